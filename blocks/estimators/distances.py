"""Differences between measurements, some of which may wrap around."""

from math import floor, isfinite

import numpy as np

from ...core.model import Array, Model
from ...core.part import Part


class Distances(Part):
    """How far one value of a measurement is from another."""

    def between(self, m: int, value: float, other: float) -> float:
        return value - other

    def gather(self, images: Array) -> None:
        """Move each row to where it is nearest to the first."""


class PeriodicDistances(Distances):
    """The shorter way round, for the measurements that have a period above 0."""

    periods: Array

    def between(self, m: int, value: float, other: float) -> float:
        difference, period = value - other, self.periods[m]
        return (
            difference - period * floor(difference / period + 0.5)
            if period > 0.0 and isfinite(difference)
            else difference
        )

    def gather(self, images: Array) -> None:
        for k in range(1, len(images)):
            for m in range(len(self.periods)):
                images[k, m] = images[0, m] + self.between(m, images[k, m], images[0, m])


def distances_of(model: Model) -> Distances:
    periods = np.array([float(model.measurement_periods.get(name, 0.0)) for name in model.measurements])
    return PeriodicDistances(periods) if periods.any() else Distances()
