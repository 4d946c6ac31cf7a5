"""Bounded least squares: the θ inside its bounds that fits Σ w [y A]ᵀ [y A] best.

Both solvers are Gauss-Newton with an active set, and `solver_for` chooses between them. On a few
unknowns one call into NumPy costs more than all of the arithmetic, so `FloatSolver` makes none.
On tens of unknowns, plain Python is a hundred times slower than `ArraySolver`.

In each, a spring of a given `stiffness`, per squared width of the bounds, ties θ to an `anchor`.
That is a prior, which holds the directions about which the samples say nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.regressor import JointRegressor, Regressor
from pch_adaptive.core.time_slicing import Sliced
from pch_adaptive.core.unrolling import unrolled
from pch_adaptive.estimation.gram import normal_equations, triangle_size, upper_triangle

MAX_ITERATIONS = 12  # a warm start needs one or two
CONVERGED_FRACTION_OF_BOUNDS = 0.01  # a smaller step needs no second one
CONDITIONING = 1e-12  # of the diagonal is added to it, so that rounding cannot make it singular
_PINNED = 1e12  # times its diagonal entry keeps an unknown where it is


class BoundedSolver(ABC):
    """What both solvers offer to a caller that has whole rows."""

    @abstractmethod
    def solve_rows(self, y_and_A: Array, start: Vector, stiffness: float) -> Sliced[list[float]]:
        """Return `start` with the θ that fits these rows, however far off. It is the anchor too."""


def solver_for(regressor: Regressor, bounds: Sequence[tuple[float, float]]) -> BoundedSolver:
    """Return the solver that suits the form of these equations."""
    if isinstance(regressor, JointRegressor):
        return ArraySolver(regressor, bounds)
    return FloatSolver(regressor, bounds)


class FloatSolver(BoundedSolver):
    """Works on the upper triangle that a `Gram` keeps.

    Attributes:
        normal_equations: The function of that name, for lists.
    """

    def __init__(self, regressor: Regressor, bounds: Sequence[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._unknowns = [
            (index, low, high) for index, (low, high) in zip(regressor.indices, bounds, strict=True)
        ]
        terms = regressor.terms
        shapes = (triangle_size(terms),), (terms,), (terms, len(bounds))
        self.normal_equations = unrolled(normal_equations, *shapes)

    def solve(
        self, triangle: Vector, start: Vector, anchor: Vector, stiffness: float, cold: bool = False
    ) -> list[float]:
        """Return the `values` in `start`, with the fitted θ.

        A step that is merely cut off at a bound leaves the other unknowns wrong. A warm start can
        afford that, but a `cold` one would bounce between two bounds for ever.
        """
        values = list(start)
        for _ in range(MAX_ITERATIONS):
            phi, slopes = self._regressor.phi(values), self._regressor.slopes(values)
            equations = self.normal_equations(triangle, phi, slopes)
            self._add_spring_and_bounds(equations, values, anchor, stiffness)
            if cold:
                self._pin_overshoots(equations, values)
            _eliminate(equations)
            converged = True
            for place, (index, low, high) in enumerate(self._unknowns):
                step = equations[place][-1] / equations[place][place]
                if abs(step) >= CONVERGED_FRACTION_OF_BOUNDS * (high - low):
                    converged = False
                values[index] = clip(values[index] + step, low, high)
            if converged:
                break
        return values

    def solve_rows(self, y_and_A: Array, start: Vector, stiffness: float) -> Sliced[list[float]]:
        yield from ()  # it is too short to need a slice of its own
        triangle = (y_and_A.T @ y_and_A)[upper_triangle(y_and_A.shape[1])].tolist()
        return self.solve(triangle, start, start, stiffness, cold=True)

    def _add_spring_and_bounds(
        self, equations: list[list[float]], values: Vector, anchor: Vector, stiffness: float
    ) -> None:
        for place, (index, low, high) in enumerate(self._unknowns):
            row = equations[place]
            spring = stiffness / (high - low) ** 2
            row[place] += spring + CONDITIONING * row[place]
            row[-1] += spring * (anchor[index] - values[index])
            pressed_on_bound = values[index] <= low if row[-1] < 0.0 else values[index] >= high
            if pressed_on_bound:  # the other unknowns have to make up for this one
                row[place] *= _PINNED

    def _pin_overshoots(self, equations: list[list[float]], values: Vector) -> None:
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
            if overshoot < CONVERGED_FRACTION_OF_BOUNDS:
                break
            equations[place] = [0.0] * len(equations[place])
            equations[place][place] = 1.0
            equations[place][-1] = step


def _eliminate(equations: list[list[float]]) -> None:
    """Run Gauss-Jordan elimination in place on a positive definite [matrix | vector].

    Afterwards each unknown is its row's last entry over its diagonal entry.
    """
    for place, pivot_row in enumerate(equations):
        for row in equations:
            if row is not pivot_row:
                factor = row[place] / pivot_row[place]
                for column in range(place + 1, len(row)):
                    row[column] -= factor * pivot_row[column]


class Solution(NamedTuple):
    """The result of a fit.

    Attributes:
        values: With the fitted θ.
        covariance: That of θ, which is the inverse of the normal matrix.
        gain: β, the derivative of θ by Y.
        beyond_bounds: From θ to where it would be without them.
    """

    values: list[float]
    covariance: Array
    gain: Array
    beyond_bounds: Array


class ArraySolver(BoundedSolver):
    """Works on the whole matrix, and gives the covariance too.

    Attributes:
        widths: Of the bounds.
        middle: Likewise.
    """

    def __init__(self, regressor: JointRegressor, bounds: Sequence[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._low, self._high = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.widths: Array = self._high - self._low
        self.middle: Array = (self._low + self._high) / 2
        self._diagonal = np.diag_indices(len(bounds))

    def theta(self, values: Vector) -> Array:
        """Return the unknowns among `values`."""
        return np.array([values[index] for index in self._regressor.indices])

    def solve(
        self, gram: Array, start: Vector, anchor: Array, stiffness: Array | float
    ) -> Sliced[Solution]:
        """Fit from the θ in `start`. Each iteration begins a slice."""
        values, theta = list(start), self.theta(start)
        spring = stiffness / self.widths**2
        Y, Omega = gram[1:, 0], gram[1:, 1:]
        for _ in range(MAX_ITERATIONS):
            yield
            phi, D = self._regressor.linearised(values)
            normal: Array = D.T @ Omega @ D
            normal[self._diagonal] = (1.0 + CONDITIONING) * normal.diagonal() + spring
            pull = (Y - Omega @ phi) @ D + spring * (anchor - theta)
            covariance = np.asarray(np.linalg.inv(normal), dtype=float)
            free = target = theta + covariance @ pull
            if ((target < self._low) | (target > self._high)).any():
                target = self._inside_bounds(normal, pull, theta)
            is_close = (abs(target - theta) < CONVERGED_FRACTION_OF_BOUNDS * self.widths).all()
            theta = target
            for index, value in zip(self._regressor.indices, theta.tolist(), strict=True):
                values[index] = value
            if is_close:
                break
        return Solution(values, covariance, covariance @ D.T, free - theta)

    def solve_from_both(
        self, gram: Array, start: Vector, anchor: Array, stiffness: Array
    ) -> Sliced[Solution]:
        """Fit from the `anchor` too, and return the better fit. The other is a local minimum."""
        again = list(start)
        for index, value in zip(self._regressor.indices, anchor.tolist(), strict=True):
            again[index] = value

        def cost(solution: Solution) -> float:
            factors = np.array([-1.0, *self._regressor.phi(solution.values)])
            stretch = (self.theta(solution.values) - anchor) / self.widths
            return float(factors @ gram @ factors + stiffness @ stretch**2)

        first = yield from self.solve(gram, start, anchor, stiffness)
        return min(first, (yield from self.solve(gram, again, anchor, stiffness)), key=cost)

    def solve_rows(self, y_and_A: Array, start: Vector, stiffness: float) -> Sliced[list[float]]:
        solution = yield from self.solve(y_and_A.T @ y_and_A, start, self.theta(start), stiffness)
        return solution.values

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
