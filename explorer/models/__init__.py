"""How designs become outputs: one protocol, and one file for each kind of model."""
