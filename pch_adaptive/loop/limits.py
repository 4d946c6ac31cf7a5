"""The stage that keeps each command within the user's limits."""

from math import copysign, isfinite

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector, clip


class EffortLimits:
    """Applies `effort_rate_limit`, and then `effort_limit`."""

    def __init__(self, config: ControllerConfig) -> None:
        self._limits = list(zip(config.effort_limit, config.effort_rate_limit, strict=True))
        # Gains that follow the inertia matrix give torques in the proportion that keeps the joints
        # from disturbing each other, so their changes are slowed together.
        is_coupled = config.tuning.auto and not config.design.joint_design
        self._keeps_proportion = is_coupled and isfinite(min(config.effort_rate_limit))

    def apply(self, wanted: Vector, last: Vector, dt: float) -> list[float]:
        """Return the nearest effort that is allowed, `dt` after the `last` one."""
        if self._keeps_proportion:
            wanted = self._slowed_together(wanted, last, dt)
        limited = []
        for motor, (limit, rate_limit) in enumerate(self._limits):
            effort = float(wanted[motor])
            if abs(change := effort - last[motor]) > rate_limit * dt:
                effort = last[motor] + copysign(rate_limit * dt, change)
            limited.append(clip(effort, -limit, limit))
        return limited

    def _slowed_together(self, wanted: Vector, last: Vector, dt: float) -> Vector:
        changes = [
            clip(effort, -limit, limit) - before
            for effort, before, (limit, _) in zip(wanted, last, self._limits, strict=True)
        ]
        needed = max(
            abs(change) / rate for change, (_, rate) in zip(changes, self._limits, strict=True)
        )
        fraction = dt / needed if needed > dt else 1.0
        return [before + fraction * change for before, change in zip(last, changes, strict=True)]
