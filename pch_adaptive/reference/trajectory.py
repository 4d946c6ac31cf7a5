"""Points in time, joined as `joint_trajectory_controller` joins them.

Positions alone are joined by straight lines, with velocities by cubics, and with accelerations by
quintics.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cache, cached_property
from math import floor, perm

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array

SEGMENTS_AT_ONCE = 50  # take hardly longer to prepare than one
FRACTIONS_OF_SEGMENT = np.linspace(0.0, 1.0, 9)  # at which a curve is checked


@dataclass(frozen=True)
class Points:
    """`table` is indexed by point, kind and joint. The kinds are q, and perhaps v and a."""

    times: Array
    table: Array

    def part(self, start: int, stop: int | None = None) -> "Points":
        """Return some of the points. Nothing is copied."""
        return Points(self.times[start:stop], self.table[start:stop])

    def after(self, time: float, state: Array) -> "Points":
        """Return the points behind one more. Of its q, v and a, those that they have are taken."""
        first = state[None, : self.table.shape[1]]
        return Points(np.concatenate([[time], self.times]), np.concatenate([first, self.table]))

    @property
    def durations(self) -> Array:
        """Of the segments, shaped to scale their coefficients."""
        return (self.times[1:] - self.times[:-1])[:, None, None]

    @cached_property
    def polynomials(self) -> Array:
        """The coefficients by segment, power and joint. In each, s runs from 0 to 1."""
        order = self.table.shape[1]
        scale = self.durations ** np.arange(order)[:, None]
        ends = np.concatenate([scale * self.table[:-1], scale * self.table[1:]], axis=1)
        coefficients: Array = _hermite(order) @ ends
        return coefficients

    def positions(self) -> Array:
        """Return them by segment, fraction of it, and joint."""
        return _powers(2 * self.table.shape[1]) @ self.polynomials

    def velocities(self) -> Array:
        """Return them likewise."""
        size = 2 * self.table.shape[1]
        slopes: Array = _powers(size) @ _derivative(size) @ self.polynomials
        return slopes / self.durations


class Curve:
    """The polynomials through some points. After the last, it goes on at that one's velocity.

    Args:
        points: One or more.
        rounding: For positions alone, the seconds over which each corner is rounded. The lines
            are sampled this far apart, and those samples control a cubic B-spline. That never
            leaves their range of position or of speed.

    Attributes:
        end_time: Of the last point, or of the rounding after it.
        last: The state at that point.
    """

    def __init__(self, points: Points, rounding: float = 0.0) -> None:
        self._points = points
        self._rounding = rounding
        self.end_time = float(points.times[-1])
        if rounding:
            self.end_time = rounding * (floor(self.end_time / rounding) + 2)
        self.last = Reference(*points.table[-1, :2].tolist())
        self._prepared_times = [0.0]  # at which the prepared segments begin and end
        self._coefficients: Array = np.zeros(0)  # by segment, power, and kind and joint

    def at(self, time: float) -> Reference:
        """Return the state at this time."""
        n = len(self.last.position)
        if time >= self.end_time or len(self._points.times) == 1:
            velocity, dt = self.last.velocity or [0.0] * n, time - self.end_time
            position = [q + dt * v for q, v in zip(self.last.position, velocity, strict=True)]
            return Reference(position, velocity, [0.0] * n)
        if not self._prepared_times[0] <= time < self._prepared_times[-1]:
            self._prepare(self._rounded_from(time) if self._rounding else self._points_from(time))
        segment = max(bisect_right(self._prepared_times, time) - 1, 0)
        begin, end = self._prepared_times[segment : segment + 2]
        s = max(time - begin, 0.0) / (end - begin)
        coefficients = self._coefficients[segment]
        powers = np.array([1.0, s, s * s, s**3, s**4, s**5][: len(coefficients)])
        found = powers.dot(coefficients).tolist()
        return Reference(found[:n], found[n : 2 * n], found[2 * n :])

    def _points_from(self, time: float) -> Points:
        first = max(int(self._points.times.searchsorted(time, "right")) - 1, 0)
        return self._points.part(first, first + SEGMENTS_AT_ONCE + 1)

    def _rounded_from(self, time: float) -> Points:
        h, known = self._rounding, self._points.times
        times = h * (floor(time / h) + np.arange(-1.0, SEGMENTS_AT_ONCE, dtype=float))
        place = np.interp(times, known, np.arange(len(known)))
        before = np.minimum(place.astype(int), len(known) - 2)
        early, late = self._points.table[before, 0], self._points.table[before + 1, 0]
        p = early + (place - before)[:, None] * (late - early)
        knots = (p[:-2] + 4.0 * p[1:-1] + p[2:]) / 6.0, (p[2:] - p[:-2]) / (2.0 * h)
        return Points(times[1:-1], np.stack(knots, axis=1))

    def _prepare(self, points: Points) -> None:
        self._prepared_times = points.times.tolist()
        position = points.polynomials
        slope = _derivative(position.shape[1]) / points.durations
        velocity = slope @ position
        self._coefficients = np.concatenate([position, velocity, slope @ velocity], axis=2)


@cache
def _powers(size: int) -> Array:
    """Return the matrix that takes a polynomial's coefficients to its values along a segment."""
    return FRACTIONS_OF_SEGMENT[:, None] ** np.arange(size)


@cache
def _derivative(size: int) -> Array:
    """Return the matrix that takes a polynomial's coefficients to those of its derivative."""
    return np.diag(np.arange(1.0, size), 1)


@cache
def _hermite(order: int) -> Array:
    """Return the matrix from the value and derivatives at s = 0 and s = 1 to the coefficients."""
    powers = range(2 * order)
    at_zero = [[perm(power, k) * (power == k) for power in powers] for k in range(order)]
    at_one = [[perm(power, k) for power in powers] for k in range(order)]
    return np.linalg.inv(np.array(at_zero + at_one, dtype=float))
