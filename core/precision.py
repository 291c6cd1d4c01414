"""Constants that depend on how many digits a float has."""


def by_precision(double: float, single: float) -> float:
    """`double`, except in C that is exported in single precision. Use it for tolerances and for differences' steps."""
    return double
