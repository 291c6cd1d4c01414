"""Ordinary mistakes in a user's block that Python would let pass, each named with its line before the run."""
