"""The least-squares problem of many samples, kept as a sum of fixed size."""

from copy import copy
from functools import cache
from math import isqrt
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import A_COLUMNS, Y_COLUMN
from pch_adaptive.core.unrolling import unrolled


class Gram:
    """The weighted sum Σ w [y A]ᵀ [y A]. It holds Ω = Σ w AᵀA and Y = Σ w Aᵀy.

    Args:
        terms: The length of φ.

    Attributes:
        triangle: The upper triangle of that symmetric matrix, row by row.
        duration: The seconds of samples in it, added up over the equations.
    """

    def __init__(self, terms: int) -> None:
        size = triangle_size(terms)
        self.triangle = [0.0] * size
        self.duration = 0.0
        self._accumulate = unrolled(_accumulate, (size,), (), (A_COLUMNS.start + terms,), ())
        self._sum_of_squares = unrolled(_sum_of_squares, (size,), (terms,))

    def add(self, row: Vector, variance: float, dt: float, keep: float = 1.0) -> None:
        """Fade the sum by the factor `keep`, and add a row with the weight dt / variance."""
        self.triangle = self._accumulate(self.triangle, keep, row, dt / variance)
        self.duration = keep * self.duration + dt

    def joined(self, other: "Gram", keep: float = 1.0) -> "Gram":
        """Return this sum, faded by the factor `keep`, with all the rows of another."""
        both = copy(self)
        both.triangle = [keep * a + b for a, b in zip(self.triangle, other.triangle, strict=True)]
        both.duration = keep * self.duration + other.duration
        return both

    def mean_square(self, phi: Vector) -> float:
        """Return the mean of (y - A φ)², in variances of the noise."""
        return float(self._sum_of_squares(self.triangle, phi)) / self.duration


def triangle_size(terms: int) -> int:
    return (terms + 1) * (terms + 2) // 2


@cache
def upper_triangle(size: int) -> tuple[Any, ...]:
    return np.triu_indices(size)


def _symmetric(triangle: Array) -> Array:
    size = isqrt(2 * len(triangle))
    rows, columns = upper_triangle(size)
    matrix = np.empty((size, size), dtype=triangle.dtype)
    matrix[rows, columns] = triangle
    matrix[columns, rows] = triangle
    return matrix


def _accumulate(triangle: Array, keep: float, row: Array, weight: float) -> Array:
    y_and_A = row[Y_COLUMN:]
    products: Array = np.outer(y_and_A, y_and_A)[upper_triangle(len(y_and_A))]
    return keep * triangle + weight * products


def _sum_of_squares(triangle: Array, phi: Array) -> Array:
    """Return Σ w (y - A φ)²."""
    factors = np.array([1, *-phi])
    total: Array = factors @ _symmetric(triangle) @ factors
    return total


def normal_equations(triangle: Array, phi: Array, D: Array) -> Array:
    """Return [DᵀΩD | Dᵀ(Y - Ωφ)], with D = ∂φ/∂θ."""
    matrix = _symmetric(triangle)
    Y, Omega = matrix[1:, 0], matrix[1:, 1:]
    equations: Array = D.T @ np.column_stack([Omega @ D, Y - Omega @ phi])
    return equations
