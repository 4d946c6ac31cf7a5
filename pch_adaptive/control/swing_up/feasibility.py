"""Can the motor swing a pendulum up to its setpoint?

This weighs the motor's work against the gravity torque and the friction. It is rough near the
boundary.
"""

from math import cos, inf, pi, remainder, sin, tau

import numpy as np

from pch_adaptive.control.swing_up.energy_pump import POSITION_MARGIN, SPEED_FRACTION
from pch_adaptive.control.swing_up.pendulum import Pendulum, PendulumForm
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.limits import Limits

PATH_POINTS = 60
MEAN_SPEED_OF_FULL_SWING = 4 / pi  # over its angle, in units of the pendulum's own rate


def swing_up_obstacle(form: PendulumForm, limits: Limits, setpoint: Vector, values: Vector) -> str:
    """Return what stands in the way, with the way out, or "" if nothing does."""
    pendulum = form.pendulum(values)
    target = setpoint[form.pivot] - pendulum.top
    strength = limits.strength(0)
    if form.wheel is not None and not limits.is_endless(form.wheel):
        return "a wheel has to turn freely to swing up; remove its position_limit"
    if (holding := pendulum.gravity_torque * abs(sin(target))) >= strength:
        return (
            f"holding the setpoint takes {holding:.3g} N·m, and the motor has {strength:g}; "
            "move the setpoint nearer to upright, or raise effort_limit"
        )
    speed = MEAN_SPEED_OF_FULL_SWING * pendulum.rate * abs(cos(target / 2))
    friction = form.friction(form.pivot, speed, values)
    if form.wheel is not None:
        friction += form.friction(form.wheel, pendulum.rate, values)
    if friction >= strength:
        return (
            f"the motor's {strength:g} N·m is too weak to overcome {friction:.3g} N·m of friction; "
            "raise effort_limit, or correct the friction in model.*"
        )
    return _cramped(form, limits, pendulum, target, strength - friction)


def hanging_angle(pendulum: Pendulum, setpoint: float) -> float:
    """Return what the encoder reads where the pendulum hangs, nearest to the setpoint and zero."""
    nearest = setpoint - remainder(setpoint - pendulum.top - pi, tau)
    is_tie = abs(abs(nearest - setpoint) - pi) < 1e-3
    return min(nearest, 2 * setpoint - nearest, key=abs) if is_tie else nearest


def _cramped(
    form: PendulumForm, limits: Limits, pendulum: Pendulum, target: float, torque: float
) -> str:
    """Judge the last swing, which starts as far back and passes the bottom as fast as it may."""
    low, high = limits.low[form.pivot], limits.high[form.pivot]
    setpoint = target + pendulum.top
    bottom = hanging_angle(pendulum, setpoint)
    if not low < bottom < high:
        bottom += tau if bottom < setpoint else -tau
    if not low < bottom < high:
        return ""  # it never hangs, so it starts against a stop
    room = (bottom - low if setpoint > bottom else high - bottom) - POSITION_MARGIN
    back = min(max(room, 0.0), pi)
    by_position = pendulum.gravity_torque * (1.0 - cos(back)) + torque * back
    by_speed = pendulum.inertia * (SPEED_FRACTION * limits.speed[form.pivot]) ** 2 / 2
    climb = np.linspace(0.0, abs(setpoint - bottom), PATH_POINTS)
    needed = float(np.max(pendulum.gravity_torque * (1.0 - np.cos(climb)) - torque * climb))
    for key, energy in (("position_limit", by_position), ("velocity_limit", by_speed)):
        if energy < needed < inf:
            return f"{key} leaves too little room to gather speed; widen it, or raise effort_limit"
    return ""
