"""Where an extended filter gets its Jacobians: from the model, from its H, or by differences."""

from math import sqrt

import numpy as np

from ...core.model import Array, Model
from ...core.part import Part
from ...core.precision import by_precision
from ..algebra import clear, copy_matrix, copy_vector
from .distances import distances_of
from .results import caller, keep

# The cube root of the machine epsilon balances truncation against rounding in a central difference.
_RELATIVE_STEP, _SINGLE_RELATIVE_STEP = 6e-6, 5e-3


class Jacobians(Part):
    """The model's own Jacobians. P and the inputs' covariance U tell a subclass the scale of each variable."""

    def prepare(self, model: Model, noisy_inputs: bool) -> None:
        self.measure_with, self.noisy_inputs = caller(model, "measure"), noisy_inputs
        self.distances = distances_of(model)
        self.step_jacobian_with = caller(model, "step_jacobian")
        self.measure_jacobian_with = caller(model, "measure_jacobian")

    def of_step(self, model: Model, x: Array, P: Array, u: Array, U: Array, dt: float, A: Array, B: Array) -> None:
        clear(A)
        clear(B)
        if not self.step_jacobian_with(model, x, u, dt, A, B) and self.noisy_inputs:
            raise ValueError("step_jacobian returns only A, but the noise on the inputs needs B too. Return (A, B)")

    def of_measure(self, model: Model, x: Array, P: Array, u: Array, U: Array, C: Array, D: Array) -> None:
        clear(C)
        clear(D)
        if not self.measure_jacobian_with(model, x, u, C, D) and self.noisy_inputs:
            raise ValueError("measure_jacobian returns only C, but the noise on the inputs needs D too. Return (C, D)")


class LinearMeasurement(Jacobians):
    """The Jacobian of z = H x."""

    def of_measure(self, model: Model, x: Array, P: Array, u: Array, U: Array, C: Array, D: Array) -> None:
        copy_matrix(model.H, C)


class Differences(Jacobians):
    """Central differences. A variable with no variance cannot affect the filter, so its column stays zero."""

    states: int
    inputs: int
    outputs: int

    _scratch = ("x", "u", "sides")

    def setup(self) -> None:
        self.x = np.zeros(self.states)
        self.u = np.zeros(self.inputs)
        self.sides = np.zeros((2, self.outputs))

    def of_step(self, model: Model, x: Array, P: Array, u: Array, U: Array, dt: float, A: Array, B: Array) -> None:
        for j in range(len(x) + len(u)):
            h = _half_width(x, P, j) if j < len(x) else _half_width(u, U, j - len(x))
            for side in range(2 if h > 0.0 else 0):
                self._nudge(x, u, j, h if side else -h)
                keep(model.step(self.x, self.u, dt), self.x)
                copy_vector(self.x, self.sides[side])
            self._store(j, h, A, B)

    def of_measure(self, model: Model, x: Array, P: Array, u: Array, U: Array, C: Array, D: Array) -> None:
        for j in range(len(x) + len(u)):
            h = _half_width(x, P, j) if j < len(x) else _half_width(u, U, j - len(x))
            for side in range(2 if h > 0.0 else 0):
                self._nudge(x, u, j, h if side else -h)
                self.measure_with(model, self.x, self.u, self.sides[side])
            self.distances.gather(self.sides)
            self._store(j, h, C, D)

    def _nudge(self, x: Array, u: Array, j: int, h: float) -> None:
        for i in range(len(x)):
            self.x[i] = x[i] + h if i == j else x[i]
        for i in range(len(u)):
            self.u[i] = u[i] + h if i + len(x) == j else u[i]

    def _store(self, j: int, h: float, by_state: Array, by_input: Array) -> None:
        for i in range(by_state.shape[0]):
            slope = (self.sides[1, i] - self.sides[0, i]) / (2.0 * h) if h > 0.0 else 0.0
            if j < len(self.x):
                by_state[i, j] = slope
            else:
                by_input[i, j - len(self.x)] = slope


def _half_width(values: Array, covariance: Array, j: int) -> float:
    variance = covariance[j, j]
    share = by_precision(_RELATIVE_STEP, _SINGLE_RELATIVE_STEP)
    return share * max(abs(float(values[j])), min(sqrt(variance), 1.0)) if variance > 0.0 else 0.0
