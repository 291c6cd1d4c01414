"""Online models of a series' steps, each in the form x(k) = A x(k-1) + gain * surprise, step = C x."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port
from ..algebra import clear, copy_matrix, copy_vector, row_times
from .em import FilterEM
from .solving import LDLSolver, dot, multiply, spectral_radius

LARGEST_ORDER = 30  # a sample costs order^5
_LARGEST_POLE = 0.98
_PRIOR_SAMPLES = 0.5  # the weight of the starting model, which never fades
_QUIET = 2e-4  # the starting model's noise. With more, one M-step for each sample is too few for a smooth series
_SWOLLEN = 1000.0  # a state's mean square over that of the steps, at which EM starts anew
_CALM = 1e-3  # steps under this share of the level tell little about those of the next cloud


class Dynamics(Part):
    """A model that expects no step. Subclasses learn, and call `_extend` with what they have learned."""

    horizons: tuple[int, ...]
    order: int = parameter(1, at_least=1)
    forgetting: float = parameter(1.0, above=0, at_most=1)

    expected: State = 0.0
    drift: State = 0.0
    response: State = 0.0

    def setup(self) -> None:
        n = self.order
        self.steps = np.array(self.horizons)
        # The change over each horizon is drift + response * (the next step - expected).
        self.drift, self.response = np.zeros(len(self.horizons)), np.zeros(len(self.horizons))
        self.stable, self.power, self.square = np.zeros((3, n, n))
        self.row, self.next_row, self.reach = np.zeros((1, n)), np.zeros((1, n)), np.zeros(n)
        self.x_ahead = np.zeros(n)

    def learn(self, step: float, level: float) -> None:
        """Take one step of the series, NaN if it is missing, at about this `level`."""

    def _stabilise(self, A: Array) -> None:
        """Set `stable` to A, shrunk if a pole is too large. The estimate itself stays, or it would be biased."""
        radius = spectral_radius(A, self.power, self.square)
        shrink = _LARGEST_POLE / max(radius, _LARGEST_POLE)
        for i in range(len(A)):
            for j in range(len(A)):
                self.stable[i, j] = shrink * A[i, j]

    def _extend(self, C: Array, x: Array, gain: Array) -> None:
        """The steps to come add up to C (A + ... + A^h) x(k|k), with `stable` for A.

        That goes for the very next step too. After a jump the screen hands `expected` back as most of the step, so an
        unstable model would confirm itself and run away.
        """
        for i in range(len(C)):
            self.x_ahead[i], self.reach[i] = row_times(self.stable, i, x), 0.0
        self.expected = dot(C, self.x_ahead)
        copy_vector(C, self.row[0])
        done = 0
        while True:
            nearest = -1
            for steps in self.steps:
                if steps > done and (nearest < 0 or steps < nearest):
                    nearest = steps
            if nearest < 0:
                return
            # Later terms are too small to count, and would be slow denormal numbers.
            while done < nearest and dot(self.row[0], self.row[0]) > 1e-24 * dot(C, C):
                multiply(self.row, self.stable, self.next_row)
                for i in range(len(C)):
                    self.row[0, i] = self.next_row[0, i]
                    self.reach[i] += self.row[0, i]
                done += 1
            done = nearest
            for h in range(len(self.steps)):
                if self.steps[h] == done:
                    self.drift[h], self.response[h] = dot(self.reach, self.x_ahead), dot(self.reach, gain)


class OnlineEM(Dynamics):
    """One filter-based E-step and one M-step for each sample."""

    started: State = port(0, integer=True)

    def check(self) -> None:
        self.em = FilterEM(self.order, self.forgetting)

    def setup(self) -> None:
        Dynamics.setup(self)
        self.prior = _moments(*starting_model(self.order, _QUIET))
        self.prior /= self.prior[-1, -1]

    def learn(self, step: float, level: float) -> None:
        em = self.em
        n = len(em.x)
        if self.started:
            em.absorb(step)
            em.expect()
            self.started = int(self._sound())
        if self.started:
            scale = em.sums[2 * n, 2 * n] / em.count
        elif abs(step) > 0:
            scale = step * step
            self._start(scale)
        else:
            return
        # The starting model counts as a few samples, which keeps Q and R positive.
        weight = _PRIOR_SAMPLES * (scale + (_CALM * level) ** 2)
        for i in range(2 * n + 1):
            for j in range(2 * n + 1):
                em.sums[i, j] += weight * self.prior[i, j]
        em.maximise(em.count + _PRIOR_SAMPLES, True, True, True, True)
        self._stabilise(em.A)
        if math.isnan(step):  # with no sample to hold it, an unstable filter would run away
            copy_matrix(self.stable, em.A)
        em.predict()
        self._extend(em.C, em.x, em.gain)

    def _sound(self) -> bool:
        """The data leave the state's basis free. Over weeks it swells, until the matrices would lose their digits."""
        sums, n = self.em.sums, len(self.em.x)
        sound = True
        for i in range(2 * n):
            sound &= 0 < sums[i, i] < _SWOLLEN * sums[2 * n, 2 * n]
        return sound

    def _start(self, scale: float) -> None:
        """Begin anew, so that the next M-step gives the starting model."""
        em = self.em
        em.forget()
        clear(em.sums)
        clear(em.P)
        for i in range(len(em.x)):
            em.x[i], em.P[i, i] = 0.0, scale
        self.started = 1


