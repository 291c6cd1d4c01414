"""A log of a load, laid along the run."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ...blocks.general import TimeSeries
from ...core.errors import FileError
from ...readers.vocabulary import WORDS, has_word, words_of
from ..irradiance import readings
from ..outages import with_zeros

if TYPE_CHECKING:
    import pandas as pd

_DAY = 86400.0


def demand_from(
    log: "pd.DataFrame", column: str | None, start: str | None, duration: float
) -> tuple[TimeSeries, list[str]]:
    """The load (W) over a run of `duration` seconds from the ISO date `start`, and sentences on how it was laid.

    A log that is too short is repeated. If both have dates they are matched, or else the times of day are.
    """
    named = [name for name, origin in log.attrs["origins"].items() if has_word(WORDS["load"], words_of(origin))]
    try:
        times, values, notes = readings(log, column or (named[0] if len(named) == 1 else None), "power")
    except FileError as error:
        raise FileError(str(error).replace("--column", "--load-column")) from None
    if not values.max() > 0:
        raise FileError(f"{log.attrs['source']}: the load is never above 0. Give a log that counts it as positive.")
    times, values = with_zeros(times, values)
    period = float(times[-1] + np.median(np.diff(times)))
    if abs(period - _DAY * round(period / _DAY)) < 0.05 * _DAY < period:  # whole days, give or take a few rows
        period = max(_DAY * round(period / _DAY), float(times[-1]))
    shift = _shift(log.attrs["start"], start, period)
    if (laps := math.ceil((duration + shift) / period)) > 1:
        notes.append(f"The load's log of {period / 3600:.4g} h is repeated.")
        times, values = (times + period * np.arange(laps)[:, None]).ravel(), np.tile(values, laps)
    return TimeSeries(times - shift, values, unit="W"), notes


def _shift(own: str | None, start: str | None, period: float) -> float:
    """The time in the load's log at which the run starts."""
    if own is None or start is None:
        return 0.0
    first, wanted = datetime.fromisoformat(own), datetime.fromisoformat(start)
    if (first.tzinfo is None) != (wanted.tzinfo is None):
        first, wanted = first.replace(tzinfo=None), wanted.replace(tzinfo=None)
    apart = (wanted - first).total_seconds()
    return apart if 0 <= apart < period else apart % _DAY % period
