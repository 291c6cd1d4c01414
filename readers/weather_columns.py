"""A module's temperature, the air's and the wind, among the columns of a log."""

import re
from typing import TYPE_CHECKING

import numpy as np

from .samples import Floats, median
from .vocabulary import UNITS, WORDS, label_of, plain, words_of

if TYPE_CHECKING:
    import pandas as pd

_WIND_UNITS = {r"km ?[/_p]?h": 1 / 3.6, "mph": 0.44704, r"kn(ots?)?|kts?": 0.514444}  # to m/s
_PLAUSIBLE = {"module": (-60.0, 120.0), "air": (-70.0, 65.0), "wind": (0.0, 80.0)}


def weather_columns(log: "pd.DataFrame") -> dict[str, tuple[str, Floats]]:
    """Of "module", "air" (both degC) and "wind" (m/s), those that the log has: the name in the file, and the values.

    A temperature with no other word in its name is the air's only in a weather file, or beside a wind.
    """
    origins, units, found = log.attrs.get("origins", {}), log.attrs.get("units", {}), {}
    for kind in ("wind", "module", "air"):
        for name in log.columns:
            origin = str(origins.get(name, name))
            words = words_of(re.sub(r"[(\[].*", "", WORDS["aliases"].get(origin, origin)))
            is_weather = kind == "air" and ("wind" in found or log.attrs.get("site"))
            fits = re.fullmatch(WORDS["weather"][kind], words) or (
                is_weather and label_of(origin).words == "temperature"
            )
            if fits and kind not in found:
                values = _in_si(kind, origin, units.get(name, ""), log[name].to_numpy(float))
                low, high = _PLAUSIBLE[kind]
                if low <= median(values) <= high:
                    found[kind] = origin, np.where((low <= values) & (values <= high), values, np.nan)
    return found


def _in_si(kind: str, name: str, symbol: str, values: Floats) -> Floats:
    if kind == "wind":
        text = f"{plain(name)} {symbol}".casefold()
        return values * next((f for p, f in _WIND_UNITS.items() if re.search(rf"(?<![a-z])({p})\b", text)), 1.0)
    unit = UNITS.get(symbol, UNITS["K" if median(values) > 200 else "degC"])
    return (values + unit.offset) * unit.factor
