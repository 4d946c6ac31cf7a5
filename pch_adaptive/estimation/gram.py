"""The least-squares problem of many samples, kept as the sum Σ w [y A]ᵀ [y A] of fixed size."""

from functools import cache
from itertools import combinations_with_replacement

import sympy as sp

from pch_adaptive.core.algebra import Vector, compile_kernel, vector
from pch_adaptive.symbolic.regressor import Regressor

ITERATIONS = 12
CONVERGED = 0.01  # a step below this share of the bounds' width needs no second one


class Gram:
    """Operations on that sum, which holds Ω = Σ AᵀA and Y = Σ Aᵀy, as a list after its duration.

    Attributes:
        add: (sum, share of it to keep, row, dt, variance of the row's noise) -> the new sum.
        misfit: (sum, values) -> the mean squared residual, in variances.
    """

    def __init__(self, regressor: Regressor) -> None:
        size = 1 + len(regressor.entries)
        pairs = list(combinations_with_replacement(range(size), 2))
        flat, row = vector("gram", len(pairs)), vector("row", 2 + size)
        duration, keep, dt, variance = vector("w", 4)
        self._indices = regressor.indices
        self.empty = [0.0] * (1 + len(pairs))

        added = [
            keep * old + dt / variance * row[2 + i] * row[2 + j]
            for old, (i, j) in zip(flat, pairs, strict=True)
        ]
        self.add = compile_kernel(
            [[duration, *flat], keep, row, dt, variance], [keep * duration + dt, *added]
        )

        total = sp.Matrix(size, size, lambda i, j: flat[pairs.index((min(i, j), max(i, j)))])
        signs = sp.Matrix([-1, *regressor.entries])
        D = signs.jacobian(regressor.unknown)
        arguments = [[duration, *flat], regressor.system.parameters]
        self.misfit = compile_kernel(arguments, signs.dot(total * signs) / duration)
        # [DᵀΩD | Dᵀ(Y - Ωφ)], with D = ∂φ/∂θ
        self._normal = compile_kernel(arguments, (D.T * (total * D.row_join(-signs))).tolist())

    def fit(
        self,
        total: Vector,
        values: Vector,
        bounds: list[tuple[float, float]],
        anchor: Vector,
        stiffness: float,
    ) -> list[float]:
        """Return `values` with the θ that fits best inside its bounds, by Gauss-Newton.

        A spring of this `stiffness`, per squared width of the bounds, ties θ to `anchor`. It
        holds the directions about which the samples say nothing.
        """
        values = list(values)
        for _ in range(ITERATIONS):
            system = self._normal(total, values)
            for place, (index, (low, high)) in enumerate(zip(self._indices, bounds, strict=False)):
                row, value, spring = system[place], values[index], stiffness / (high - low) ** 2
                row[place] += spring + 1e-12 * row[place]
                row[-1] += spring * (anchor[index] - value)
                if value <= low if row[-1] < 0.0 else value >= high:
                    row[place] *= 1e12  # pressed against a bound: let the others make up for it
            largest = 0.0
            for index, step, (low, high) in zip(
                self._indices, _solve(system), bounds, strict=False
            ):
                largest = max(largest, abs(step) / (high - low))
                values[index] = min(high, max(low, values[index] + step))
            if largest < CONVERGED:
                break
        return values


def _solve(system: list[list[float]]) -> list[float]:
    """Solve a positive definite [matrix | vector] in place. NumPy's call alone costs more."""
    for place, pivot in enumerate(system):
        for row in system:
            if row is not pivot:
                factor = row[place] / pivot[place]
                for column in range(place + 1, len(row)):
                    row[column] -= factor * pivot[column]
    return [row[-1] / row[place] for place, row in enumerate(system)]


@cache
def gram(regressor: Regressor) -> Gram:
    """Return the one compiled `Gram` of this regressor."""
    return Gram(regressor)
