"""Bounded least squares for an arm's many unknowns. `gram.py` does the same for a few."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import ArmRegressor

MAX_ITERATIONS = 8
CONVERGED_SHARE_OF_BOUNDS = 0.01  # a smaller step needs no second one
_CONDITIONING = 1.0 + 1e-12  # times the diagonal, so that rounding cannot make it singular
_PINNED = 1e9  # times its diagonal entry keeps an unknown where it is


class Solution(NamedTuple):
    """`values` with the fitted θ, and the inverse of the normal matrix, which is θ's covariance."""

    values: list[float]
    covariance: Array


class ArmFit:
    """Finds the θ that fits Σ w [y A]ᵀ [y A] best inside its bounds, by Gauss-Newton.

    Attributes:
        widths: Of the bounds.
        middle: Likewise.
    """

    def __init__(self, regressor: ArmRegressor, bounds: Sequence[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._low, self._high = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.widths: Array = self._high - self._low
        self.middle: Array = (self._low + self._high) / 2
        self._diagonal = np.diag_indices(len(bounds))

    def theta(self, values: Vector) -> Array:
        """Return the unknowns among `values`."""
        return np.array([values[index] for index in self._regressor.indices])

    def solve(self, gram: Array, start: Vector, anchor: Array, stiffness: float) -> Solution:
        """Fit from the θ in `start`.

        A spring of this `stiffness`, per squared width of the bounds, ties θ to `anchor`. It
        holds the directions about which the samples say nothing.
        """
        values, theta = list(start), self.theta(start)
        spring = stiffness / self.widths**2
        Y, Omega = gram[1:, 0], gram[1:, 1:]
        for _ in range(MAX_ITERATIONS):
            phi, D = self._regressor.linearised(values)
            normal: Array = D.T @ Omega @ D
            normal[self._diagonal] = _CONDITIONING * normal.diagonal() + spring
            pull = (Y - Omega @ phi) @ D + spring * (anchor - theta)
            covariance = np.asarray(np.linalg.inv(normal), dtype=float)
            target = theta + covariance @ pull
            if ((target < self._low) | (target > self._high)).any():
                target = self._inside_bounds(normal, pull, theta)
            is_close = (abs(target - theta) < CONVERGED_SHARE_OF_BOUNDS * self.widths).all()
            theta = target
            for index, value in zip(self._regressor.indices, theta.tolist(), strict=True):
                values[index] = value
            if is_close:
                break
        return Solution(values, covariance)

    def solve_table(self, y_and_A: Array, start: Vector, stiffness: float) -> list[float]:
        """Return the fit to these rows, each with the weight 1. The spring ties θ to `start`."""
        return self.solve(y_and_A.T @ y_and_A, start, self.theta(start), stiffness).values

    def _inside_bounds(self, normal: Array, pull: Array, theta: Array) -> Array:
        """Pin the unknowns that press on a bound, and then the worst overshoot in turn."""
        is_pressed = np.where(pull < 0.0, theta <= self._low, theta >= self._high)
        pin = _PINNED * normal.diagonal()
        stiffness, goal = is_pressed * pin, np.zeros(len(theta))
        while True:
            target = theta + np.linalg.solve(normal + np.diag(stiffness), pull + stiffness * goal)
            inside: Array = np.minimum(np.maximum(target, self._low), self._high)
            overshoot = abs(target - inside) / self.widths * (stiffness == 0.0)
            if not overshoot[worst := overshoot.argmax()] > 0.0:
                return inside
            stiffness[worst] = pin[worst]
            goal[worst] = inside[worst] - theta[worst]
