"""Find, compare and choose the best trade-offs in a mechanism."""
