"""What a command asks for over time. It is the target of the reference filter.

A plan is followed exactly, from where the reference is. A setpoint, and the points or the short
windows of a stream, are only the latest news of where to be, and the filter smooths them.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.reference.filter import lag_of, state_of
from pch_adaptive.reference.motion_limits import UNLIMITED_ACCELERATION, MotionLimits
from pch_adaptive.reference.trajectory import Curve, Points
from pch_adaptive.reference.validation import SPEED_TOLERANCE

MAX_STREAM_PERIOD = 0.15  # s between commands that count as a stream
MAX_WINDOW = 0.5  # s; a trajectory that ends sooner may be part of one
STREAM_TIMEOUT = 1.5  # periods, for which a stream that has fallen silent keeps its velocity
STREAM_JITTER = 0.025  # s; a faster stream is given this period, since its messages come unevenly
STREAM_POLE = 2.0  # over the period; a faster filter would pass each message on as a jolt
STREAM_SPEED_FACTOR = 1.25  # the reference may be this much faster than a stream, to keep up
MIN_JOIN_TIME = 0.1  # s; a plan is joined no sooner, or a small mismatch would be a jolt
PEAK_OVER_MEAN_SPEED = 1.875  # of a quintic from rest to rest
MAX_GAP = 0.3  # rad or m; across a wider one, nobody has planned the way
MAX_SWING = 0.01  # rad or m that the way to a plan may swing out, beyond what braking takes
ROUNDING_TIME = (0.04, 0.25)  # s, the least and the most for the corners of straight lines


@dataclass(frozen=True)
class Motion:
    """A curve, and how it is to be followed.

    Attributes:
        curve: On the generator's clock.
        end_time: When it gives way to `end`.
        end: Where to come to rest then. With none, that is wherever braking ends.
        is_smooth: Whether the curve's velocity and acceleration are fed forward.
        speed: That of a stream which is not smooth.
        pole: The highest that the filter may have.
        gap: From the curve to where the reference was, which falls to zero.
    """

    curve: Curve
    end_time: float
    end: Vector
    is_smooth: bool = True
    speed: Array | float = 0.0
    pole: float = inf
    gap: Curve | None = None

    @property
    def ends_at_rest(self) -> bool:
        """Whether the curve leads smoothly into `end`."""
        return self.is_smooth and not any(self.curve.last.velocity)

    def at(self, time: float) -> Reference:
        """Return the target at this time."""
        target = self.curve.at(time)
        if self.gap and time < self.gap.end_time:
            return Reference(*np.add(target, self.gap.at(time)).tolist())
        return target if self.is_smooth else Reference(target.position)


class Start(NamedTuple):
    """Where a command finds the reference.

    Attributes:
        time: On the generator's clock.
        state: Its position, velocity and acceleration as rows, by that clock.
        destination: Where the filter is pulling it.
        period: The time since the last command, or zero if that was too long ago for a stream.
        limits: Those that hold there.
    """

    time: float
    state: Array
    destination: Vector
    period: float
    limits: MotionLimits


def to_setpoint(setpoint: Vector, start: Start) -> Motion:
    """Return the motion to a setpoint. Those of a stream are joined by straight lines."""
    times = start.time + np.array([-1e-9, start.period])
    curve = Curve(Points(times, np.array([[start.destination], [setpoint]])))
    return Motion(curve, curve.end_time, setpoint, is_smooth=False)


def through(points: Points, start: Start) -> Motion:
    """Return the motion through these points, on the generator's clock.

    Raises:
        InputError: If it is a plan that cannot be joined.
    """
    times, table = points.times, points.table
    wait, velocities = times[0] - start.time, table[:, 1:2]
    is_moving = velocities[len(times) // 2].any() or velocities.any()  # a long plan answers at once
    if not is_moving and len(times) > 1 and np.diff(times).max() < MAX_STREAM_PERIOD:
        points = Points(times, table[:, :1])  # nobody means to stop that often
    if times[-1] - start.time > MAX_WINDOW:
        return _plan(points, start)
    if is_moving:
        return _window_with_velocities(points, start)
    if not start.period and wait > MAX_STREAM_PERIOD and _has_time(points, start):
        return _plan(points, start)
    return _window_of_positions(points, start)


def _window_of_positions(points: Points, start: Start) -> Motion:
    """Positions alone. They are taken early, by as much as the filter is late."""
    times = points.times - lag_of(start.limits)
    times[-1] = max(times[-1], start.time + start.period)
    ahead = Points(times, points.table[:, :1])
    ahead = ahead.part(int(times.searchsorted(start.time + start.period)))
    lines = ahead.after(start.time - 1e-9, np.array([start.destination]))
    speed = abs(lines.table[-1, 0] - start.destination) / (times[-1] - lines.times[0])
    is_jump = (speed > start.limits.speed).any()
    curve = Curve(lines)
    speed *= STREAM_SPEED_FACTOR * (not is_jump)
    return Motion(curve, curve.end_time, curve.last.position, is_smooth=False, speed=speed)


def _window_with_velocities(points: Points, start: Start) -> Motion:
    """The filter closes any gap. If the last point moves, the next window is expected."""
    if (wait := points.times[0] - start.time) > MAX_STREAM_PERIOD and _has_time(points, start):
        points = _led_in(points, start)
    elif wait > 0.0 and len(points.times) > 1:
        points = points.after(start.time, _earlier(points.table[0], wait))
    curve = Curve(points)
    if not (start.period and any(curve.last.velocity)):
        return Motion(curve, curve.end_time, curve.last.position)
    end_time = max(curve.end_time, start.time + STREAM_TIMEOUT * start.period)
    return Motion(curve, end_time, (), pole=STREAM_POLE / start.period)


def _plan(points: Points, start: Start) -> Motion:
    wait = points.times[0] - start.time
    if is_led_in := wait > MIN_JOIN_TIME and _is_meant_to_travel(points, start):
        if not _has_time(points, start):
            raise InputError(
                "the trajectory would pass velocity_limit on the way from where it is to its "
                "first point; give it more time"
            )
        points = _led_in(points, start)
    elif wait > 0.0:
        points = points.after(start.time, _earlier(points.table[0], wait))
    if points.table.shape[1] == 1 and start.limits.torque.min() < inf:
        curve = _rounded(points, start, is_led_in)
    else:
        curve = Curve(points)
    gap = None if is_led_in else _gap(curve, points, start)
    end_time = max(curve.end_time, gap.end_time if gap and not any(curve.last.velocity) else -inf)
    return Motion(curve, end_time, curve.last.position, gap=gap)


def _is_meant_to_travel(points: Points, start: Start) -> bool:
    """Return whether the first point is a waypoint, and not a stale start that is stamped ahead."""
    if (wait := points.times[0] - start.time) > MAX_WINDOW or len(points.times) == 1:
        return True
    first, second = points.table[:2, 0]
    speed = abs(second - first).max() / (points.times[1] - points.times[0])
    return bool(
        abs(first - start.state[0]).max() / wait <= max(2.0 * speed, start.limits.join_speed / 2)
    )


def _has_time(points: Points, start: Start) -> bool:
    """Return whether the first point can be reached when it is due."""
    velocity = _led_in(points.part(0, 1), start).velocities()
    return bool((abs(velocity) <= SPEED_TOLERANCE * start.limits.speed).all())


def _led_in(points: Points, start: Start) -> Points:
    """Return the points after one where the reference is, or where it can stop.

    Over a long time, a polynomial that starts at the present velocity would swing far out.
    """
    q, v, a = start.state
    if not (v.any() or a.any()):
        return points.after(start.time, start.state)
    first, braking = points.part(0, 1), v * abs(v) / (2.0 * start.limits.cruise_acceleration)
    stopped = np.array([q + braking, 0.0 * v, 0.0 * v])
    way, calm = (first.after(start.time, state).positions()[0] for state in (start.state, stopped))
    swing = np.maximum(way - np.maximum(calm.max(axis=0), q), np.minimum(calm.min(axis=0), q) - way)
    return points.after(start.time, stopped if swing.max() > MAX_SWING else start.state)


def _gap(curve: Curve, points: Points, start: Start) -> Curve:
    gap = start.state - state_of(curve.at(start.time))
    width, speed = abs(gap[0]).max(), start.limits.join_speed
    if width > MAX_GAP and speed < inf:
        raise InputError(
            f"the trajectory starts {width:.2g} from where the joints are, and at most "
            f"{MAX_GAP:g} is bridged; plan again from the present state"
        )
    closed = start.time + max(MIN_JOIN_TIME, PEAK_OVER_MEAN_SPEED * width / speed)
    if closed < points.times[-1]:
        closed = points.times[points.times.searchsorted(closed)]
    order = 2 if curve.end_time > points.times[-1] else points.table.shape[1]
    end = Points(np.array([closed]), np.zeros((1, order, gap.shape[1])))
    return Curve(_led_in(end, start._replace(state=gap)))


def _rounded(points: Points, start: Start, is_led_in: bool) -> Curve:
    """Give the sharpest corner the time that the motors need for it."""
    slopes = np.diff(points.table[:, 0], axis=0) / np.diff(points.times)[:, None]
    corners = abs(np.diff(slopes, axis=0, prepend=start.state[1:2], append=0.0)).max(axis=0)
    needed = corners / np.minimum(start.limits.acceleration / 2, UNLIMITED_ACCELERATION)
    if is_led_in:
        points = points.after(start.time - 1.0, _earlier(start.state, 1.0))
    return Curve(points, float(np.clip(needed.max(), *ROUNDING_TIME)))


def _earlier(state: Array, dt: float) -> Array:
    """Return where a joint was that has come to this state at a constant velocity."""
    earlier = state.copy()
    earlier[0] -= dt * state[1:2].sum(axis=0)
    earlier[2:] = 0.0
    return earlier
