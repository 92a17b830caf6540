"""Writing and reading a run's messages."""
