"""Keeps the regulators and the plan up with the estimate. Each sample gets a slice of that work."""

from importlib import import_module
from math import inf

import numpy as np

from pch_adaptive.control.strategy import LoopStatus
from pch_adaptive.control.underactuated.balance import (
    WEIGHT_STEP,
    Regulator,
    Sensing,
    design_regulator,
)
from pch_adaptive.control.underactuated.model import Equilibrium
from pch_adaptive.control.underactuated.planner import DURATIONS, first_guess, plan
from pch_adaptive.control.underactuated.tracker import Tracker, design_tracker
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.time_slicing import Sliced, Task

REVIEWS_PER_PERIOD = 8
BUSY_SLICES = 2  # that other work has taken from a busy step
STALE_REGULATOR, STALE_PLAN = 0.02, 0.04  # by `Equilibrium.distance`
SAME_ORIGIN = 1e-3  # rad or m
STALE_SENSING = 0.2  # of the lag, or of an encoder's step


class Designer:
    """Works for the latest target, and for the pose from which the rig is to get there.

    Attributes:
        may_swing: Whether a plan may climb.
        model: That of a recent estimate.
        regulator: The one for the target.
        target: The pose for which that was designed.
        departure: The regulator for the other pose, once there is one.
        tracker: That of a plan between the two, while there is one that fits the estimate.
    """

    def __init__(self, regulator: Regulator, target: Vector, may_swing: bool) -> None:
        import_module("scipy.interpolate")  # for the tracker, which would otherwise delay a step
        self.model, self.regulator, self.target = regulator.equilibrium.model, regulator, target
        self.may_swing = may_swing
        self._last: Tracker | None = None  # the last plan, however stale
        self._failed_at = regulator.equilibrium
        self._shortest = 0  # of the `DURATIONS` that may be tried
        self._origin: Array | None = None
        self.depart_from(None)

    @property
    def has_failed(self) -> bool:
        """Whether no plan of any duration was found."""
        return self._failures == len(DURATIONS)

    def needs_swing(self, origin: Equilibrium) -> bool:
        """Return whether the way from there to the target is a climb."""
        return origin.unstable_modes < self.regulator.equilibrium.unstable_modes

    def depart_from(self, pose: Array | None) -> None:
        """Work for this pose from now on. With None, nothing is planned."""
        if (
            pose is not None
            and self._origin is not None
            and np.allclose(pose, self._origin, atol=SAME_ORIGIN)
        ):
            return
        self._origin, self._failures, self._since_review = pose, self._shortest, inf
        self.departure: Regulator | None = None
        self.tracker: Tracker | None = None
        self._task = Task(self._work())

    def drop_plan(self) -> None:
        """Note that the rig could not follow it. The next one is slower, and so more gentle."""
        self._last, self._shortest = None, min(self._shortest + 1, len(DURATIONS) // 2)

    def advance(self, target: Vector, values: Vector, sensing: Sensing, loop: LoopStatus) -> None:
        """Go on with the work, for one sample."""
        self._latest = target, values, sensing
        self._since_review += loop.dt
        self._task.advance(sensing.period, spent=BUSY_SLICES * loop.is_busy)

    def _work(self) -> Sliced[None]:
        while True:
            if self._since_review * REVIEWS_PER_PERIOD < self.regulator.equilibrium.period:
                yield
                continue
            self._since_review = 0.0
            target, values, _ = self._latest
            if values != self.model.values:
                self.model = self.model.with_values(values)
            self.regulator = yield from self._regulator_for(target, self.regulator)
            if target != self.target:
                self.target, self.tracker, self._failures = target, None, self._shortest
            if self._origin is not None:
                self.departure = yield from self._regulator_for(self._origin, self.departure)
                if self.may_swing or not self.needs_swing(self.departure.equilibrium):
                    yield from self._plan(self.departure.equilibrium.position)

    def _regulator_for(self, pose: Vector | Array, old: Regulator | None) -> Sliced[Regulator]:
        """Return the old one, if it still fits."""
        yield
        at, sensing = self.model.equilibrium_near(pose), self._latest[2]
        yield
        if not old:
            return (yield from design_regulator(at, sensing))
        now, then = ([each.lag, *each.resolution] for each in (sensing, old.sensing))
        is_same_loop = np.allclose(now, then, rtol=STALE_SENSING, atol=0.0)
        is_same_pose = not (at.position - old.equilibrium.position)[at.model.driven].any()
        if is_same_loop and is_same_pose and old.equilibrium.distance(at) < STALE_REGULATOR:
            return old
        return (yield from design_regulator(at, sensing, max(old.weight / WEIGHT_STEP, 1.0)))

    def _plan(self, origin: Array) -> Sliced[None]:
        """Refine the last plan if it is for the same way, or else try the next duration."""
        yield
        last, goal = self._last, self.regulator.equilibrium
        start = goal.model.equilibrium_near(origin - goal.model.turns(origin - goal.position))
        yield
        yield
        if last:
            ends = (last.start, start), (last.regulator.equilibrium, goal)
            if max(old.distance(new) for old, new in ends) < STALE_PLAN:
                self.tracker = last
                return
            if any((abs(old.position - new.position) > new.size / 2).any() for old, new in ends):
                last = None
        self.tracker = None
        if self.has_failed:
            if self._failed_at.distance(goal) < STALE_PLAN:
                return
            self._failures = self._shortest
        if last:
            found = yield from plan(last.path.between(start, goal), start, goal, is_close=True)
        else:
            found = yield from plan(
                first_guess(start, goal, DURATIONS[self._failures]), start, goal
            )
            self._failures, self._failed_at = self._failures + (not found), goal
        self._last = found and (yield from design_tracker(found, start, self.regulator))
        self._since_review = inf
