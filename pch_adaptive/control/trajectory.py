"""Points in time, joined as `joint_trajectory_controller` joins them.

Positions alone are joined by straight lines, with velocities by cubics, and with accelerations by
quintics.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from math import perm

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array

MIN_LEAD_IN = 0.1  # s; a point that is due sooner would turn a small mismatch into a jolt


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
        end_time: That of the last. After it, the reference stands there.
    """

    def __init__(self, points: Points, time: float, start: Reference) -> None:
        first = int(points.times.searchsorted(time + MIN_LEAD_IN))
        self.rest = points.part(min(first, len(points.times) - 1))
        _, order, joints = points.table.shape
        now = [list(each) or [0.0] * joints for each in start[:order]]
        times = np.array([time, self.rest.times[0]])
        self.lead_in = Points(times, np.array([now, self.rest.table[0]]))
        self.end_time = float(points.times[-1])
        self.end = Reference(points.table[-1, 0].tolist())
        self._span = (0.0, 0.0)  # of the segment whose coefficients are kept
        self._coefficients: Array = np.zeros(0)

    def at(self, time: float) -> Reference:
        """Return the reference at this time."""
        if time >= self.end_time:
            return self.end
        if not self._span[0] <= time < self._span[1]:
            self._enter_segment(time)
        begin, end = self._span
        s = max(time - begin, 0.0) / (end - begin)
        powers = [1.0, s, s * s, s**3, s**4, s**5][: self._coefficients.shape[1]]
        return Reference(*(powers @ self._coefficients).tolist())

    def _enter_segment(self, time: float) -> None:
        after = bisect_right(self.rest.times, time)
        segment = self.rest.part(after - 1, after + 1) if after else self.lead_in
        self._span = begin, end = segment.times.tolist()
        (position,) = segment.polynomials()
        slope = derivative(len(position)) / (end - begin)
        self._coefficients = np.array([position, slope @ position, slope @ slope @ position])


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
