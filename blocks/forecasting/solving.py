"""The matrix work that the forecasters need beyond that of the Kalman filters."""

import math

import numpy as np

from ...core.model import Array
from ...core.parameters import parameter
from ...core.part import Part
from ..algebra import copy_matrix, factorise

_SQUARINGS = 8


def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


def multiply(left: Array, right: Array, product: Array) -> None:
    for i in range(product.shape[0]):
        for j in range(product.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            product[i, j] = total


class LDLSolver(Part):
    """Divides rows by a symmetric, positive semi-definite matrix. A direction with no variance gets no weight."""

    size: int = parameter(at_least=1)

    def setup(self) -> None:
        self.L = np.zeros((self.size, self.size))
        self.d = np.zeros(self.size)

    def load(self, matrix: Array) -> None:
        factorise(matrix, self.L, self.d)

    def divide(self, row: Array) -> None:
        """Replace the leading entries of `row` by `row @ inv(matrix)`."""
        n = len(self.d)
        for i in range(n):
            for k in range(i):
                row[i] -= self.L[i, k] * row[k]
        for i in range(n - 1, -1, -1):
            row[i] = row[i] / self.d[i] if self.d[i] > 0 else 0.0
            for k in range(i + 1, n):
                row[i] -= self.L[k, i] * row[k]


def spectral_radius(matrix: Array, power: Array, square: Array) -> float:
    """The largest pole's size to about 1 %, by Gelfand's formula on matrix^256. The last two are scratch."""
    copy_matrix(matrix, power)
    radius = 1.0
    for step in range(_SQUARINGS):
        multiply(power, power, square)
        norm = 0.0
        for i in range(len(square)):
            norm += dot(square[i], square[i])
        if norm < 1e-200:
            return 0.0
        norm = math.sqrt(norm)
        radius *= norm ** (0.5 ** (step + 1))
        for i in range(len(square)):
            for j in range(len(square)):
                power[i, j] = square[i, j] / norm
    return radius
