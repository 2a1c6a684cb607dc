"""A user's Python model in child processes: what runs there, and what looks after it here."""
