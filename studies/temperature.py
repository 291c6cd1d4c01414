"""The cells' temperature along a log of irradiance."""

from typing import TYPE_CHECKING

import numpy as np

from ..blocks.general import TimeSeries
from ..blocks.pv import CellTemperature
from ..core.model import Array
from ..readers.weather_columns import weather_columns

if TYPE_CHECKING:
    import pandas as pd


def cell_temperature(log: "pd.DataFrame", times: Array, light: Array) -> tuple[TimeSeries, str] | None:
    """At these times (s) and irradiances (W/m2), with where it comes from. None if the log does not tell."""
    found, stamps = weather_columns(log), log["time_s"].to_numpy(float)
    names = {kind: name for kind, (name, _) in found.items()}
    at = {kind: np.interp(times, stamps[np.isfinite(y)], y[np.isfinite(y)]) for kind, (_, y) in found.items()}
    if "module" in found:
        return TimeSeries(times, at["module"], unit="degC"), f"the log's module temperature, {names['module']!r}"
    if "air" not in found:
        return None
    model = CellTemperature()
    degrees = at["air"] + light / (model.u0 + model.u1 * at.get("wind", 1.0))
    wind = f"its wind, {names['wind']!r}" if "wind" in found else "a wind of 1 m/s"
    return TimeSeries(times, degrees, unit="degC"), f"from the log's air temperature, {names['air']!r}, and {wind}"
