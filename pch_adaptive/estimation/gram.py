"""The least-squares problem of many samples, kept as a sum of fixed size, and its solution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import Y_COLUMN, Regressor

MAX_ITERATIONS = 12
CONVERGED_SHARE_OF_BOUNDS = 0.01  # a smaller step needs no second one
_CONDITIONING = 1e-12  # of the diagonal is added to it, so that rounding cannot make it singular
_PINNED = 1e12  # times its diagonal entry keeps an unknown where it is


class Gram(NamedTuple):
    """The weighted sum Σ w [y A]ᵀ [y A]. It holds Ω = Σ w AᵀA and Y = Σ w Aᵀy.

    Attributes:
        matrix: That sum.
        duration: The seconds of samples in it, added up over the equations.
    """

    matrix: Array
    duration: float

    @classmethod
    def empty(cls, terms: int) -> "Gram":
        """Return the sum of no rows, for a φ of this length."""
        return cls(np.zeros((1 + terms, 1 + terms)), 0.0)

    @classmethod
    def of(cls, rows: Sequence[Vector], variances: Vector, dt: float) -> "Gram":
        """Return the sum of one sample's rows, each weighted by dt over its variance."""
        table = np.array([row[Y_COLUMN:] for row in rows])
        weighted = table.T * [dt / variance for variance in variances]
        return cls(weighted.dot(table), dt * len(rows))

    def plus(self, other: "Gram") -> "Gram":
        """Return the sum of both."""
        return Gram(self.matrix + other.matrix, self.duration + other.duration)

    def faded(self, keep: float) -> "Gram":
        """Return this sum with every weight multiplied by `keep`."""
        return Gram(self.matrix * keep, self.duration * keep)

    def misfit(self, phi: Vector) -> float:
        """Return the mean of (y - A φ)², in variances of the noise."""
        signs = np.array([-1.0, *phi])
        return float(signs @ self.matrix @ signs) / self.duration


class BoundedFit:
    """Finds the θ that fits a `Gram` best inside its bounds, by Gauss-Newton."""

    def __init__(self, regressor: Regressor, bounds: Sequence[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._unknowns = [
            (index, low, high) for index, (low, high) in zip(regressor.indices, bounds, strict=True)
        ]
        self._row_of_y = [*[0.0] * len(bounds), 1.0]

    def solve(self, gram: Gram, start: Vector, anchor: Vector, stiffness: float) -> list[float]:
        """Return the `values` in `start`, with the fitted θ.

        A spring of this `stiffness`, per squared width of the bounds, ties θ to `anchor`. It
        holds the directions about which the samples say nothing.
        """
        values = list(start)
        for _ in range(MAX_ITERATIONS):
            equations = self._normal_equations(gram, values)
            self._add_spring_and_bounds(equations, values, anchor, stiffness)
            converged = True
            for (index, low, high), step in zip(self._unknowns, _solve(equations), strict=False):
                if abs(step) >= CONVERGED_SHARE_OF_BOUNDS * (high - low):
                    converged = False
                values[index] = min(high, max(low, values[index] + step))
            if converged:
                break
        return values

    def _normal_equations(self, gram: Gram, values: Vector) -> list[list[float]]:
        """Return [DᵀΩD | Dᵀ(Y - Ωφ)], with D = ∂φ/∂θ."""
        entries = zip(self._regressor.slopes(values), self._regressor.phi(values), strict=False)
        # [y A] times this matrix is [A D | y - A φ].
        linearised = np.array([self._row_of_y, *[[*slopes, -phi] for slopes, phi in entries]])
        products: list[list[float]] = linearised.T.dot(gram.matrix.dot(linearised)).tolist()
        return products[:-1]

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


def _solve(equations: list[list[float]]) -> list[float]:
    """Solve a positive definite [matrix | vector] in place, by Gauss-Jordan elimination.

    For a few unknowns, the call of `numpy.linalg.solve` alone takes longer than this.
    """
    for place, pivot_row in enumerate(equations):
        for row in equations:
            if row is not pivot_row:
                factor = row[place] / pivot_row[place]
                for column in range(place + 1, len(row)):
                    row[column] -= factor * pivot_row[column]
    return [row[-1] / row[place] for place, row in enumerate(equations)]
