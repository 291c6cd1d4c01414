"""The back end for general NumPy and for code with no source. It uses only numba's documented interfaces.

Importing this package does not import numba: `compiling` does.
"""


class Refused(Exception):
    """numba does not take the block. The argument is the reason, in one line."""
