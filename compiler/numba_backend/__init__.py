"""The back end for general NumPy code."""
