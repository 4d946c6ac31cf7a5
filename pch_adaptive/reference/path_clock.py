"""The time along a trajectory, which `trajectory.speed_scale` slows or pauses."""

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.reference.filter import state_of

FASTEST_POLE = 12.0  # rad/s, of the two at which the clock's rate follows the scale
AT_SCALE = 1e-6
MIN_RATE = 0.01  # below it, the reference counts as standing


class PathClock:
    """Its rate changes smoothly, so the reference stays on the path while it slows.

    Attributes:
        time: In the trajectory's seconds.
        scale: The rate that is wanted.
    """

    def __init__(self, scale: float) -> None:
        self.time = 0.0
        self.scale = self._rate = scale
        self._change = 0.0  # of the rate, in a second

    def idle(self, dt: float) -> None:
        """Move on while nothing moves, so that the rate may jump."""
        self._rate, self._change = self.scale, 0.0
        self.time += dt * self._rate

    def advance(self, dt: float, velocity: Vector, acceleration: Array) -> None:
        """Move on. A change of the rate asks at most this acceleration, at this velocity."""
        if abs(self.scale - self._rate) < AT_SCALE and abs(self._change) < FASTEST_POLE * AT_SCALE:
            self.idle(dt)
            return
        stopping = (np.abs(velocity or 0.0) / acceleration).max() / max(self._rate, MIN_RATE)
        pole = FASTEST_POLE / max(FASTEST_POLE * stopping / 2.0, 1.0)
        self._change += dt * pole * (pole * (self.scale - self._rate) - 2.0 * self._change)
        rate = min(max(self._rate + dt * self._change, 0.0), 1.0)
        self.time += dt * (self._rate + rate) / 2
        self._rate, self._change = rate, (rate - self._rate) / dt

    def in_real_time(self, target: Reference) -> Reference:
        """Return a target whose derivatives were by this clock."""
        if (self._rate, self._change) == (1.0, 0.0) or not target.velocity:
            return target
        if (self._rate, self._change) == (0.0, 0.0):
            return Reference(target.position)
        _, v, a = state_of(target)
        acceleration = self._rate**2 * a + self._change * v
        return Reference(target.position, (self._rate * v).tolist(), acceleration.tolist())

    def in_path_time(self, state: Array) -> Array:
        """Return a position, a velocity and an acceleration with the derivatives by this clock."""
        time_scale = 1.0 / self._rate if self._rate > MIN_RATE else 0.0
        q, v, a = state
        return np.array([q, time_scale * v, time_scale**2 * (a - self._change * time_scale * v)])
