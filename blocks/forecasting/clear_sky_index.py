"""Forecasts minutes to hours ahead, made on the ratio of the sample to the clear sky."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port
from .daily_sky import DAY, SHARP, SMOOTH, USUAL, DailySky
from .error_quantiles import ErrorQuantiles
from .solving import LDLSolver, dot

FAR = 300.0  # s; from this horizon on, the sun's course matters more than the last few steps
NIGHT = 0.005  # a clear sky under this share of its peak
_DUSK = 0.06  # likewise; towards this the index says less and less, and the last known one takes its place
_BRIGHTEST = 1.5  # the index, over its usual value under a clear sky
_CLOUD_EDGE, _SURE_DAYS = 1.35, 5  # the upper bound's limit over the clear sky, once that many days have shown it
_MEANS = (150.0, 600.0, 1800.0, 7200.0, 86400.0)  # s of daylight over which the index is averaged
_SWINGS = (900.0, 7200.0)  # likewise, its distance from its own ten-minute mean
_MEMORY = 20 * DAY / 2  # s of daylight that the regression remembers
_PRIOR_CASES = 10.0  # what the starting weights are worth, in forecasts that do not overlap
_TYPICAL = 0.1  # size of a feature, over the peak
# The starting weights: of the last step, of each mean, of the two slowest means under broken cloud, of the other
# clear sky, of plain persistence, of the mean day, and of an index above its mean of the day or below that of the hour.
_START = (0.0, 0.1, 0.1, 0.1, 0.1, 0.0, 0.0, 0.1, 0.4, 0.0, 0.0, 0.1, 0.0)


class NoIndex(Part):
    """Stands in for `ClearSkyIndex` where all horizons are near, and compiles to nothing."""

    def apply(self, time: float, value: float, given: Array, forecast: Array, low: Array, high: Array) -> None:
        pass

    def learn(self) -> None:
        pass


class ClearSkyIndex(NoIndex):
    """With the clear sky c and the index k = y / c:  forecast(h) = c(t + h) (k + weights(h) . features).

    The features are the distances from k to its last value and its running means, and what another clear sky or none
    would forecast. Ridge regression fits the weights for each horizon, on the errors in the sample's own unit.
    Without `regression` it is clear-sky persistence.

    `given` is how many values of the clear sky come from outside: none, the present one, or that and one for each
    horizon. What does not is learnt by a `DailySky`. Until a clear sky is known, `apply` changes nothing.
    """

    horizons: tuple[int, ...]
    period: float = parameter(unit="s", above=0)
    coverage: float = parameter(above=0, below=1)
    given: int = 0
    regression: bool = True

    means: State = 0.0
    swings: State = 0.0
    lit_time: State = 0.0
    last_index: State = 1.0
    last_other: State = 1.0
    given_peak: State = 0.0
    own_peak: State = 0.0
    gram: State = 0.0
    cross: State = 0.0
    weights: State = 0.0
    features: State = 0.0
    plain: State = port(0.0, missing=True)  # clear-sky persistence, or NaN for a forecast that teaches nothing
    row: State = port(0, integer=True)

    def check(self) -> None:
        self.sky = DailySky(self.period)
        self.quantiles = ErrorQuantiles(self.horizons, self.period, self.coverage)
        self.solver = LDLSolver(len(_START))

    def setup(self) -> None:
        count, rows, size = len(self.horizons), max(self.horizons) + 1, len(_START)
        self.steps = np.array(self.horizons)
        self.start = np.array(_START)
        self.mean_times, self.swing_times = np.array(_MEANS), np.array(_SWINGS)
        self.means, self.swings = np.ones(len(_MEANS)), np.full(len(_SWINGS), 0.1)
        self.gram, self.cross = np.zeros((count, size, size)), np.zeros((count, size))
        self.weights, self.normal = np.tile(self.start, (count, 1)), np.zeros((size, size))
        self.features, self.plain = np.zeros((rows, count, size)), np.full((rows, count), np.nan)
        self.skies, self.others = np.zeros((2, count + 1))  # now, and at each horizon
        self.time = self.value = self.told = self.peak = self.index = self.other = self.light = 0.0

    def apply(self, time: float, value: float, given: Array, forecast: Array, low: Array, high: Array) -> None:
        """Replace the far forecasts and their bounds. `value` is NaN if the sample is missing."""
        self.time, self.value, self.told = time, value, float(given[0])
        self._look_up(given)
        now, dusk = self.skies[0], _DUSK * self.peak
        for h in range(len(self.steps)):
            self.plain[self.row, h] = math.nan
            self.quantiles.skip(h)
        self.light = 0.0
        if not self.peak > 0.0 or (now < NIGHT * self.peak and value > 5 * dusk):
            return  # no clear sky yet, or one that the sample refutes
        self.light = 0.0 if math.isnan(value) else now**2 / (now**2 + dusk**2)
        self.index = self._index(now, self.means[2] if self.light > 0.0 else self.last_index)
        self.other = self._index(self.others[0], self.means[2] if self.light > 0.0 else self.last_other)
        for h in range(len(self.steps)):
            if min(self.skies[h + 1], self.others[h + 1]) < NIGHT * self.peak and self.skies[h + 1] < 2 * dusk:
                if self.steps[h] * self.period >= FAR or not value > dusk:
                    forecast[h] = low[h] = high[h] = 0.0
            elif self.steps[h] * self.period >= FAR or not self.regression:
                forecast[h] = self._forecast(h)
                self._bound(h, forecast, low, high)

    def _look_up(self, given: Array) -> None:
        """Fill `skies` with the main clear sky and `others` with the second, both in the sample's unit."""
        self.peak = self.sky.peak
        for h in range(len(self.skies)):
            due = self.time + (self.steps[h - 1] * self.period if h else 0.0)
            self.skies[h], self.others[h] = self.sky.at(SMOOTH, due), self.sky.at(SHARP, due)
        if self.given == 1:  # then the curves are of the given sky, which needs no smoothing
            for h in range(len(self.skies)):
                self.skies[h] = self.others[h]
        elif self.given > 1 and math.isfinite(given[0]):
            # Until the first day has shown how the two units compare, they are taken as one.
            scale = self.sky.peak / self.given_peak if self.sky.peak > 0.0 and self.given_peak > 0.0 else 1.0
            self.peak = scale * self.given_peak
            for h in range(len(given)):
                self.skies[h] = scale * max(given[h], 0.0)
                self.others[h] = self.others[h] if self.sky.peak > 0.0 else self.skies[h]
                self.peak = max(self.peak, self.skies[h])

    def _index(self, sky: float, fallback: float) -> float:
        if math.isnan(self.value):
            return fallback
        dusk = _DUSK * self.peak
        most = _BRIGHTEST * max(self.own_peak / self.peak, 1.0)
        return min((self.value * sky + fallback * dusk**2) / (sky**2 + dusk**2), most)

    def _forecast(self, h: int) -> float:
        sky, index, features = self.skies[h + 1], self.index, self.features[self.row, h]
        plain = sky * index
        if not self.regression:
            return float(plain)
        broken = self.swings[0] / (self.swings[0] + 0.05 * self.means[4] + 1e-12)
        features[0] = sky * (self.last_index - index)
        for i in range(len(self.means)):
            features[1 + i] = sky * (self.means[i] - index)
        features[6], features[7] = broken * features[4], broken * features[5]
        features[8] = self.others[h + 1] * self.other - plain
        features[9] = self.light * (self.value - plain) if self.light > 0.0 else 0.0
        usual = self.sky.at(USUAL, self.time + self.steps[h] * self.period) if self.given != 1 else 0.0
        features[10] = broken * (usual - sky * self.means[4]) if usual > 0.0 else 0.0
        features[11] = min(features[5], 0.0) * broken
        features[12] = max(features[3], 0.0)
        self.plain[self.row, h] = math.nan if math.isnan(self.value) else plain
        return max(float(plain) + dot(self.weights[h], features), 0.0)

    def _bound(self, h: int, forecast: Array, low: Array, high: Array) -> None:
        """The errors grow with the clear sky and with the clouds' recent swings."""
        sky, usual = self.skies[h + 1], self.means[4]
        swing = 0.03 * usual + 0.5 * (self.swings[0] + self.swings[1]) + (1.0 - self.light) * 0.1 * usual
        rising = sky > 1.5 * self.skies[0]
        case = 2 * (0 if rising else 2 if sky < self.skies[0] / 1.5 else 1) + (1 if self.index > usual else 0)
        self.quantiles.draw(h, case, forecast[h], swing * (sky + 2 * _DUSK * self.peak))
        low[h], high[h] = max(self.quantiles.bounds[0], 0.0), self.quantiles.bounds[1]
        if self.sky.day >= _SURE_DAYS or self.given:
            clearest = max(sky, self.others[h + 1]) + _DUSK * self.peak
            high[h] = max(min(high[h], _CLOUD_EDGE * clearest * max(self.means[1], 1.0)), forecast[h])

    def learn(self) -> None:
        value = self.value
        for h in range(len(self.steps)):
            then = self.row - self.steps[h]  # a negative row counts from the end of the ring
            if self.regression and not math.isnan(value - self.plain[then, h]):
                self._fit(h, self.features[then, h], value - self.plain[then, h])
        self.quantiles.learn(value)
        if self.light > 0.0:
            self._follow_index()
        self.own_peak = max(self.own_peak, value) if not math.isnan(value) else self.own_peak
        if self.given > 1 and math.isfinite(self.told):
            self.given_peak = max(self.told, self.given_peak * (1.0 - self.period / (30 * DAY)))
        self.sky.learn(self.time, self.told if self.given == 1 else value)
        self.row = (self.row + 1) % len(self.plain)

    def _follow_index(self) -> None:
        step = self.light * self.period
        self.lit_time += step
        for i in range(len(self.means)):
            self.means[i] += (self.index - self.means[i]) * step / (step + min(self.mean_times[i], self.lit_time))
        swing = abs(self.index - self.means[1]) + abs(self.index - self.last_index)
        for i in range(len(self.swings)):
            self.swings[i] += (swing - self.swings[i]) * step / (step + self.swing_times[i])
        self.last_index, self.last_other = self.index, self.other

    def _fit(self, h: int, features: Array, error: float) -> None:
        gram, cross, weights = self.gram[h], self.cross[h], self.weights[h]
        kept = 1.0 - min(self.period / _MEMORY, 0.01)
        ridge = _PRIOR_CASES * (self.steps[h] + 1800.0 / self.period) * (_TYPICAL * max(self.own_peak, 1e-30)) ** 2
        for i in range(len(features)):
            cross[i] = kept * cross[i] + features[i] * error
            weights[i] = cross[i] + ridge * self.start[i]
            for j in range(len(features)):
                gram[i, j] = kept * gram[i, j] + features[i] * features[j]
                self.normal[i, j] = gram[i, j] + (ridge if i == j else 0.0)
        self.solver.load(self.normal)
        self.solver.divide(weights)
