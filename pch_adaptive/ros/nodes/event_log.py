"""The few events of a run that are worth a line in the log."""

from collections.abc import Mapping
from math import inf, isclose

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector

REACHED_DISTANCE = 0.05  # rad or m, for every joint
LOST_DISTANCE = 0.2
DWELL_SECONDS = 0.5  # a mechanism that only swings through its target has not reached it
TARGET_TIMEOUT = 8.0

SETTLED_FRACTION = 0.01  # an estimate has settled if it stays this close for
SETTLED_SECONDS = 1.0
CHANGED_FRACTION = 0.05  # and has changed if it settles this far from where it did before
SCALE_FRACTION_OF_BOUNDS = 0.1  # near zero, those fractions are of this much of the bounds
MOST_NAMED = 4  # in one line


class TargetLog:
    """Says when the target is reached, when it is lost, and when it takes suspiciously long."""

    def __init__(self, config: ControllerConfig) -> None:
        self._joints = config.joints
        self._units = ["rad" if turns else "m" for turns in config.dynamics.revolute]
        self.restart()

    def restart(self) -> None:
        """Note that there is a new target, or a new activation."""
        self._began: float | None = None
        self._near_since = inf
        self._is_reached = False
        self._has_timed_out = False

    def update(self, time: float, error: Vector) -> str:
        """Take each joint's distance from the target, and return a line or ""."""
        if self._began is None:
            self._began = time
        distance, joint = max((abs(each), joint) for joint, each in enumerate(error))
        self._near_since = min(self._near_since, time) if distance < REACHED_DISTANCE else inf
        where = f"{self._joints[joint]} is {distance:.3g} {self._units[joint]} away"
        if self._is_reached:
            if distance < LOST_DISTANCE:
                return ""
            self.restart()
            return f"target lost: {where}"
        if time >= self._near_since + DWELL_SECONDS:
            self._is_reached = True
            return f"target reached after {self._near_since - self._began:.1f} s"
        if time >= self._began + TARGET_TIMEOUT and not self._has_timed_out:
            self._has_timed_out = True
            return f"target not reached after {TARGET_TIMEOUT:g} s: {where}"
        return ""


class EstimateLog:
    """Says when the estimate has settled, and when it has settled somewhere else."""

    def __init__(self, config: ControllerConfig) -> None:
        settings = config.estimator
        self._layout = config.system.layout
        self._floor = {
            name: SCALE_FRACTION_OF_BOUNDS * (settings.bounds[name][1] - settings.bounds[name][0])
            for name in settings.unknown
        }
        self._first_guess = {name: config.model[name] for name in settings.unknown}
        self._candidate: Mapping[str, float] = self._first_guess
        self._candidate_since = inf
        self._said: Mapping[str, float] | None = None

    def update(self, time: float, estimate: Mapping[str, float]) -> str:
        """Take the present estimate, and return a line or ""."""
        if (
            self._differing(estimate, self._candidate, SETTLED_FRACTION)
            or time < self._candidate_since
        ):
            self._candidate = estimate
            self._candidate_since = time
        if time < self._candidate_since + SETTLED_SECONDS:
            return ""
        if self._said is None:
            if estimate == self._first_guess:  # nothing has been learned yet
                return ""
            self._said = estimate
            return f"estimate settled: {self._in_words(estimate, list(estimate))}"
        if changed := self._differing(estimate, self._said, CHANGED_FRACTION):
            self._said = estimate
            return f"estimate changed: {self._in_words(estimate, changed)}"
        return ""

    def _differing(
        self, one: Mapping[str, float], other: Mapping[str, float], fraction: float
    ) -> list[str]:
        return [
            name
            for name, floor in self._floor.items()
            if not isclose(one[name], other[name], rel_tol=fraction, abs_tol=fraction * floor)
        ]

    def _in_words(self, estimate: Mapping[str, float], names: list[str]) -> str:
        units = {name: self._layout.parameter(name).unit for name in names}
        each = [f"{name} {estimate[name]:.4g} {units[name]}".strip() for name in names]
        more = f", and {len(each) - MOST_NAMED} more in the diagnostics" * (len(each) > MOST_NAMED)
        return ", ".join(each[:MOST_NAMED]) + more
