"""The filter-based EM of Elliott and Krishnamurthy (1999), shared by the batch fit and the online forecaster."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ...core.ports import State, port
from ..algebra import add_projection, clear, copy_matrix, copy_vector, row_times
from .solving import LDLSolver, dot, multiply

# A variance this small, relative to the second moment that it was taken from, would be rounding error.
_FLOOR = 1e-13


class FilterEM(Part):
    """Kalman filter, E-step and M-step of x(k) = A x(k-1) + w, y(k) = C x(k) + v, with cov w = Q and var v = R.

    All the sums that the M-step needs are entries of S = sum z z', with z = (x(k-1), x(k), y(k)). Given x(k) and the
    data so far, each entry's expectation is a quadratic form in u = (x(k), 1). The forms are carried from one sample
    to the next through the backward kernel p(x(k-1) | x(k), y(1..k-1)), so there is no backward pass and no history.
    """

    order: int = parameter(at_least=1)
    forgetting: float = parameter(1.0, above=0, at_most=1)

    A: State = 0.0
    Q: State = 0.0
    C: State = 0.0
    R: State = 0.0
    x: State = 0.0
    P: State = 0.0
    x_ahead: State = 0.0
    P_ahead: State = 0.0
    gain: State = 0.0
    variance: State = 0.0
    forms: State = 0.0
    count: State = 0.0
    log_likelihood: State = port(0.0, missing=True)

    def check(self) -> None:
        self.solver = LDLSolver(self.order)

    def setup(self) -> None:
        n = self.order
        self.A, self.Q, self.C, self.R = np.zeros((n, n)), np.eye(n), np.zeros(n), 1.0
        self.x, self.P = np.zeros(n), np.eye(n)
        self.x_ahead, self.P_ahead, self.gain = np.zeros(n), np.eye(n), np.zeros(n)
        self.variance = 1.0
        self.count = self.log_likelihood = 0.0
        self.sums = np.zeros((2 * n + 1, 2 * n + 1))
        self.pairs = np.array(np.triu_indices(2 * n + 1))
        # The pair comes last, so that the innermost loops run over neighbouring numbers.
        self.forms = np.zeros((n + 1, n + 1, self.pairs.shape[1]))
        self.halves = np.zeros_like(self.forms)
        self.constants = np.zeros(self.pairs.shape[1])
        # z = mean @ u + noise, and the noise has the covariance `spread`.
        self.mean = np.vstack([np.zeros((n, n + 1)), np.eye(n + 1)])
        self.spread = np.zeros_like(self.sums)
        self.AP, self.work = np.zeros((n, n)), np.zeros(n)

    def forget(self) -> None:
        """Empty the sums."""
        self.count = self.log_likelihood = 0.0
        for a in range(len(self.forms)):
            clear(self.forms[a])

    def predict(self) -> None:
        """The state's next mean and covariance, and the gain for the next sample."""
        n = len(self.x)
        copy_matrix(self.Q, self.P_ahead)
        add_projection(self.A, self.P, self.work, self.P_ahead)
        for i in range(n):
            self.x_ahead[i] = row_times(self.A, i, self.x)
            self.gain[i] = row_times(self.P_ahead, i, self.C)
        self.variance = dot(self.C, self.gain) + self.R
        for i in range(n):
            self.gain[i] /= self.variance

    def absorb(self, y: float) -> None:
        """Take the sample that `predict` prepared for. A NaN is one more hidden variable."""
        self._look_back(y)
        self._carry_forms()
        self._add_terms()
        self.count = self.forgetting * self.count + 1
        seen = not math.isnan(y)
        innovation = y - dot(self.C, self.x_ahead) if seen else 0.0
        weight = self.variance if seen else 0.0
        for i in range(len(self.x)):
            self.x[i] = self.x_ahead[i] + self.gain[i] * innovation
            for j in range(len(self.x)):
                self.P[i, j] = self.P_ahead[i, j] - self.gain[i] * self.gain[j] * weight
        if seen:
            self.log_likelihood -= 0.5 * (math.log(2 * math.pi * self.variance) + innovation**2 / self.variance)

    def expect(self) -> None:
        """Set `sums` to E[S | the data so far], by averaging each form over the filtered state."""
        n, pairs = len(self.x), len(self.constants)
        for s in range(pairs):
            self.constants[s] = self.forms[n, n, s]
        for a in range(n):
            for b in range(n + 1):
                moment = 2 * self.x[a] if b == n else self.P[a, b] + self.x[a] * self.x[b]
                for s in range(pairs):
                    self.constants[s] += moment * self.forms[a, b, s]
        for s in range(pairs):
            i, j = self.pairs[0, s], self.pairs[1, s]
            self.sums[i, j] = self.sums[j, i] = self.constants[s]

    def maximise(self, count: float, fit_A: bool, fit_Q: bool, fit_C: bool, fit_R: bool) -> None:
        """The M-step from `sums` of `count` terms: regress x(k) on x(k-1), and y(k) on x(k)."""
        n = len(self.x)
        if fit_A:
            self.solver.load(self.sums[:n, :n])
            for i in range(n):
                copy_vector(self.sums[n + i, :n], self.A[i])
                self.solver.divide(self.A[i])
        if fit_C:
            self.solver.load(self.sums[n : 2 * n, n : 2 * n])
            copy_vector(self.sums[2 * n, n : 2 * n], self.C)
            self.solver.divide(self.C)
        if fit_Q:
            for i in range(n):
                for j in range(i + 1):
                    self.Q[i, j] = self.Q[j, i] = self._residual(n + i, self.A[i], n + j, self.A[j], 0) / count
        if fit_R:
            self.R = self._residual(2 * n, self.C, 2 * n, self.C, n) / count

    def _residual(self, i: int, left: Array, j: int, right: Array, first: int) -> float:
        """The sum of (z[i] - left @ r) (z[j] - right @ r), where r is the state that starts at z[first]."""
        total = self.sums[i, j]
        for a in range(len(left)):
            total -= left[a] * self.sums[first + a, j] + right[a] * self.sums[first + a, i]
            for b in range(len(right)):
                total += left[a] * right[b] * self.sums[first + a, first + b]
        return float(max(total, _FLOOR * self.sums[i, i]) if i == j else total)

    def _look_back(self, y: float) -> None:
        """Write the distribution of z given x(k). The part for x(k-1) is the backward kernel."""
        n = len(self.x)
        multiply(self.A, self.P, self.AP)
        self.solver.load(self.P_ahead)
        for i in range(n):
            for j in range(n):
                self.mean[i, j] = self.AP[j, i]
            self.solver.divide(self.mean[i])
            self.mean[i, n] = self.x[i] - dot(self.x_ahead, self.mean[i])
            for j in range(i + 1):
                explained = 0.0
                for k in range(n):
                    explained += self.mean[i, k] * self.AP[k, j]
                self.spread[i, j] = self.spread[j, i] = self.P[i, j] - explained
        missing = math.isnan(y)
        for j in range(n):
            self.mean[2 * n, j] = self.C[j] if missing else 0.0
        self.mean[2 * n, n] = 0.0 if missing else y
        self.spread[2 * n, 2 * n] = self.R if missing else 0.0

    def _carry_forms(self) -> None:
        """Turn forms in x(k-1) into forms in x(k): M becomes G' M G, where G is the kernel's mean above (0, 1)."""
        n, pairs = len(self.x), len(self.constants)
        for s in range(pairs):
            self.constants[s] = 0.0
        for a in range(n):
            for b in range(n):
                spread = self.spread[a, b]
                for s in range(pairs):
                    self.constants[s] += spread * self.forms[a, b, s]
        for a in range(n + 1):
            _substitute(self.forms[a], self.mean, self.halves[:, a])
        for a in range(n + 1):
            _substitute(self.halves[a], self.mean, self.forms[a])
        for s in range(pairs):
            self.forms[n, n, s] += self.constants[s]

    def _add_terms(self) -> None:
        """Fade the forms, and add this sample's z[i] z[j] to each. Mirroring keeps them exactly symmetric."""
        n = len(self.x)
        for s in range(len(self.constants)):
            i, j = self.pairs[0, s], self.pairs[1, s]
            for a in range(n + 1):
                for b in range(a + 1):
                    term = 0.5 * (self.mean[i, a] * self.mean[j, b] + self.mean[i, b] * self.mean[j, a])
                    self.forms[a, b, s] = self.forms[b, a, s] = self.forgetting * self.forms[a, b, s] + term
            self.forms[n, n, s] += self.spread[i, j]


def _substitute(rows: Array, kernel: Array, result: Array) -> None:
    """`result` = G' `rows`, where G is the first n rows of `kernel` above the row (0, ..., 0, 1)."""
    n = len(rows) - 1
    for b in range(n + 1):
        for s in range(rows.shape[1]):
            total = rows[n, s] if b == n else 0.0
            for k in range(n):
                total += kernel[k, b] * rows[k, s]
            result[b, s] = total
