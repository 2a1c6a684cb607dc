"""Round numbers for a design, which the model itself confirms."""
