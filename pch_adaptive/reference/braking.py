"""The states of one joint from which it can still keep its limits of position and speed."""

from math import sqrt
from typing import NamedTuple, TypeVar

from pch_adaptive.core.arrays import Array

PLANNED_BRAKING = 0.8  # of the acceleration and the jerk is planned with, since those change
BISECTIONS = 24

X = TypeVar("X", float, Array)


class JointBounds(NamedTuple):
    """The limits of one joint's reference."""

    low: float
    high: float
    speed: float
    acceleration: float
    jerk: float

    def is_viable(self, q: float, v: float, a: float) -> bool:
        """Return whether the joint can brake in time, on either side."""
        low, high, speed, acceleration, jerk = self
        peak, deceleration = abs(v) + a * a / jerk, PLANNED_BRAKING * acceleration
        ramps = (2.0 * abs(a) + acceleration) / jerk
        way = peak * (peak / deceleration + ramps)  # more than it can take, and quick to work out
        if peak < speed and low + way < q < high - way:
            return True
        return self._can_stop(high - q, v, a) and self._can_stop(q - low, -v, -a)

    def viable_acceleration(self, q: float, v: float, a: float, wanted: float, dt: float) -> float:
        """Return the acceleration nearest to `wanted` that leaves the joint viable after `dt`."""
        for sign, room in ((1.0, self.high - q), (-1.0, q - self.low)):
            wanted = sign * self._at_most(sign * wanted, max(room, 0.0), sign * v, sign * a, dt)
        return wanted

    def _at_most(self, wanted: float, room: float, v: float, a: float, dt: float) -> float:
        def can_stop(after: float) -> bool:
            way, speed = advanced(0.0, v, a, after, dt)
            return self._can_stop(room - way, speed, after) and way <= room

        if can_stop(wanted):
            return wanted
        hardest = min(max(a - self.jerk * dt, -self.acceleration), a, wanted)
        for _ in range(BISECTIONS):
            middle = (hardest + wanted) / 2
            hardest, wanted = (middle, wanted) if can_stop(middle) else (hardest, middle)
        return hardest

    def _can_stop(self, room: float, v: float, a: float) -> bool:
        """Only the positive direction is judged."""
        if v <= 0.0 and a <= 0.0:
            return True
        jerk = PLANNED_BRAKING * self.jerk
        if v + max(a, 0.0) ** 2 / (2.0 * jerk) > self.speed:
            return False
        return stopping_distance(v, a, PLANNED_BRAKING * self.acceleration, jerk) <= max(room, 0.0)


def advanced(q: X, v: X, a: X, after: X, dt: float) -> tuple[X, X]:
    """Return the position and the velocity, once the acceleration has gone evenly to `after`."""
    return q + dt * (v + dt * (2.0 * a + after) / 6.0), v + dt * (a + after) / 2.0


def stopping_distance(v: float, a: float, deceleration: float, jerk: float) -> float:
    """Return how far a joint still goes in the positive direction, if it brakes to rest now."""
    a = max(a, -deceleration)
    gained = a * a / (2.0 * jerk)  # the speed that it takes to bring `a` to zero
    if a < 0.0 and v < gained:  # it is time to ease off already
        t = (-a - sqrt(a * a - 2.0 * jerk * max(v, 0.0))) / jerk
        return t * (v + t * (a / 2.0 + t * jerk / 6.0))
    if (peak := v + gained) <= 0.0:
        return 0.0
    t = a / jerk  # until the peak of the speed, which is in the past if it brakes already
    reached = min(deceleration, sqrt(peak * jerk))
    return t * (v + t * a / 3.0) + peak * (peak / reached + reached / jerk) / 2.0
