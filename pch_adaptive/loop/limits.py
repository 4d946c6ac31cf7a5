"""The two stages that keep to the user's limits: on the state, and on the effort."""

from math import isfinite
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.measurement.sample import Fault, Sample

# A planner goes right up to the limits in a URDF, so those trip only this far beyond.
RATED_POSITION_MARGIN = 0.02  # rad or m
RATED_SPEED_FACTOR = 1.25


class _Range(NamedTuple):
    name: str
    place: int  # in the state
    low: float
    high: float


class StateLimits:
    """Trips on `position_limit` and `velocity_limit`."""

    def __init__(self, config: ControllerConfig) -> None:
        ranges = []
        for j, joint in enumerate(config.joints):
            low, high = config.position_limit.low[j], config.position_limit.high[j]
            speed = config.velocity_limit[j]
            if ratings := config.dynamics.ratings:
                low -= RATED_POSITION_MARGIN * (low == ratings.low[j])
                high += RATED_POSITION_MARGIN * (high == ratings.high[j])
                speed *= RATED_SPEED_FACTOR if speed == ratings.speed[j] else 1.0
            ranges.append(_Range(f"{joint} position", j, low, high))
            ranges.append(_Range(f"{joint} velocity", len(config.joints) + j, -speed, speed))
        self._ranges = [each for each in ranges if isfinite(each.low) or isfinite(each.high)]

    def check(self, sample: Sample) -> None:
        """Raise `Fault` if a position or a velocity is beyond its limit."""
        for name, place, low, high in self._ranges:
            value = sample.state[place]
            if not low <= value <= high:
                key = f"{name.rpartition(' ')[2]}_limit"
                raise Fault(
                    f"trip: {name} {value:.4g} is outside [{low:g}, {high:g}]; find what took it "
                    f"there, and bring it back by hand or widen {key}"
                )


class EffortLimits:
    """Applies `effort_rate_limit`, and then `effort_limit`."""

    def __init__(self, config: ControllerConfig) -> None:
        self._limits = list(zip(config.effort_limit, config.effort_rate_limit, strict=True))
        # A tuned law's torques are in the proportion that keeps the joints from disturbing each
        # other, so their changes are slowed together.
        self._keeps_proportion = config.tuning.auto and isfinite(min(config.effort_rate_limit))

    def apply(self, wanted: Vector, last: Vector, dt: float) -> list[float]:
        """Return the nearest effort that is allowed, `dt` after the `last` one."""
        if self._keeps_proportion:
            wanted = self._slowed_together(wanted, last, dt)
        limited = []
        for motor, (limit, rate_limit) in enumerate(self._limits):
            effort = float(wanted[motor])
            if isfinite(rate_limit):
                change = rate_limit * dt
                effort = clip(effort, last[motor] - change, last[motor] + change)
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
        share = dt / needed if needed > dt else 1.0
        return [before + share * change for before, change in zip(last, changes, strict=True)]
