"""Gaussian processes of the results so far, and the designs from which they expect most."""
