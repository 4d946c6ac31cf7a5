"""What a trajectory controller is sent: the reference for a moment, and then a ramp to rest.

The next answer replaces it long before the ramp. If none comes, the arm stops and holds by itself.
"""

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.reference.braking import advanced
from pch_adaptive.reference.filter import state_of
from pch_adaptive.reference.motion_limits import MIN_JERK_TIME, MotionLimits

LATE_ANSWER = 0.03  # s; behind ros2_control on a busy computer, 99 % of the answers are less late


class ServoTrajectory(NamedTuple):
    """Points as `joint_trajectory_controller` joins them: by cubics, and efforts by straight lines.

    Attributes:
        times: In seconds, rising.
        table: Indexed by point, kind and motor. The kinds are position, velocity and effort.
    """

    times: Vector
    table: Array

    @classmethod
    def holding(cls, position: Vector, velocity: Vector, effort: Vector) -> "ServoTrajectory":
        """Return a target that holds at all times, as that of a drive in MIT mode does."""
        return cls([0.0], np.array([[position, velocity, effort]]))

    def at(self, time: float) -> Array:
        """Return the three kinds at this time. The first and the last point are held."""
        times, later = self.times, bisect_right(self.times, time)
        if later in (0, len(times)):
            return np.asarray(self.table[max(later - 1, 0)])
        h = times[later] - times[later - 1]
        s = (time - times[later - 1]) / h
        r, rise = 1.0 - s, s * s * (3.0 - 2.0 * s)
        weights = [
            [1.0 - rise, h * s * r * r, 0.0, rise, -h * s * s * r, 0.0],
            [-6.0 * s * r / h, r * (r - 2.0 * s), 0.0, 6.0 * s * r / h, s * (s - 2.0 * r), 0.0],
            [0.0, 0.0, r, 0.0, 0.0, s],
        ]
        return np.asarray(weights @ self.table[later - 1 : later + 1].reshape(6, -1))

    def delayed(self, seconds: float) -> "ServoTrajectory":
        """Return the same points, this much later."""
        return self._replace(times=[time + seconds for time in self.times])


def ending_at_rest(
    target: Reference,
    effort: Array,
    times: tuple[float, float],
    limits: MotionLimits,
    feedforward: Callable[[Reference], Array],
) -> ServoTrajectory:
    """Return four points in the order of the joints, from time zero on.

    Up to the second, the reference keeps its acceleration and the effort stays. The deceleration
    then rises to the third and falls to the fourth, so cubics and straight lines join them exactly.

    Args:
        target: The reference at the first of the `times`.
        effort: The feedforward for that.
        times: The second is when the next answer is due to act.
        limits: They set how long the ramp takes. No point lies further outside than the target.
        feedforward: Returns the effort for a point of the ramp.
    """
    (q, v, a), (now, due) = state_of(target), times
    first, cruise = (advanced(q, v, a, a, dt) for dt in (-now, due + LATE_ANSWER - now))
    speed, (low, high, _, deceleration, jerk) = abs(cruise[1]), limits.bounds
    half = float(np.maximum(speed / deceleration, np.sqrt(speed / jerk)).max())
    half = max(half, MIN_JERK_TIME)
    hardest, still = -cruise[1] / half - a / 2.0, np.zeros(len(q))
    middle = advanced(*cruise, a, hardest, half)
    rest = advanced(*middle, hardest, still, half)[0], still

    table = np.array([[*point, effort] for point in (first, cruise, middle, rest)])
    low, high = np.minimum(low, q), np.maximum(high, q)
    table[1:, 1] *= (low <= table[1:, 0]) & (table[1:, 0] <= high)
    table[1:, 0] = table[1:, 0].clip(low, high)
    for point, acceleration in ((2, hardest), (3, still)):
        table[point, 2] = feedforward(
            Reference(*np.array([*table[point, :2], acceleration]).tolist())
        )
    ramp = due + LATE_ANSWER
    return ServoTrajectory([0.0, ramp, ramp + half, ramp + 2.0 * half], table)
