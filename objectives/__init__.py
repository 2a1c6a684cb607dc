"""The physics: published mechanism models, in NumPy alone."""
