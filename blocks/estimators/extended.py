"""The extended Kalman filter's mathematics."""

from typing import ClassVar

import numpy as np

from ...core.model import Array
from ..algebra import add_projection, copy_matrix
from .filter import Filter
from .jacobians import Differences, Jacobians, LinearMeasurement
from .model_checks import overrides
from .results import keep


class ExtendedFilter(Filter):
    """Passes a Gaussian through the model's first-order expansion."""

    _scratch: ClassVar[tuple[str, ...]] = ("A", "B", "D", "state_work", "input_work")

    def check(self) -> None:
        Filter.check(self)
        model = self.model
        n, m, p = len(model.states), len(model.inputs), len(model.measurements)
        self.step_slopes = Jacobians() if overrides(model, "step_jacobian") else Differences(n, m, n)
        self.measure_slopes = Jacobians() if overrides(model, "measure_jacobian") else Differences(n, m, p)
        if model.H is not None:
            self.measure_slopes = LinearMeasurement()
        for slopes in (self.step_slopes, self.measure_slopes):
            slopes.prepare(model, self.noisy_inputs)

    def setup(self) -> None:
        Filter.setup(self)
        n, m, p = len(self.model.states), len(self.model.inputs), len(self.model.measurements)
        self.A = np.zeros((n, n))
        self.B = np.zeros((n, m))
        self.D = np.zeros((p, m))
        self.state_work = np.zeros(n)
        self.input_work = np.zeros(m)

    def propagate(self, x: Array, P: Array, u: Array, dt: float) -> None:
        self.step_slopes.of_step(self.model, x, P, u, self.input_covariance, dt, self.A, self.B)
        keep(self.model.step(x, u, dt), x)
        if self.noisy_inputs:
            add_projection(self.B, self.input_covariance, self.input_work, self.step_Q)
        add_projection(self.A, P, self.state_work, self.step_Q)
        copy_matrix(self.step_Q, P)

    def linearise(self, x: Array, P: Array, u: Array) -> None:
        # The prior, not P: an iteration can leave P at zero in a direction that the next one needs.
        self.measure_slopes.of_measure(self.model, x, self.prior_P, u, self.input_covariance, self.correction.C, self.D)
        self.measure_with(self.model, x, u, self.expected)
        if self.noisy_inputs:
            add_projection(self.D, self.input_covariance, self.input_work, self.correction.N)
