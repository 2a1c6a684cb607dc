"""`start` and the baseline: gathering the designs and results that the user already has."""
