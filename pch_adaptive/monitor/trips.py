"""The limits of position and velocity, beyond which the controller stops."""

from math import isfinite
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame

# A planner goes right up to the limits in a URDF, so those trip only this far beyond.
RATED_POSITION_MARGIN = 0.02  # rad or m
RATED_SPEED_FACTOR = 1.25


class _Range(NamedTuple):
    name: str
    place: int  # in the state
    low: float
    high: float


class StateLimits:
    """Trips on `position_limit` and `velocity_limit`.

    A joint that was held beyond its limit, and is `resumed_at` there, may go anywhere but further.
    """

    def __init__(self, config: ControllerConfig, resumed_at: Vector = ()) -> None:
        ranges = []
        for j, joint in enumerate(config.joints):
            low, high = config.position_limit.low[j], config.position_limit.high[j]
            speed = config.velocity_limit[j]
            if ratings := config.dynamics.ratings:
                low -= RATED_POSITION_MARGIN * (low == ratings.low[j])
                high += RATED_POSITION_MARGIN * (high == ratings.high[j])
                speed *= RATED_SPEED_FACTOR if speed == ratings.speed[j] else 1.0
            if resumed_at and not low <= resumed_at[j] <= high:
                low = min(low, resumed_at[j] - RATED_POSITION_MARGIN)
                high = max(high, resumed_at[j] + RATED_POSITION_MARGIN)
            ranges.append(_Range(f"{joint} position", j, low, high))
            ranges.append(_Range(f"{joint} velocity", len(config.joints) + j, -speed, speed))
        self._ranges = [each for each in ranges if isfinite(each.low) or isfinite(each.high)]

    def update(self, frame: Frame) -> Finding | None:
        """Return a finding if a position or a velocity is beyond its limit."""
        sample = frame.sample
        for name, place, low, high in self._ranges:
            value = sample.state[place]
            if not low <= value <= high:
                text = (
                    f"{name} {value:.4g} is outside [{low:g}, {high:g}]; find what took it "
                    f"there, and bring it back by hand or widen {name.rpartition(' ')[2]}_limit"
                )
                return Finding("trip", text, (place % len(sample.position),))
        return None
