"""Prediction intervals from histograms of the past errors, each divided by the size that was expected of it."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port

CASES = 6  # kinds of situation, each with a histogram of its own
_BINS, _REACH = 60, 4.5  # over asinh of the divided error, from -_REACH to _REACH
_PRIOR_CASES = 3.0  # what the starting histogram is worth, in forecasts that do not overlap
_CAUTION = 0.9  # on the share of misses, since the histograms are those of earlier weather
_MEMORY = 40 * 3600.0  # s in one case, that a histogram remembers


class ErrorQuantiles(Part):
    """`draw` sets `bounds` about a forecast and files it. `learn` scores the forecasts that fall due."""

    horizons: tuple[int, ...]
    period: float = parameter(unit="s", above=0)
    coverage: float = parameter(above=0, below=1)

    counts: State = 0.0
    issued: State = port(0.0, missing=True)  # each forecast, its expected error, and its case
    row: State = port(0, integer=True)

    def setup(self) -> None:
        self.steps = np.array(self.horizons)
        middles = (np.arange(_BINS) + 0.5) * (2 * _REACH / _BINS) - _REACH
        start = np.exp(-0.5 * middles**2)
        worth = _PRIOR_CASES * (self.steps + 1800.0 / self.period)
        self.counts = np.tile(start / start.sum(), (len(self.steps), CASES, 1)) * worth[:, None, None]
        self.issued = np.full((max(self.horizons) + 1, len(self.steps), 3), np.nan)
        self.bounds = np.zeros(2)

    def skip(self, h: int) -> None:
        self.issued[self.row, h, 0] = math.nan

    def draw(self, h: int, case: int, forecast: float, size: float) -> None:
        tail, counts = _CAUTION * (1 - self.coverage) / 2, self.counts[h, case]
        self.bounds[0] = forecast + size * min(_quantile(counts, tail), 0.0)
        self.bounds[1] = forecast + size * max(_quantile(counts, 1 - tail), 0.0)
        filed = self.issued[self.row, h]
        filed[0], filed[1], filed[2] = forecast, size, float(case)

    def learn(self, value: float) -> None:
        kept = 1.0 - min(self.period / _MEMORY, 0.005)
        for h in range(len(self.steps)):
            filed = self.issued[self.row - self.steps[h], h]  # a negative row counts from the end of the ring
            if not math.isnan(value - filed[0]) and filed[1] > 0.0:
                counts = self.counts[h, int(filed[2])]
                place = (math.asinh((value - filed[0]) / filed[1]) + _REACH) * (_BINS / (2 * _REACH))
                for i in range(_BINS):
                    counts[i] *= kept
                counts[int(min(max(place, 0.0), _BINS - 1.0))] += 1.0
        self.row = (self.row + 1) % len(self.issued)


def _quantile(counts: Array, share: float) -> float:
    left = 0.0
    for i in range(_BINS):
        left += share * counts[i]
    i = 0
    while i < _BINS - 1 and counts[i] < left:
        left -= counts[i]
        i += 1
    return math.sinh((i + min(left / (counts[i] + 1e-30), 1.0)) * (2 * _REACH / _BINS) - _REACH)
