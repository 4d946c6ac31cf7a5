"""Can the motors get the mechanism from rest to its setpoint?"""

from collections.abc import Iterator
from math import asin, degrees, remainder, tau

import numpy as np

from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.control.design import Design
from pch_adaptive.control.swing_up.feasibility import hanging_angle
from pch_adaptive.control.swing_up.pendulum import PendulumForm
from pch_adaptive.core.arrays import Vector

CONDITION = "the motors get from rest to the setpoint"
LINE_POINTS = 100
TRAVEL_SPEED = 0.1  # rad/s, at which friction is counted


def verdicts(sampler: Sampler, start: Vector | None) -> Iterator[Verdict]:
    """Judge it at the first guess. With no `start`, a pendulum hangs and any other is at zero."""
    design, values = sampler.config.design, sampler.config.values()
    form = design.form
    if design.may_swing:
        obstacle = design.swing_up_obstacle(values)
        yield Verdict(CONDITION, not obstacle, obstacle or "by swinging up")
        return
    if start is None:
        start = np.clip(0.0, design.limits.low, design.limits.high).tolist()
        if form:
            hanging = hanging_angle(form.pendulum(values), design.setpoint[form.pivot])
            start = [hanging if joint == form.pivot else 0.0 for joint in range(len(start))]
    where = f"from rest at ({', '.join(f'{angle:.3g}' for angle in start)})"
    if design.dynamics.is_fully_actuated:
        yield _along_straight_line(design, start, values)._replace(worst_case=where)
    elif form:
        yield _wheel(design, form, start, values)._replace(worst_case=where)


def _along_straight_line(design: Design, start: Vector, values: Vector) -> Verdict:
    """All the way, the motors must have been able to do the work of lifting and of friction."""
    dynamics = design.dynamics
    travel = np.subtract(design.setpoint, start)
    strength = [design.limits.strength(motor) for motor in range(dynamics.inputs)]
    driven_travel = travel[list(dynamics.driven)]
    if not travel.any():
        return Verdict(CONDITION, True, "it starts there")
    available = sum(
        abs(way) * most for way, most in zip(driven_travel, strength, strict=True) if way
    )
    creep = (TRAVEL_SPEED * np.sign(travel)).tolist()
    fractions = (np.arange(LINE_POINTS) + 0.5) / LINE_POINTS
    load = [
        travel @ np.add(dynamics.gravity(pose, values), dynamics.friction(pose + creep, values))
        for pose in (start + np.outer(fractions, travel)).tolist()
    ]
    needed = float(np.max(np.cumsum(load) / np.arange(1, LINE_POINTS + 1)) / available)
    finding = f"it takes {max(needed, 0.0):.0%} of their torque"
    if needed >= 1.0:
        enough = ", ".join(f"{1.05 * needed * each:.3g}" for each in strength)
        swing = "set swing_up.enabled to true, or " if design.form else ""
        finding += f"; {swing}raise effort_limit to [{enough}]"
    return Verdict(CONDITION, needed < 1.0, finding)


def _wheel(design: Design, form: PendulumForm, start: Vector, values: Vector) -> Verdict:
    """The balancing law does not gather speed, so the motor has to overcome gravity all the way."""
    pendulum = form.pendulum(values)
    fraction = design.limits.strength(0) / pendulum.gravity_torque
    if fraction >= 1.0:
        return Verdict(CONDITION, True, "the motor holds the pendulum at any angle")
    finding = f"the motor holds the pendulum within {degrees(asin(fraction)):.1f}° of upright"
    if abs(remainder(start[form.pivot] - pendulum.top, tau)) < asin(fraction):
        return Verdict(CONDITION, True, finding)
    fix = "set swing_up.enabled to true, or start there and say so in the plant's initial.position"
    return Verdict(CONDITION, False, f"{finding}; {fix}")
