"""Wires whose two ends declare different units."""

import re

_SPELLINGS = {
    "ohm": ("ohms", "Ohm", "Ohms", "\N{GREEK CAPITAL LETTER OMEGA}", "\N{OHM SIGN}"),
    "degC": ("°C", "C", "deg C", "Celsius", "celsius"),
    "V": ("volt", "volts", "Volt"),
    "A": ("amp", "amps", "ampere", "amperes"),
    "W": ("watt", "watts"),
    "s": ("sec", "second", "seconds"),
    "Ah": ("A h", "A*h", "A·h"),
    "W/m2": ("W/m²", "Wm-2", "W m-2"),
    "": ("1", "-"),
}
_USUAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


def differ(first: str, second: str) -> bool:
    """Whether both are declared, and are not two spellings of one unit."""
    if not (first and second) or first == second:
        return False
    plain = (re.sub(r"\^|\*\*", "", unit.strip()) for unit in (first, second))
    one, other = (_USUAL.get(unit, unit).replace(" ", "").replace("²", "2") for unit in plain)
    return one != other
