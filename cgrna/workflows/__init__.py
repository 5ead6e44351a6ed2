"""The jobs that users run: each is a function that returns a typed result."""
