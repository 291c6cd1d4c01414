"""The rows of a run: recording them, and their saved form."""