class OnlineAR(Dynamics):
    """An autoregression, solved exactly by exponentially weighted least squares at each sample."""

    x: State = 0.0
    gram: State = 0.0
    cross: State = 0.0
    count: State = 0.0

    def check(self) -> None:
        self.solver = LDLSolver(self.order)

    def setup(self) -> None:
        Dynamics.setup(self)
        n = self.order
        self.A, self.C = np.eye(n, k=-1), np.eye(n)[0]
        self.x = np.zeros(n)
        self.gram, self.ridged, self.cross = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)

    def learn(self, step: float, level: float) -> None:
        n = len(self.x)
        if math.isnan(step):
            step = self.expected
        else:
            self.count = self.forgetting * self.count + 1
            for i in range(n):
                self.cross[i] = self.forgetting * self.cross[i] + self.x[i] * step
                for j in range(n):
                    self.gram[i, j] = self.forgetting * self.gram[i, j] + self.x[i] * self.x[j]
        for i in range(n - 1, 0, -1):
            self.x[i] = self.x[i - 1]
        self.x[0] = step
        self._solve(self.gram[0, 0] / max(self.count, 1.0) + (_CALM * level) ** 2)
        self._stabilise(self.A)
        self._extend(self.C, self.x, self.C)

    def _solve(self, scale: float) -> None:
        """Write the companion matrix of the fit."""
        for i in range(len(self.x)):
            for j in range(len(self.x)):
                self.ridged[i, j] = self.gram[i, j] + (_PRIOR_SAMPLES * scale if i == j else 0.0)
                self.A[i, j] = 1.0 if i == j + 1 else 0.0
        self.solver.load(self.ridged)
        copy_vector(self.cross, self.A[0])
        self.solver.divide(self.A[0])


def starting_model(order: int, noise: float) -> tuple[Array, Array, Array, float]:
    """A, Q, C and R of a state that holds the last values of a series with a short memory and a variance near 1.

    `noise` is the variance added to the older values and to the output.
    """
    A = np.eye(order, k=-1)
    A[0, 0] = 0.5
    return A, np.diag([0.75] + [noise] * (order - 1)), np.eye(order)[0], noise


def _moments(A: Array, Q: Array, C: Array, R: float) -> Array:
    """The stationary covariance of (x(k-1), x(k), y(k))."""
    n = len(C)
    P = np.linalg.solve(np.eye(n * n) - np.kron(A, A), Q.ravel()).reshape(n, n)
    states = np.block([[P, P @ A.T], [A @ P, P]])
    outputs = np.vstack([np.eye(2 * n), np.concatenate([np.zeros(n), C])])
    moments: Array = outputs @ states @ outputs.T
    moments[-1, -1] += R
    return moments
