"""References that come to rest: at a target, or as soon as they can."""

from math import sqrt

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import Limits

CLOSING_RATE = 8.0  # 1/s, near the target
SPEED_RATE = 4 * CLOSING_RATE  # 1/s, at which the speed is corrected; this damps it critically
PLANNED_DECELERATION_FRACTION = 0.7  # the rest is kept for corrections
ARRIVED = 1e-6  # rad or m


class Approach:
    """From rest it goes along a straight line. A new one may begin at any moment, with no jolt.

    Args:
        start: The reference at `time`.
        time: In seconds.
        target: Where to stop.
        speed: The highest of each joint.
        acceleration: Likewise.

    Attributes:
        end: The reference once it has arrived.
    """

    def __init__(
        self, start: Reference, time: float, target: Vector, speed: Array, acceleration: Array
    ) -> None:
        self.end = Reference(target)
        self._time = time
        self._position = np.array(start.position)
        self._velocity = np.array(start.velocity or [0.0] * len(target))
        self._speed = speed
        self._acceleration = acceleration

    def at(self, time: float) -> Reference:
        """Move on to this time. An earlier one changes nothing."""
        dt = max(time - self._time, 0.0)
        self._time += dt
        way = self.end.position - self._position
        distance = abs(way)
        if max(distance.max(), abs(self._velocity).max() / SPEED_RATE) < ARRIVED:
            return self.end
        rate = min(
            CLOSING_RATE / (1.0 + SPEED_RATE * dt),
            1.0 / ((distance / self._speed).max() + 1e-300),
            sqrt(PLANNED_DECELERATION_FRACTION / ((distance / self._acceleration).max() + 1e-300)),
        )
        acceleration = SPEED_RATE / (1.0 + SPEED_RATE * dt) * (rate * way - self._velocity)
        acceleration /= max((abs(acceleration) / self._acceleration).max(), 1.0)
        self._position += dt * (self._velocity + 0.5 * dt * acceleration)
        self._velocity += dt * acceleration
        return Reference(self._position.tolist(), self._velocity.tolist(), acceleration.tolist())


class Halt:
    """Brakes along a straight line, and harder if a position limit is near.

    Attributes:
        end: The reference once it stands.
        end_time: When that is.
    """

    def __init__(self, start: Reference, time: float, acceleration: Array, limits: Limits) -> None:
        position = np.array(start.position)
        velocity = np.array(start.velocity or [0.0] * len(position))
        room = np.where(velocity > 0.0, limits.high - position, position - limits.low)
        speed = np.maximum(abs(velocity), ARRIVED)
        duration = max(min((speed / acceleration).max(), (2.0 * room / speed).min()), ARRIVED)
        self.end_time = time + duration
        self._acceleration = -velocity / duration
        self.end = Reference((position + velocity * duration / 2).tolist())

    def at(self, time: float) -> Reference:
        """Return the reference at this time."""
        if (left := self.end_time - time) <= 0.0:
            return self.end
        position = self.end.position + self._acceleration * (left * left / 2)
        velocity = -left * self._acceleration
        return Reference(position.tolist(), velocity.tolist(), self._acceleration.tolist())
