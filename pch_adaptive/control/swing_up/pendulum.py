"""The mechanisms that can swing up: a pendulum with a motor at its pivot, or with a wheel.

Both obey I θ'' = W sin θ + τ, with θ from upright. The motor's torque is τ at a pivot, and -τ at a
wheel. A mechanism is recognised by its numbers, so a user's own pendulum counts too.
"""

from math import atan2, hypot, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics

_TEST_ANGLES = (-2.4, 0.7, 1.9, 7.3)  # rad
_ROUNDING = 1e-9


class Pendulum(NamedTuple):
    """One such mechanism, at one θ of the estimate.

    Attributes:
        inertia: I, about the pivot.
        gravity_torque: W = m g l.
        top: What the pivot's encoder reads when the pendulum is upright.
        wheel_inertia: That of the wheel about its axle, or zero if there is none.
    """

    inertia: float
    gravity_torque: float
    top: float
    wheel_inertia: float

    @property
    def rate(self) -> float:
        """ω = √(W / I), at which it falls from upright and swings when it hangs."""
        return sqrt(self.gravity_torque / self.inertia)


class PendulumForm:
    """Reads a `Pendulum` off a mechanism's dynamics. Make one with `of`.

    Attributes:
        pivot: The index of the joint that swings.
        wheel: That of the wheel's joint, or None.
        sense: τ for each N·m of the motor.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        (driven,) = dynamics.driven
        self.wheel = driven if len(dynamics.joints) == 2 else None
        self.pivot = 0 if self.wheel is None else 1 - driven
        self.sense = 1.0 if self.wheel is None else -1.0

    @classmethod
    def of(cls, dynamics: Dynamics, values: Vector) -> "PendulumForm | None":
        """Return the form, or None if the mechanism is of another kind."""
        if dynamics.inputs != 1 or len(dynamics.joints) > 2 or not all(dynamics.revolute):
            return None
        form = cls(dynamics)
        try:
            return form if form.fits(values) else None
        except (ArithmeticError, ValueError):
            return None

    def pendulum(self, values: Vector) -> Pendulum:
        """Return the pendulum that these values describe."""
        at_zero, at_right_angle = (
            self._dynamics.gravity(self._pose(angle), values)[self.pivot] for angle in (0.0, pi / 2)
        )
        inertia = self._dynamics.inertia(self._pose(0.0), values)
        wheel = 0.0 if self.wheel is None else float(inertia[self.wheel, self.wheel])
        return Pendulum(
            inertia=float(inertia[self.pivot, self.pivot]) - wheel,
            gravity_torque=hypot(at_zero, at_right_angle),
            top=atan2(at_zero + 0.0, -at_right_angle),
            wheel_inertia=wheel,
        )

    def friction(self, joint: int, speed: float, values: Vector) -> float:
        """Return the torque of friction at a joint that alone turns at this speed."""
        velocity = [speed if each == joint else 0.0 for each in range(len(self._dynamics.joints))]
        return self._dynamics.friction([*self._pose(0.0), *velocity], values)[joint]

    def _pose(self, angle: float, wheel_angle: float = 0.0) -> list[float]:
        joints = range(len(self._dynamics.joints))
        return [angle if joint == self.pivot else wheel_angle for joint in joints]

    def fits(self, values: Vector) -> bool:
        """Return whether the mechanism obeys the pendulum's equation, at a few angles."""
        pendulum = self.pendulum(values)
        inertia = np.full((len(self._dynamics.joints),) * 2, pendulum.wheel_inertia)
        inertia[self.pivot, self.pivot] += pendulum.inertia
        for angle in _TEST_ANGLES:
            pose = self._pose(angle, wheel_angle=-2.0 * angle)
            gravity = self._pose(-pendulum.gravity_torque * sin(angle - pendulum.top))
            gravity_error = np.subtract(self._dynamics.gravity(pose, values), gravity)
            inertia_error = self._dynamics.inertia(pose, values) - inertia
            if abs(gravity_error).max() >= _ROUNDING * pendulum.gravity_torque:
                return False
            if abs(inertia_error).max() >= _ROUNDING * pendulum.inertia:
                return False
        return True
