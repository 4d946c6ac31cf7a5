"""Points in time, joined as `joint_trajectory_controller` joins them.

Positions alone are joined by straight lines, with velocities by cubics, and with accelerations by
quintics.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import perm

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array

MIN_LEAD_IN = 0.1  # s; a point that is due sooner would turn a small mismatch into a jolt
SEGMENTS_AT_ONCE = 50  # take hardly longer to prepare than one


@dataclass(frozen=True)
class Points:
    """`table` is indexed by point, kind and joint. The kinds are q, and perhaps v and a."""

    times: Array
    table: Array

    def part(self, start: int, stop: int | None = None) -> "Points":
        """Return some of the points. Nothing is copied."""
        return Points(self.times[start:stop], self.table[start:stop])

    def polynomials(self) -> Array:
        """Return the coefficients by segment, power and joint. In each, s runs from 0 to 1."""
        order = self.table.shape[1]
        scale = np.diff(self.times)[:, None, None] ** np.arange(order)[:, None]
        ends = np.concatenate([scale * self.table[:-1], scale * self.table[1:]], axis=1)
        coefficients: Array = _hermite(order) @ ends
        return coefficients


class Trajectory:
    """Leads from a reference at one time through the points that are still to come.

    Attributes:
        lead_in: From that reference to the first of those points.
        rest: Those points.
        last_point: The last of them.
        end_time: Its time.
        end: The reference at rest there.
        run_out: Gives the reference after `end_time`. By default that is `end` at once.
    """

    def __init__(self, points: Points, time: float, start: Reference) -> None:
        first = int(points.times.searchsorted(time + MIN_LEAD_IN))
        self.rest = points.part(min(first, len(points.times) - 1))
        _, order, joints = points.table.shape
        now = [list(each) or [0.0] * joints for each in start[:order]]
        times = np.array([time, self.rest.times[0]])
        self.lead_in = Points(times, np.array([now, self.rest.table[0]]))
        self.end_time = float(points.times[-1])
        self.last_point = Reference(*points.table[-1].tolist())
        self.end = end = Reference(self.last_point.position)
        self.run_out: Callable[[float], Reference] = lambda _: end
        self._prepared_times = [0.0]  # at which the prepared segments begin and end
        self._coefficients: Array = np.zeros(0)  # by segment, power, and kind and joint

    def at(self, time: float) -> Reference:
        """Return the reference at this time."""
        if time >= self.end_time:
            return self.run_out(time)
        if not self._prepared_times[0] <= time < self._prepared_times[-1]:
            self._prepare_from(time)
        segment = max(bisect_right(self._prepared_times, time) - 1, 0)
        begin, end = self._prepared_times[segment : segment + 2]
        s = max(time - begin, 0.0) / (end - begin)
        coefficients = self._coefficients[segment]
        powers = [1.0, s, s * s, s**3, s**4, s**5][: len(coefficients)]
        found, n = np.dot(powers, coefficients).tolist(), len(self.end.position)
        return Reference(found[:n], found[n : 2 * n], found[2 * n :])

    def _prepare_from(self, time: float) -> None:
        after = int(self.rest.times.searchsorted(time, "right"))
        points = self.rest.part(after - 1, after + SEGMENTS_AT_ONCE) if after else self.lead_in
        self._prepared_times = points.times.tolist()
        position = points.polynomials()
        slope = derivative(position.shape[1]) / np.diff(points.times)[:, None, None]
        velocity = slope @ position
        self._coefficients = np.concatenate([position, velocity, slope @ velocity], axis=2)


@cache
def derivative(size: int) -> Array:
    """Return the matrix that takes a polynomial's coefficients to those of its derivative."""
    return np.diag(np.arange(1.0, size), 1)


@cache
def _hermite(order: int) -> Array:
    """Return the matrix from the value and derivatives at s = 0 and s = 1 to the coefficients."""
    powers = range(2 * order)
    at_zero = [[perm(power, k) * (power == k) for power in powers] for k in range(order)]
    at_one = [[perm(power, k) for power in powers] for k in range(order)]
    return np.linalg.inv(np.array(at_zero + at_one, dtype=float))
