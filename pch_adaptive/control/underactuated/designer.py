"""Keeps the regulator and the plan up with the estimate. Each sample gets a slice of that work."""

from math import inf

import numpy as np

from pch_adaptive.control.underactuated.balance import (
    WEIGHT_STEP,
    Regulator,
    Sensing,
    design_regulator,
)
from pch_adaptive.control.underactuated.model import Equilibrium, Model
from pch_adaptive.control.underactuated.planner import plan, straight_path
from pch_adaptive.control.underactuated.tracker import Tracker, design_tracker
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.time_slicing import Sliced, Task

DURATIONS = (1.5, 2.2, 3.2, 4.7, 7.0, 10.0, 15.0)  # to try, in periods of the slowest mode
REVIEWS_PER_PERIOD = 8
STALE_REGULATOR, STALE_PLAN = 0.02, 0.04  # by `Equilibrium.distance`
STALE_SENSING = 0.2  # of the lag, or of an encoder's step


class Designer:
    """The regulator is for the latest target, and the plan leads there from the `origin`.

    Attributes:
        model: That of a recent estimate.
        regulator: The latest.
        target: The pose for which that was designed.
        origin: The pose from which a plan is wanted, if one is.
    """

    def __init__(self, regulator: Regulator, target: Vector) -> None:
        self.model, self.regulator, self.target = regulator.equilibrium.model, regulator, target
        self.origin: Array | None = None
        self._tracker: Tracker | None = None
        self._planned_for: tuple[Vector, Array | None] = (), None
        self._is_current = False
        self._attempts = 0
        self._failed_at: Equilibrium | None = None
        self._since_review = inf
        self._task = Task(self._work())

    @property
    def tracker(self) -> Tracker | None:
        """That of a plan from the `origin`, if there is one that fits the estimate."""
        return self._tracker if self._is_current and self._planned_for[1] is self.origin else None

    @property
    def has_failed(self) -> bool:
        """Whether no plan of any duration was found."""
        return self._attempts == len(DURATIONS) and self._planned_for[1] is self.origin

    def advance(self, target: Vector, values: Vector, sensing: Sensing, dt: float) -> None:
        """Go on with the work, for one sample."""
        self._latest = target, values, sensing
        self._since_review += dt
        self._task.advance(sensing.period)

    def _work(self) -> Sliced[None]:
        while True:
            yield
            if self._since_review * REVIEWS_PER_PERIOD < self.regulator.equilibrium.period:
                continue
            self._since_review = 0.0
            target, values, sensing = self._latest
            if values != self.model.values:
                self.model = Model(self.model.dynamics, self.model.limits, values)
                yield
            goal = self.model.equilibrium_near(target)
            yield
            if target != self.target or self._is_stale(goal, sensing):
                weight = max(self.regulator.weight / WEIGHT_STEP, 1.0)
                self.regulator = yield from design_regulator(goal, sensing, weight)
                self.target = target
            if self.origin is not None:
                yield from self._plan(self.origin, goal)

    def _is_stale(self, goal: Equilibrium, sensing: Sensing) -> bool:
        now, then = ([each.lag, *each.resolution] for each in (sensing, self.regulator.sensing))
        has_moved = self.regulator.equilibrium.distance(goal) > STALE_REGULATOR
        return has_moved or not np.allclose(now, then, rtol=STALE_SENSING, atol=0.0)

    def _plan(self, origin: Array, goal: Equilibrium) -> Sliced[None]:
        """Refine the last plan if there is one, or else try the next duration."""
        yield
        start = self.model.equilibrium_near(origin - self.model.turns(origin - goal.position))
        yield
        last = self._tracker
        if self.target != self._planned_for[0] or origin is not self._planned_for[1]:
            self._planned_for, self._attempts, self._is_current = (self.target, origin), 0, False
        if last:
            ends = (last.start, start), (last.regulator.equilibrium, goal)
            distance = max(old.distance(new) for old, new in ends)
            self._is_current = distance < STALE_PLAN
            if self._is_current:
                return
            if any((abs(old.position - new.position) > new.size / 2).any() for old, new in ends):
                last = None
        if self._attempts == len(DURATIONS):
            if self._failed_at and self._failed_at.distance(goal) < STALE_PLAN:
                return
            self._attempts = 0
        if last:
            found = yield from plan(last.path.between(start, goal), start, goal, is_close=True)
        else:
            guess = straight_path(start, goal, DURATIONS[self._attempts])
            found = yield from plan(guess, start, goal)
            self._attempts, self._failed_at = self._attempts + (not found), goal
        self._tracker = found and (yield from design_tracker(found, start, self.regulator))
        self._since_review = inf
