"""The least-squares problem of many samples, kept as a sum of fixed size, and its solution."""

from collections.abc import Sequence
from functools import cache
from math import isqrt
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.regressor import A_COLUMNS, Y_COLUMN, Regressor
from pch_adaptive.core.unrolling import unrolled

MAX_ITERATIONS = 12
CONVERGED_SHARE_OF_BOUNDS = 0.01  # a smaller step needs no second one
_CONDITIONING = 1e-12  # of the diagonal is added to it, so that rounding cannot make it singular
_PINNED = 1e12  # times its diagonal entry keeps an unknown where it is


class Gram:
    """The weighted sum Σ w [y A]ᵀ [y A]. It holds Ω = Σ w AᵀA and Y = Σ w Aᵀy.

    Args:
        terms: The length of φ.

    Attributes:
        triangle: The upper triangle of that symmetric matrix, row by row.
        duration: The seconds of samples in it, added up over the equations.
    """

    def __init__(self, terms: int) -> None:
        size = _triangle_size(terms)
        self.triangle = [0.0] * size
        self.duration = 0.0
        self._accumulate = unrolled(_accumulate, (size,), (), (A_COLUMNS.start + terms,), ())
        self._sum_of_squares = unrolled(_sum_of_squares, (size,), (terms,))

    def add(self, row: Vector, variance: float, dt: float, keep: float = 1.0) -> None:
        """Fade the sum by the factor `keep`, and add a row with the weight dt / variance."""
        self.triangle = self._accumulate(self.triangle, keep, row, dt / variance)
        self.duration = keep * self.duration + dt

    def include(self, other: "Gram") -> None:
        """Add all the rows of another sum."""
        self.triangle = np.add(self.triangle, other.triangle).tolist()
        self.duration += other.duration

    def misfit(self, phi: Vector) -> float:
        """Return the mean of (y - A φ)², in variances of the noise."""
        return float(self._sum_of_squares(self.triangle, phi)) / self.duration


class BoundedFit:
    """Finds the θ that fits a `Gram` best inside its bounds, by Gauss-Newton."""

    def __init__(self, regressor: Regressor, bounds: Sequence[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._unknowns = [
            (index, low, high) for index, (low, high) in zip(regressor.indices, bounds, strict=True)
        ]
        terms = regressor.terms
        shapes = (_triangle_size(terms),), (terms,), (terms, len(bounds))
        self._normal_equations = unrolled(_normal_equations, *shapes)

    def solve(self, gram: Gram, start: Vector, anchor: Vector, stiffness: float) -> list[float]:
        """Return the `values` in `start`, with the fitted θ.

        A spring of this `stiffness`, per squared width of the bounds, ties θ to `anchor`. It
        holds the directions about which the samples say nothing.
        """
        values = list(start)
        for _ in range(MAX_ITERATIONS):
            phi, slopes = self._regressor.phi(values), self._regressor.slopes(values)
            equations = self._normal_equations(gram.triangle, phi, slopes)
            self._add_spring_and_bounds(equations, values, anchor, stiffness)
            self._eliminate(equations, values)
            converged = True
            for place, (index, low, high) in enumerate(self._unknowns):
                step = equations[place][-1] / equations[place][place]
                if abs(step) >= CONVERGED_SHARE_OF_BOUNDS * (high - low):
                    converged = False
                values[index] = clip(values[index] + step, low, high)
            if converged:
                break
        return values

    def _eliminate(self, equations: list[list[float]], values: Vector) -> None:
        _eliminate(equations)

    def _add_spring_and_bounds(
        self, equations: list[list[float]], values: Vector, anchor: Vector, stiffness: float
    ) -> None:
        for place, (index, low, high) in enumerate(self._unknowns):
            row = equations[place]
            spring = stiffness / (high - low) ** 2
            row[place] += spring + _CONDITIONING * row[place]
            row[-1] += spring * (anchor[index] - values[index])
            pressed_on_bound = values[index] <= low if row[-1] < 0.0 else values[index] >= high
            if pressed_on_bound:  # the other unknowns have to make up for this one
                row[place] *= _PINNED


class ColdFit(BoundedFit):
    """The same, from a start that may be far off.

    A step that is merely cut off at a bound leaves the other unknowns wrong. The estimator takes
    small steps and can afford that, but from far off it can bounce between two bounds for ever.
    """

    def __init__(self, regressor: Regressor, bounds: Sequence[tuple[float, float]]) -> None:
        super().__init__(regressor, bounds)
        self._gram = Gram(regressor.terms)

    def solve_table(self, y_and_A: Array, start: Vector, stiffness: float) -> list[float]:
        """Return the fit to these rows, each with the weight 1. The spring ties θ to `start`."""
        self._gram.triangle = (y_and_A.T @ y_and_A)[_upper(y_and_A.shape[1])].tolist()
        return self.solve(self._gram, start, start, stiffness)

    def _eliminate(self, equations: list[list[float]], values: Vector) -> None:
        """Pin the unknown that overshoots most to its bound, until none does."""
        for _ in self._unknowns:
            trial = [row.copy() for row in equations]
            _eliminate(trial)
            overshoots = []
            for place, (index, low, high) in enumerate(self._unknowns):
                target = values[index] + trial[place][-1] / trial[place][place]
                bound = clip(target, low, high)
                overshoots.append(
                    (abs(target - bound) / (high - low), place, bound - values[index])
                )
            overshoot, place, step = max(overshoots)
            if overshoot < CONVERGED_SHARE_OF_BOUNDS:
                break
            equations[place] = [0.0] * len(equations[place])
            equations[place][place] = 1.0
            equations[place][-1] = step
        _eliminate(equations)


def _triangle_size(terms: int) -> int:
    return (terms + 1) * (terms + 2) // 2


@cache
def _upper(size: int) -> tuple[Any, ...]:
    return np.triu_indices(size)


def _symmetric(triangle: Array) -> Array:
    size = isqrt(2 * len(triangle))
    rows, columns = _upper(size)
    matrix = np.empty((size, size), dtype=triangle.dtype)
    matrix[rows, columns] = triangle
    matrix[columns, rows] = triangle
    return matrix


def _accumulate(triangle: Array, keep: float, row: Array, weight: float) -> Array:
    y_and_A = row[Y_COLUMN:]
    products: Array = np.outer(y_and_A, y_and_A)[_upper(len(y_and_A))]
    return keep * triangle + weight * products


def _sum_of_squares(triangle: Array, phi: Array) -> Array:
    """Return Σ w (y - A φ)²."""
    factors = np.array([1, *-phi])
    total: Array = factors @ _symmetric(triangle) @ factors
    return total


def _normal_equations(triangle: Array, phi: Array, D: Array) -> Array:
    """Return [DᵀΩD | Dᵀ(Y - Ωφ)], with D = ∂φ/∂θ."""
    matrix = _symmetric(triangle)
    Y, Omega = matrix[1:, 0], matrix[1:, 1:]
    equations: Array = D.T @ np.column_stack([Omega @ D, Y - Omega @ phi])
    return equations


def _eliminate(equations: list[list[float]]) -> None:
    """Run Gauss-Jordan elimination in place on a positive definite [matrix | vector].

    Afterwards each unknown is its row's last entry over its diagonal entry.
    For a few unknowns, the call of `numpy.linalg.solve` alone takes longer than this.
    """
    for place, pivot_row in enumerate(equations):
        for row in equations:
            if row is not pivot_row:
                factor = row[place] / pivot_row[place]
                for column in range(place + 1, len(row)):
                    row[column] -= factor * pivot_row[column]
