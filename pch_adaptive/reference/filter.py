"""The reference filter: it follows a target that may jump, and keeps to the `MotionLimits`.

While the target is continuous and within the limits, the reference is that target exactly.
Otherwise their difference decays along a straight line in joint space, through three nested loops
for position, velocity and acceleration. Those have a triple pole, so they do not overshoot.

Ruckig plans a way to a target that stands still. Tracking one that moves, and limits of position,
are only in its commercial version.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.reference.braking import advanced
from pch_adaptive.reference.motion_limits import MotionLimits

POLE = 40.0  # rad/s; a target that comes with no velocity is followed 3 / POLE late
MAX_FILTER_STEP = 0.3 / POLE  # s
MAX_JERK_PHASE = 1.6  # the pole times `jerk_time`; above it, the limit of jerk causes overshoot
PLANNED_DECELERATION_FRACTION = 0.65  # the rest is kept for corrections
ARRIVED = 1e-8  # rad or m
# Within one step, a target may stray from an even change of acceleration by this much of
MAX_DEVIATION = 0.03  # jerk × dt³ in position, or jerk × dt² in velocity


class Cruise(NamedTuple):
    """How fast a difference from the target may be closed."""

    speed: Array
    acceleration: Array
    pole: float


def lag_of(limits: MotionLimits) -> float:
    """Return the seconds by which the reference follows a target that comes with no velocity."""
    return 3.0 / min(POLE, MAX_JERK_PHASE / limits.jerk_time)


def lag_at(velocity: Vector, acceleration: Array, limits: MotionLimits) -> float:
    """Return the same at this velocity. A fast reference stays behind by its way to brake."""
    lag, braking = lag_of(limits), PLANNED_DECELERATION_FRACTION * acceleration
    time = max(float((np.abs(velocity or 0.0) / braking).max()), lag)
    return (time + lag**2 / time) / 2


def within_limits(now: Reference, wanted: Reference, dt: float, limits: MotionLimits) -> Reference:
    """Return the reference after `dt`, as near to the `wanted` one as the limits allow."""
    if _is_clearly_allowed(now, wanted, dt, limits):
        return wanted
    return _limited(now, wanted, dt, limits)


def state_of(reference: Reference) -> Array:
    """Return the position, the velocity and the acceleration as three rows."""
    rest = [0.0] * len(reference.position)
    return np.array([each or rest for each in reference])


def closer(
    now: Reference,
    target: Reference,
    later: Reference,
    dt: float,
    cruise: Cruise,
    limits: MotionLimits,
) -> Reference:
    """Return the reference after `dt` with no limits, if the target moves on to `later`."""
    e, v, a = state_of(now) - state_of(target)
    pole, distance = min(cruise.pole, 3.0 / lag_of(limits)), abs(e)
    if abs(v).max() < POLE * ARRIVED:
        if distance.max() < ARRIVED:
            return later
        if not (cruise.speed.any() or later.velocity):  # it is paused
            return Reference(now.position)
    braking = PLANNED_DECELERATION_FRACTION * cruise.acceleration
    rate = _gain(pole / 3.0, float((distance / braking).max()))
    rate = min(rate, float(((cruise.speed + 1e-300) / (distance + 1e-100)).min()))
    wanted = -pole * (rate * e + v)
    wanted /= max((abs(wanted) / cruise.acceleration).max(), 1.0)
    after = a + 3.0 * pole * dt * (wanted - a)
    return Reference(*np.add(state_of(later), [*advanced(e, v, a, after, dt), after]).tolist())


def _gain(linear: float, distance: float) -> float:
    """Return speed over distance: linear near the target, and then at a deceleration of one."""
    if distance * linear**2 <= 1.0:
        return linear
    return sqrt(2.0 * distance - 1.0 / linear**2) / distance


def _is_clearly_allowed(now: Reference, wanted: Reference, dt: float, limits: MotionLimits) -> bool:
    """Judge each joint by its own bounds, which is quick and errs on the safe side."""
    rest = [0.0] * len(now.position)
    states, slack = [each or rest for each in (*now, *wanted)], MAX_DEVIATION * dt
    for joint, q0, v0, a0, q, v, a in zip(limits.joints, *states, strict=True):
        even_q, even_v = advanced(q0, v0, a0, a, dt)
        change = abs(a - a0) + (abs(q - even_q) / dt + abs(v - even_v)) / slack
        if abs(a) > joint.acceleration or change > joint.jerk * dt or not joint.is_viable(q, v, a):
            return False
    return True


def _limited(now: Reference, wanted: Reference, dt: float, limits: MotionLimits) -> Reference:
    """Scale the acceleration and its change to what the motors have, and then brake in time."""
    (q, v, a), goal = state_of(now), state_of(wanted)

    def utilisation(acceleration: Array, bound: Array) -> float:
        return max(float((abs(limits.inertia @ acceleration) / bound).max()), 1.0)

    most_change, (even_q, even_v) = limits.torque_rate * dt, advanced(q, v, a, goal[2], dt)
    deviations = (goal[0] - even_q) / dt**2, (goal[1] - even_v) / dt
    if (
        all(utilisation(each, limits.torque) == 1.0 for each in (goal[2], *deviations))
        and all(utilisation(each / MAX_DEVIATION, most_change) == 1.0 for each in deviations)
        and utilisation(goal[2] - a, most_change) == 1.0
        and all(joint.is_viable(*row) for joint, row in zip(limits.joints, goal.T, strict=True))
    ):
        return wanted
    change = goal[2] / utilisation(goal[2], limits.torque) - a
    after = a + change / utilisation(change, most_change)
    rows = list(zip(limits.joints, q.tolist(), v.tolist(), a.tolist(), strict=True))

    def viable(after: Array) -> Array:
        pairs = zip(rows, after.tolist(), strict=True)
        return np.array([row[0].viable_acceleration(*row[1:], each, dt) for row, each in pairs])

    if (viable(after) != after).any():  # the joints that brake need their share of the torque
        most, step = limits.acceleration, dt * np.array([joint.jerk for joint in limits.joints])
        after = viable(after.clip(-most, most).clip(a - step, a + step))
    return Reference(*np.array([*advanced(q, v, a, after, dt), after]).tolist())
