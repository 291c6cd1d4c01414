"""The clear sky of one sensor, learnt from its own earlier days."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port

DAY = 86400.0
_DAYS = 14  # remembered. The sun's course changes little in that time, and one of them is nearly always clear
_FINEST = 300.0  # s; the mean over a bin leaves out the brief brightening at a cloud's edge
_SMOOTHING = (5400.0, 1800.0, 5400.0)  # s; the widths of the curves' moving averages
_BRIDGED = 6 * 3600.0  # s; a longer time of day that was never seen is night
SMOOTH, SHARP, USUAL = range(3)


class DailySky(Part):
    """For each time of day, the brightest of the last 14 days. It takes in a roof's tilt, its shade and any clipping.

    A day's samples count once that day is over. The `SMOOTH` curve fills the dents that clouds left in the first
    few days, and the `SHARP` one follows sunrise and shadows more closely. The `USUAL` one is the
    mean day, clouds and all.
    """

    period: float = parameter(unit="s", above=0)

    days: State = port(0.0, missing=True)
    sums: State = 0.0
    counts: State = 0.0
    curves: State = 0.0
    peak: State = 0.0
    first: State = port(math.nan, missing=True)  # the time at which the first day began
    day: State = port(0, integer=True)

    def setup(self) -> None:
        bins = max(round(DAY / max(self.period, _FINEST)), 1)
        self.width = DAY / bins
        self.days = np.full((_DAYS, bins), np.nan)
        self.sums, self.counts, self.brightest, self.usual = np.zeros((4, bins))
        self.curves = np.zeros((len(_SMOOTHING), bins))
        self.reaches = np.array([int(span / 2 / self.width) for span in _SMOOTHING])

    def at(self, curve: int, time: float) -> float:
        """0 until a day has been seen."""
        if self.peak <= 0.0:
            return 0.0
        bins = len(self.sums)
        place = (time - self.first - (self.width - self.period) / 2) % DAY / self.width
        low = min(int(place), bins - 1)
        left, right = self.curves[curve, low], self.curves[curve, (low + 1) % bins]
        return float(left + (place - low) * (right - left))

    def learn(self, time: float, value: float) -> None:
        """Take a sample, or NaN."""
        if math.isnan(self.first):
            self.first = time
        since = time - self.first + self.period / 2  # so that a sample on a bin's edge stays on its side
        if int(since // DAY) > self.day:
            self._end_day()
            self.day = int(since // DAY)
        if not math.isnan(value):
            place = min(int(since % DAY / self.width), len(self.sums) - 1)
            self.sums[place] += value
            self.counts[place] += 1.0

    def _end_day(self) -> None:
        bins = len(self.sums)
        for i in range(bins):
            self.days[self.day % _DAYS, i] = self.sums[i] / self.counts[i] if self.counts[i] > 0 else math.nan
            self.sums[i] = self.counts[i] = 0.0
            brightest, total, seen = -1.0, 0.0, 0
            for day in range(_DAYS):
                if not math.isnan(self.days[day, i]):
                    brightest, total, seen = max(brightest, self.days[day, i]), total + self.days[day, i], seen + 1
            self.brightest[i], self.usual[i] = brightest, total / seen if seen else -1.0
        _bridge(self.brightest, int(_BRIDGED / self.width))
        _bridge(self.usual, int(_BRIDGED / self.width))
        self.peak = 0.0
        for curve in range(len(self.curves)):
            reach = self.reaches[curve]
            for i in range(bins):
                total = 0.0
                for j in range(i - reach, i + reach + 1):
                    total += max(self.usual[j % bins] if curve == USUAL else self.brightest[j % bins], 0.0)
                self.curves[curve, i] = total / (2 * reach + 1)
                self.peak = max(self.peak, self.curves[curve, i])


def _bridge(ring: Array, longest: int) -> None:
    """Put straight lines through the short runs of negative entries."""
    size = len(ring)
    for i in range(size):
        if ring[i] >= 0.0 and ring[(i + 1) % size] < 0.0:
            length = 1
            while length <= longest and ring[(i + length) % size] < 0.0:
                length += 1
            if length <= longest:
                for k in range(1, length):
                    ring[(i + k) % size] = ring[i] + (ring[(i + length) % size] - ring[i]) * k / length
