"""Power from energy: from a counter that rises, or from the energy of each interval."""

from itertools import pairwise

import numpy as np

from ..samples import Floats, finite, median
from ..vocabulary import WORDS, has_word, words_of

_LONGEST_RISE = 18 * 3600.0  # s; a night and a clear morning
_RESET = 0.2  # a counter that falls below this share of its reading has started again


def is_counter(name: str, values: Floats) -> bool:
    """Whether these energies add up, perhaps starting again each day, rather than stand each for its own interval."""
    known = finite(values)
    gains = np.diff(known)
    resets = (gains < 0) & (known[1:] <= _RESET * known[:-1])
    falls = np.count_nonzero(gains < 0) - np.count_nonzero(resets)
    rises = np.count_nonzero(gains > 0)
    allowed = 0.2 if has_word(WORDS["counter"], words_of(name)) else 0.05
    return bool(falls <= allowed * rises and 3 * np.count_nonzero(resets) <= rises)


def only_rises(time: Floats, values: Floats) -> bool:
    """Whether a column rises as no power does: for longer than a morning, or by little on top of much."""
    rows = np.flatnonzero(np.isfinite(values))
    gains = np.diff(values[rows])
    if np.count_nonzero(gains > 0) < 10 or (gains < 0).any():
        return False
    return bool(time[rows[-1]] - time[rows[0]] > _LONGEST_RISE or values[rows[0]] > 20 * gains.sum())


def mean_power(name: str, time: Floats, watt_hours: Floats) -> tuple[Floats, str]:
    """The power (W) of each row, and a sentence on how it was found."""
    power = np.full(len(time), np.nan)
    if not is_counter(name, watt_hours):
        rows = np.flatnonzero(np.isfinite(watt_hours))
        # The step on one side may be a gap, over which this row's energy was not collected.
        steps = np.pad(np.diff(time[rows]), 1, constant_values=np.inf)
        spans = np.minimum(steps[:-1], steps[1:])
        usual = median(steps[steps > 0])
        power[rows] = 3600 * watt_hours[rows] / np.where((spans > 0) & (spans < 1.5 * usual), spans, usual)
        return power, f"{name!r} is the energy of each interval. power_W is its mean rate."
    rows = _without_dropouts(watt_hours)
    gains, spans = np.diff(watt_hours[rows]), np.diff(time[rows])
    usable = (spans > 0) & (gains >= 0)
    power[rows[1:][usable]] = 3600 * gains[usable] / spans[usable]
    return power, f"{name!r} is an energy counter. power_W is its mean rate since the reading before."


def _without_dropouts(counter: Floats) -> np.ndarray:
    """The rows with a reading. A counter that reads low and then jumps back to where it was has only dropped out."""
    rows = np.flatnonzero(np.isfinite(counter))
    values, keep = counter[rows], np.ones(len(rows), bool)
    moves = np.flatnonzero(np.diff(values))
    for fall, following in pairwise(moves):
        if values[fall + 1] < values[fall] <= values[following + 1]:
            keep[fall + 1 : following + 1] = False
    return rows[keep]
