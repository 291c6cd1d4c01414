"""A logged irradiance or PV power, made fit to drive a plant."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..core.errors import FileError
from ..readers import pick_series
from .outages import find_outages, with_zeros

if TYPE_CHECKING:
    import pandas as pd

_BRIGHTEST = 2500.0  # W/m2, well over any cloud-edge peak
_DARK = 5.0  # W/m2
_GAP = 10.0  # times the usual step


def sunlight(
    log: "pd.DataFrame", column: str | None = None, quantity: str = "irradiance"
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """`readings` for a `TimeSeries`, with no light during an outage."""
    times, values, notes = readings(log, column, quantity)
    return *with_zeros(times, values), notes


def readings(
    log: "pd.DataFrame", column: str | None = None, quantity: str = "irradiance"
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """Rising times (s) and irradiances (W/m2), and sentences on what was mended.

    Negative values become 0, missing and impossible ones are left out, and rows of one time are averaged.
    With `quantity="power"` the column is a plant's output, in any unit, so no value is impossible.
    """
    series = pick_series(log, column, quantity)
    brightest, dark = (_BRIGHTEST, _DARK) if quantity == "irradiance" else (np.inf, 0.0)
    place = f"{log.attrs.get('source', 'the log')}, {series.name}"
    stamps, values = log["time_s"].to_numpy(float), series.to_numpy(float)
    missing, impossible = ~np.isfinite(values), np.isfinite(values) & (values > brightest)
    kept = ~missing & ~impossible
    if impossible.sum() > 0.1 * kept.sum():
        raise FileError(
            f"{place}: {impossible.sum()} values are over {_BRIGHTEST:g} W/m2, which no sun gives. "
            "Choose another column with --column, or name its unit with --unit."
        )
    times, rows = np.unique(stamps[kept], return_inverse=True)
    if times.size < 2:
        raise FileError(f"{place} has values at fewer than two times. Choose another column with --column.")
    light = np.bincount(rows, np.maximum(values[kept], 0.0)) / np.bincount(rows)
    steps, peak = np.diff(times), light.max()
    outages = find_outages(times)
    gaps = np.delete(steps, outages)
    gaps = gaps[gaps > _GAP * np.median(steps)]
    is_sparse = log.attrs.get("sparse")  # then most empty rows are other sensors'
    for row in outages:
        missing &= (stamps <= times[row]) | (stamps >= times[row + 1])
    findings = {
        f"{missing.sum()} missing values were bridged by straight lines.": missing.any() and not is_sparse,
        f"{outages.size} long gaps, such as nights or outages, count as 0.": outages.size,
        f"{impossible.sum()} values over {_BRIGHTEST:g} W/m2 were taken as missing.": impossible.any(),
        f"{(values[kept] < 0).sum()} negative values count as 0.": (values[kept] < 0).any(),
        f"{gaps.size} gaps, the longest of {gaps.max(initial=0):g} s, were bridged by straight lines.": gaps.size,
        f"it never exceeds {peak:.3g} W/m2. If that is not night, name its unit with --unit.": peak < dark,
    }
    return times, light, [f"{place}: {sentence}" for sentence, found in findings.items() if found]
