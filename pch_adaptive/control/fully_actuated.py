"""The tuned law for a mechanism with a motor at every joint.

It is computed torque with k_p = ω² and k_v = 2 ζ ω, so every joint closes its error alike.
Friction is left to help, except for that of the reference's own motion.
"""

from math import inf, sqrt
from operator import add, gt, sub

import numpy as np

from pch_adaptive.control.computed_torque import computed_torque, error_energy
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits

DAMPING_RATIO = 0.8  # ζ; it overshoots by 1.5 %, and arrives sooner than critical damping would
BRAKING_FRACTION = 0.8  # of the spare torque is counted on, which leaves room for a model's error
# Of a motor's torque is counted on even if the gravity torque takes all of it.
MIN_SPARE_FRACTION = 0.05
CRUISING_SPEED_FRACTION = 0.8  # of the velocity limit
NEAR_FRACTION = 0.1  # of its torque; a spring that asks less of every motor needs no softening
ON_TRACK = 0.005  # rad or m


class FullyActuatedLaw(Law):
    """Far from the target the spring is softened, so that the motors can still stop there."""

    def __init__(self, dynamics: Dynamics, limits: Limits) -> None:
        self._dynamics = dynamics
        self._joints = len(dynamics.joints)
        self._driven = list(dynamics.driven)
        self._strength_list = limits.strength_by_joint(dynamics.driven)
        self._strength = np.array(self._strength_list)
        self._zeros = [0.0] * self._joints
        self._effort_rate = np.array(limits.effort_rate)[np.argsort(self._driven)]
        self._cruising_speed = CRUISING_SPEED_FRACTION * np.array(limits.speed)

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        if self._dynamics.ratings and (torque := self._on_track(state, reference, values)):
            return torque
        return self._within_limits(state, reference, values)

    def _on_track(self, state: Vector, reference: Reference, values: Vector) -> Vector | None:
        """Return the law as it stands above, if the error is so small that no limit matters.

        That is where an arm spends its time, and it takes no inertia matrix.
        """
        error = list(map(sub, reference.position, state))
        if max(error) > ON_TRACK or min(error) < -ON_TRACK:
            return None
        stiffness, damping = self.bandwidth**2, 2.0 * DAMPING_RATIO * self.bandwidth
        torque = computed_torque(self._dynamics, state, reference, stiffness, damping, values)
        velocity = reference.velocity or self._zeros
        friction = self._dynamics.friction([*reference.position, *velocity], values)
        torque = list(map(add, torque, friction))
        return None if any(map(gt, map(abs, torque), self._strength_list)) else torque

    def _within_limits(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        position, velocity = state[: self._joints], state[self._joints :]
        inertia = self._dynamics.inertia(position, values)
        base = np.asarray(self._dynamics.bias(state, values))
        error = np.subtract(reference.position, position)
        rate = self._closing_rate(error, inertia @ error, base, reference, values)
        speed_error = rate * error - velocity
        if len(reference.velocity):
            speed_error += reference.velocity
            friction = self._dynamics.friction([*position, *reference.velocity], values)
            base = base + inertia @ reference.acceleration + friction
        feedback = 2.0 * DAMPING_RATIO * self.bandwidth * (inertia @ speed_error)
        torque = base + feedback
        if (abs(torque) > self._strength).any():
            torque = base + self._fraction_that_fits(base, feedback) * feedback
        effort: Vector = torque[self._driven].tolist()
        return effort

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        return error_energy(self._dynamics, state, reference, self.bandwidth**2, values)

    def gains(self, position: Vector, values: Vector) -> dict[str, float]:
        """These are the diagonals of ω² M and 2 ζ ω M."""
        inertias = np.diagonal(self._dynamics.inertia(position, values)).tolist()
        suffixes = [f" of {joint}" if self._joints > 1 else "" for joint in self._dynamics.joints]
        gains = {}
        for suffix, inertia in zip(suffixes, inertias, strict=True):
            gains[f"kp{suffix}"] = self.bandwidth**2 * inertia
            gains[f"kv{suffix}"] = 2.0 * DAMPING_RATIO * self.bandwidth * inertia
        return gains

    def _closing_rate(
        self, error: Array, moment: Array, bias: Array, reference: Reference, values: Vector
    ) -> float:
        """Return the speed to aim for, as a multiple of the error. Near the target it is ω / 2ζ.

        `moment` is M times the error, so it is the torque for a unit of deceleration along it.
        """
        rate = linear_rate = self.bandwidth / (2.0 * DAMPING_RATIO)
        if (pace := (abs(error) / self._cruising_speed).max()) * rate > 1.0:
            rate = 1.0 / pace
        size = abs(moment)
        if (jerk_time := (size / self._effort_rate).max() ** (1 / 3)) * rate > 1.0:
            rate = 1.0 / jerk_time
        if (size / self._strength).max() * self.bandwidth**2 < NEAR_FRACTION:
            return rate
        sense = np.sign(moment)
        weight_there = self._dynamics.gravity(reference.position, values)
        help_of_weight = np.minimum(sense * bias, sense * weight_there)
        spare = np.maximum(self._strength + help_of_weight, MIN_SPARE_FRACTION * self._strength)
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
