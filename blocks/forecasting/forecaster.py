"""What all forecasters share: their ports, and the way from a raw sample to a forecast with its interval."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ...core.block import Block
from ...core.checks import whole
from ...core.errors import LimitError, ParameterError
from ...core.ports import Input, Output, port
from .clear_sky_index import FAR, NIGHT, ClearSkyIndex, NoIndex
from .correction import Correction
from .daily_sky import DAY
from .dynamics import Dynamics
from .intervals import Intervals
from .neighbours import Neighbours, NoNeighbours
from .screening import Screen

HORIZONS = (1, 10, 100)
_LONGEST_HORIZON = 100_000
_MOST_NEIGHBOURS = 1000
_HEADROOM = 1.4  # over the peak so far, once a day has been seen


class Forecaster(Block):
    """Base of the forecasters. A subclass declares its parameters, and calls `_assemble` from `check`."""

    measured: Input = port(shape=())
    neighbours: Input = port(math.nan)
    clear_sky: Input = port(math.nan)
    time: Input = port(math.nan, unit="s", shape=())
    forecast: Output = port(like="measured")
    forecast_std: Output = port(like="measured")
    low: Output = port(like="measured")
    high: Output = port(like="measured")

    def _assemble(self, model: Dynamics, screen: Screen, coverage: float, corrected: bool, ceiling: float) -> None:
        self.most = ceiling
        self.model, self.screen = model, screen
        self.wanted_coverage, self.correcting = coverage, corrected

    def _checked(self, horizons: Sequence[int]) -> tuple[int, ...]:
        name = type(self).__name__
        listed = np.atleast_1d(np.asarray(horizons, dtype=object)).tolist()
        steps = tuple(whole(self, "each of horizons", entry, at_least=1) for entry in listed)
        if not steps or len(set(steps)) < len(steps):
            raise ParameterError(f"{name}: horizons is {steps}. Give different numbers of samples, as in {HORIZONS}.")
        if max(steps) > _LONGEST_HORIZON:
            raise LimitError(
                f"{name}: horizons holds {max(steps)} samples; the limit is {_LONGEST_HORIZON}. "
                "Take fewer samples, with a longer sample_time or a thinner log."
            )
        return steps

    def setup(self) -> None:
        horizons = self.model.horizons
        self.forecast, self.forecast_std, self.low, self.high, self.changes, self.near = np.zeros((6, len(horizons)))
        self.intervals = Intervals(horizons, self.wanted_coverage, self.dt)
        # A regression over h samples sees far fewer independent cases than the model, so it remembers for longer.
        forgetting = self.model.forgetting**0.15
        self.correction = Correction(horizons, self._survey(forgetting), forgetting)
        self.sun, self.given = self._sun(), np.zeros(math.prod(self.shapes.get("clear_sky", ())))
        self.per_width = 0.5 / NormalDist().inv_cdf((1 + self.wanted_coverage) / 2)

    def _sun(self) -> NoIndex:
        is_far = max(self.model.horizons) * self.dt >= FAR
        if not self.correcting or not (is_far or "clear_sky" in self.shapes):
            return NoIndex()
        return ClearSkyIndex(self.model.horizons, self.dt, self.wanted_coverage, self._skies_given())

    def _skies_given(self) -> int:
        shape, whole = self.shapes.get("clear_sky"), len(self.model.horizons) + 1
        if shape not in (None, (), (1,), (whole,)):
            raise ParameterError(
                f"{self.path}: clear_sky has shape {shape}. Wire its present value, or a vector of {whole}: that, "
                "and its value at each horizon."
            )
        return 0 if shape is None else math.prod(shape)

    def _survey(self, forgetting: float) -> Neighbours | NoNeighbours:
        shape = self.shapes.get("neighbours")
        if shape is None or not self.correcting:
            return NoNeighbours()
        if len(shape) > 1:
            raise ParameterError(
                f"{self.path}: neighbours has shape {shape}. Wire a vector, one entry for each sensor."
            )
        if math.prod(shape) > _MOST_NEIGHBOURS:
            raise LimitError(f"{self.path}: {shape[0]} neighbours; the limit is {_MOST_NEIGHBOURS}. Wire the nearest.")
        return Neighbours(shape, max(self.model.horizons), forgetting)

    def output(self) -> None:
        screen, model, intervals = self.screen, self.model, self.intervals
        screen.look(self.measured, model.expected)
        for h in range(len(self.changes)):
            change = model.drift[h] + model.response[h] * (screen.step - model.expected)
            self.changes[h] = change if screen.awake else 0.0
        if self.correcting:
            self.correction.apply(screen, self.neighbours, self.changes)
        for h in range(len(self.changes)):
            self.near[h] = self.forecast[h] = max(screen.level + self.changes[h], 0.0)
        intervals.draw(screen, self.near, self.correction.doubts)
        for h in range(len(self.changes)):
            margins = intervals.margins[intervals.row, h]
            self.low[h], self.high[h] = max(self.forecast[h] - margins[0], 0.0), self.forecast[h] + margins[1]
            self.forecast_std[h] = intervals.std[h]
        self._follow_the_sun()

    def _follow_the_sun(self) -> None:
        """Hand the far horizons to the clear-sky index, and keep all of them within what the sun can do."""
        screen, level = self.screen, self.screen.level
        self.given[:] = self.clear_sky
        time = self.t if math.isnan(self.time) else self.time
        most = self.most if self.t < DAY else min(self.most, _HEADROOM * max(screen.peak, level))
        is_night = level < NIGHT * screen.peak
        for h in range(len(self.changes)):
            if is_night and self.correcting:
                self.forecast[h] = self.low[h] = self.high[h] = self.forecast_std[h] = 0.0
        self.sun.apply(time, level if screen.seen else math.nan, self.given, self.forecast, self.low, self.high)
        for h in range(len(self.changes)):
            if self.forecast[h] != self.near[h]:
                self.forecast_std[h] = self.per_width * (self.high[h] - self.low[h])
            self.forecast[h] = min(self.forecast[h], max(most, level))
            self.low[h], self.high[h] = min(self.low[h], self.forecast[h]), min(self.high[h], max(most, level))

    def update(self) -> None:
        screen = self.screen
        self.intervals.learn(screen, self.near)
        self.sun.learn()
        if self.correcting:
            self.correction.learn(screen)
        screen.commit()
        if screen.awake:
            self.model.learn(screen.step if screen.seen else math.nan, screen.mean)
