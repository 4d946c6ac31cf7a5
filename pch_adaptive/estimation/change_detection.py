"""Telling a change of the mechanism from a push, when either makes the residual jump.

Both detectors fit a candidate θ to the latest samples, and accept it if it leaves a small fraction
of the estimate's squared residual. They differ in what may change. With a few unknowns any of them
may, so the candidate has to predict samples that it has not seen. Tens of unknowns can fit any
push, so there only the load may change. That takes less evidence, and so a grasp is found sooner.
"""

from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import JointRegressor
from pch_adaptive.estimation.excitation import FilteredEquation
from pch_adaptive.estimation.gram import Gram
from pch_adaptive.estimation.joint_sums import JointFilter, JointSums
from pch_adaptive.estimation.rule import Problem
from pch_adaptive.estimation.solver import FloatSolver

WINDOW_FRACTION_OF_MEMORY = 0.3  # a candidate is fitted to each such window
PASSES_NEEDED = 2  # in a row, because one push can span two windows
TRIAL_TIME_CONSTANTS = 1.0  # of the filter, after each of which a new load is tried
MAX_TRIALS = 3  # then the samples are dropped, since the load may have been changing in them

# The most that a candidate may leave of the estimate's mean squared residual:
MAX_LEFT_BY_PREDICTION = 0.1  # over the next window
MAX_LEFT_OF_UNSTEADY = 0.3  # of the part of it that no constant torque explains
MAX_LEFT_BY_REFIT = 0.15  # with a new load, and the friction fitted again
MAX_LEFT_BY_LOAD = 0.3  # with the new load alone
_NO_FORGETTING = 1e9  # s


class Change(NamedTuple):
    """The samples since a change, and whether no steady torque would explain them as well."""

    samples: Gram
    is_confirmed: bool


class ParameterChangeDetector:
    """Runs all the time, over windows of the excited samples."""

    def __init__(self, problem: Problem, solver: FloatSolver, prior_stiffness: float) -> None:
        self._regressor = problem.regressor
        self._solver = solver
        self._prior_stiffness = prior_stiffness
        self._window_length = WINDOW_FRACTION_OF_MEMORY * problem.memory
        self._window = Gram(problem.regressor.terms)
        self._last_window = Gram(problem.regressor.terms)
        self._window_time = 0.0
        self._steady: dict[FilteredEquation, tuple[float, float]] = {}  # Σ w r and Σ w of each
        self._passes = 0

    def add(self, equations: list[FilteredEquation], dt: float) -> bool:
        """Take one sample, and return whether a `test` is due."""
        for equation in equations:
            self._window.add(equation.row, equation.variance, dt)
            total, weights = self._steady.get(equation, (0.0, 0.0))
            weight = dt / equation.variance
            self._steady[equation] = total + weight * equation.residual, weights + weight
        self._window_time += dt
        return self._window_time >= self._window_length

    def test(self, values: Vector) -> Change | None:
        """Begin a new window. Return the last two, if another θ predicts them far better."""
        earlier, later, phi = self._last_window, self._window, self._regressor.phi
        steady = sum(total**2 / weights for total, weights in self._steady.values())
        self._last_window, self._window = later, Gram(self._regressor.terms)
        self._window_time, self._steady = 0.0, {}
        candidate = self._solver.solve(earlier.triangle, values, values, self._prior_stiffness)
        left, before = max(later.mean_square(phi(candidate)), 1.0), later.mean_square(phi(values))
        self._passes = self._passes + 1 if left < MAX_LEFT_BY_PREDICTION * before else 0
        if self._passes < PASSES_NEEDED:
            return None
        is_confirmed = left < MAX_LEFT_OF_UNSTEADY * (before - steady / later.duration)
        return Change(earlier.joined(later), is_confirmed)


class LoadChangeDetector:
    """Begins at a jump of the residual, and keeps the samples since then.

    Args:
        regressor: The equations.
        bandwidth: Of the filter.
        earlier: The sums from before the jump, with their load taken as known.
        factors: Those of the estimate before the jump.

    Attributes:
        low_pass: The filter for these samples, which has none from before.
        earlier: As given.
    """

    def __init__(
        self, regressor: JointRegressor, bandwidth: float, earlier: JointSums, factors: Array
    ) -> None:
        self.low_pass = JointFilter(bandwidth)
        self.earlier = earlier
        self._regressor = regressor
        self._factors = factors
        self._trial_period = TRIAL_TIME_CONSTANTS / bandwidth
        self._sums = JointSums.empty(regressor)
        self._plain_sums = JointSums.empty(regressor)  # in which a joint at rest counts fully
        self._age = 0.0
        self._trials = 0

    @property
    def has_expired(self) -> bool:
        """Whether the last trial has been held."""
        return self._trials >= MAX_TRIALS

    def add(self, rows: Array, trust: Array, dt: float) -> JointSums | None:
        """Take filtered rows. If a trial is due, return the sums to which to fit the new load."""
        self._sums = self._sums.with_rows(rows, dt * trust, _NO_FORGETTING)
        self._plain_sums = self._plain_sums.with_rows(rows, np.full(len(rows), dt), _NO_FORGETTING)
        self._age += dt
        if self._age + dt / 2 < (self._trials + 1) * self._trial_period:
            return None
        self._trials += 1
        return self.earlier.joined(self._sums)

    def fits(self, factors: Array, variance: Array) -> bool:
        """Return whether these factors leave no more of the samples than the usual error."""
        sums = self._sums
        return bool(sums.durations @ (sums.mean_squares(factors) / variance - 1.0) < 0.0)

    def is_explained_by(self, new: Array, variance: Array) -> bool:
        """Return whether these factors explain the samples, and do so mostly by their load."""
        old, sums, plain_sums = self._factors, self._sums, self._plain_sums
        weights = sums.durations / variance
        if weights @ sums.mean_squares(new) > MAX_LEFT_BY_REFIT * weights @ sums.mean_squares(old):
            return False
        load, weights = self._regressor.load_terms, self._regressor.scales**-2.0
        new_load_alone = old.copy()
        new_load_alone[1:][load] = new[1:][load]
        left = weights @ plain_sums.mean_squares(new_load_alone)
        return bool(left < MAX_LEFT_BY_LOAD * weights @ plain_sums.mean_squares(old))
