"""The Python interface: the command line's verbs, taking Python's values and giving frames."""
