"""What to search: study files, the design space, and models, built in or the user's own."""
