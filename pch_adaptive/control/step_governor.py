"""The spring-damper law for a mechanism that has no ratings, and whose setpoints are steps.

Its inertia may be guessed fifty times too large or too small, and no one spring suits that range.
So K = ω² M at the target and D = 2 ζ ω M where it is follow the estimate. Far from the target, a
reference governor moves the spring's anchor nearer, so that the motors can still stop there.
"""

from math import inf, sqrt

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.control.spring_damper import (
    DAMPING_RATIO,
    MAX_INTEGRATED_ERROR,
    Gains,
    SpringDamperLaw,
)
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits

INTEGRAL_RATE = 0.1  # of the bandwidth; the loop would be unstable at 2 ζ
BRAKING_FRACTION = 0.8  # of the spare torque is counted on, which leaves room for a model's error
# Of a motor's torque is counted on even if the gravity torque takes all of it.
MIN_SPARE_FRACTION = 0.05
CRUISING_SPEED_FRACTION = 0.8  # of the velocity limit
NEAR_FRACTION = 0.1  # of its torque; a spring that asks less of every motor needs no softening


class GovernedLaw(SpringDamperLaw):
    """Near the target, every joint closes its error alike, with the damping ratio ζ."""

    def __init__(self, dynamics: Dynamics, limits: Limits) -> None:
        super().__init__(dynamics, limits.strength_by_joint(dynamics.driven))
        self._strength = self._torques
        self._effort_rate = np.array(dynamics.at_joints(limits.effort_rate))
        self._cruising_speed = CRUISING_SPEED_FRACTION * np.array(limits.speed)

    def feedback_gains(self, target: Vector, values: Vector) -> Gains:
        M, omega = self._dynamics.inertia(target, values), self.bandwidth
        rate = np.full(self._joints, INTEGRAL_RATE * omega)
        return Gains(omega**2 * M, 2.0 * DAMPING_RATIO * omega * M, rate)

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        """K e is D times a closing rate times e, and the governor lowers that rate.

        The more it does so, the more the law becomes computed torque along a straight line.
        """
        dynamics, position = self._dynamics, state[: self._joints]
        error, speed_error = self._errors(state, reference)
        M, base = dynamics.inertia(position, values), self._feedforward(state, reference, values)
        rate = self._closing_rate(error, -M @ error, base, reference, values)
        damping = 2.0 * DAMPING_RATIO * self.bandwidth
        ungoverned = rate * damping / self.bandwidth**2
        spring = M + ungoverned * (dynamics.inertia(reference.position, values) - M)
        feedback = -damping * (rate * spring @ error + M @ speed_error)
        if ungoverned < 1.0 and not reference.velocity:
            coriolis = np.subtract(dynamics.bias(state, values), dynamics.gravity(position, values))
            base += (1.0 - ungoverned) * coriolis
        torque = base + feedback
        if (abs(torque) > self._strength).any():
            torque = base + self._fraction_that_fits(base, feedback) * feedback
        effort: Vector = torque[self._driven].tolist()
        return effort

    def integrate(self, state: Vector, reference: Reference, values: Vector, dt: float) -> None:
        """The error on the way through a step says nothing about what the model lacks."""
        creep = INTEGRAL_RATE * self.bandwidth * MAX_INTEGRATED_ERROR
        if reference.velocity or max(map(abs, state[self._joints :])) < creep:
            super().integrate(state, reference, values, dt)

    def _closing_rate(
        self, error: Array, moment: Array, bias: Array, reference: Reference, values: Vector
    ) -> float:
        """Return the speed to aim for, as a multiple of the error. Near the target it is ω / 2ζ.

        `moment` is -M e, so it is the torque for a unit of acceleration towards the target.
        """
        rate = linear_rate = self.bandwidth / (2.0 * DAMPING_RATIO)
        if (travel_time := (abs(error) / self._cruising_speed).max()) * rate > 1.0:
            rate = 1.0 / travel_time
        size = abs(moment)
        if (jerk_time := (size / self._effort_rate).max() ** (1 / 3)) * rate > 1.0:
            rate = 1.0 / jerk_time
        if (size / self._strength).max() * self.bandwidth**2 < NEAR_FRACTION:
            return rate
        sense = np.sign(moment)
        gravity_there = self._dynamics.gravity(reference.position, values)
        help_of_gravity = np.minimum(sense * bias, sense * gravity_there)
        spare = np.maximum(self._strength + help_of_gravity, MIN_SPARE_FRACTION * self._strength)
        braking = BRAKING_FRACTION / (size / spare).max()
        return min(rate, _braking_curve(braking, linear_rate))

    def _fraction_that_fits(self, base: Array, feedback: Array) -> float:
        """Return the fraction of the feedback that every motor can give."""
        if (abs(base) >= self._strength).any():  # then each motor just does what it can
            return 1.0
        room = self._strength - np.sign(feedback) * base
        return float(1.0 / max((abs(feedback) / room).max(), 1.0))


def _braking_curve(deceleration: float, rate: float) -> float:
    """Return the speed from which to stop in a unit of distance, ending along `rate` × distance."""
    if deceleration >= 2.0 * rate**2:
        return inf
    return sqrt(2.0 * deceleration) - deceleration / (2.0 * rate)
