"""Measuring the slope of the I-V curve while the irradiance moves."""

from math import isfinite, sqrt

import numpy as np

from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port

CYCLE = 8
_FEWEST = 5  # samples that leave a fit of three coefficients some residual


class Probe(Part):
    """Fits I = current + slope * (V - voltage) + rate * t to the samples of one cycle of dither.

    The term in t takes up a ramp of irradiance, which perturb and observe mistakes for a slope. The residuals give
    the noise, and they grow when a step of irradiance spoils the cycle.
    """

    rated_current: float = parameter(unit="A", above=0)

    count: State = port(0, integer=True)
    rows: State = port(0.0, shape=(CYCLE, 3))
    noise: State = port(0.0, unit="A^2")

    def setup(self) -> None:
        self.noise = (0.002 * self.rated_current) ** 2
        self.mean = np.zeros(3)
        self.moments = np.zeros((3, 3))
        self.voltage = self.current = self.slope = self.swing = self.scatter = 0.0

    def add(self, phase: int, voltage: float, current: float) -> None:
        """Keep one sample, unless part of it is missing."""
        if isfinite(voltage) and isfinite(current):
            self.rows[self.count, 0] = phase
            self.rows[self.count, 1] = voltage
            self.rows[self.count, 2] = current
            self.count += 1

    def fit(self) -> bool:
        """End the cycle; False if it had no sample.

        Sets the means `voltage` and `current`, `slope` (A/V), `swing` (V, the rms dither seen; 0 if there is no
        slope) and `scatter` (A^2, the variance to assume for one sample).
        """
        count, self.count = self.count, 0
        if count == 0:
            return False
        self._sum_moments(count)
        self.voltage, self.current, self.swing = self.mean[1], self.mean[2], 0.0
        if count < _FEWEST:
            return True
        m = self.moments
        vv = m[1, 1] - m[0, 1] * m[0, 1] / m[0, 0]
        vi = m[1, 2] - m[0, 1] * m[0, 2] / m[0, 0]
        ii = m[2, 2] - m[0, 2] * m[0, 2] / m[0, 0]
        if vv > 0.0:
            self.slope, self.swing = vi / vv, sqrt(vv / CYCLE)
            residual = (ii - self.slope * vi) / (count - 3)
            self.noise += 0.05 * (min(residual, 4.0 * self.noise) - self.noise)
            self.noise = max(self.noise, (1e-4 * self.rated_current) ** 2)
            self.scatter = max(self.noise, residual)
        return True

    def voltage_scatter(self) -> float:
        """The variance of the voltage's noise (V^2), from samples of a whole cycle at the same phase of the dither."""
        total = 0.0
        for k in range(CYCLE // 2):
            total += (self.rows[k, 1] - self.rows[k + CYCLE // 2, 1]) ** 2
        return total / CYCLE

    def slope_variance(self, dither: float) -> float:
        """The variance of `slope`. A swing past `dither` earns no more trust, as the curve bends within it."""
        return float(self.scatter / (CYCLE * min(self.swing, dither) ** 2))

    def _sum_moments(self, count: int) -> None:
        for i in range(3):
            total = 0.0
            for k in range(count):
                total += self.rows[k, i]
            self.mean[i] = total / count
            for j in range(i + 1):
                total = 0.0
                for k in range(count):
                    total += (self.rows[k, i] - self.mean[i]) * (self.rows[k, j] - self.mean[j])
                self.moments[j, i] = total
