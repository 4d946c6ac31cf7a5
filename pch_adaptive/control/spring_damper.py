"""The law of `tuning.auto`, for a mechanism with a motor at every joint.

Such a mechanism meets the matching condition (2.8) for any target. With e as the error, this one
keeps the inertia, M_d = M, and takes V_d = eᵀ K e / 2 and K_v = D in (4.6). Then (3.28) is

    u = feedforward(q, v_ref, a_ref; θ) + integral - K e - D de/dt

The spring K and the damper D are passive whatever θ is, so a wrong estimate is only a bounded
disturbance. docs/method.md has the energy balance.
"""

from abc import abstractmethod
from functools import cached_property
from operator import sub
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Law, Reference
from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.dynamics import Dynamics

DAMPING_RATIO = 0.8  # ζ; it overshoots by 1.5 %, and arrives sooner than critical damping would
MAX_INTEGRAL = 0.25  # of a motor's torque, which is room for a rated load that is never learned
MAX_INTEGRATED_ERROR = 0.05  # rad or m; a larger one is a transient, and winds it up no faster
# Of a motor's torque. At rest, a spring that pulls less than this is left alone: to break away
# from stiction for so little would only overshoot, and the joint would hunt.
DEAD_BAND = 0.002
MAX_DEAD_BAND = 0.01  # rad or m, however soft the spring


class Gains(NamedTuple):
    """The feedback.

    Attributes:
        stiffness: K, symmetric and positive definite.
        damping: D, likewise.
        integral_rate: For each joint, the integral grows by this many times K e in a second.
    """

    stiffness: Array
    damping: Array
    integral_rate: Array


class SpringDamperLaw(Law):
    """The law above. A subclass says where its gains come from.

    Args:
        dynamics: The mechanism.
        torques: A typical torque for each joint, which sizes the integral. It may be infinite.
    """

    integral: Array
    KNOCK_SPEED = np.inf  # rad/s or m/s; an error that grows faster is left to the spring

    def __init__(self, dynamics: Dynamics, torques: Vector) -> None:
        self._dynamics = dynamics
        self._joints = len(dynamics.joints)
        self._driven = np.array(dynamics.driven)
        self._rest = [0.0] * self._joints
        self._torques = np.array(torques)
        self._is_bounded = max(torques) < np.inf
        self._most_integral = MAX_INTEGRAL * self._torques
        self.restart()

    @abstractmethod
    def feedback_gains(self, target: Vector, values: Vector) -> Gains:
        """Return the gains for this target. They do not depend on the state."""

    def restart(self, integral: Array | float = 0.0) -> None:
        self.integral = np.zeros(self._joints) + integral

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        K, D, _ = self.feedback_gains(reference.position, values)
        error, speed_error = self._errors(state, reference)
        torque = self._feedforward(state, reference, values) - K.dot(error) - D.dot(speed_error)
        effort: Vector = torque[self._driven].tolist()
        return effort

    def integrate(self, state: Vector, reference: Reference, values: Vector, dt: float) -> None:
        K, _, rate = self.feedback_gains(reference.position, values)
        errors = map(sub, state, reference.position)
        pull = K.dot([clip(each, -MAX_INTEGRATED_ERROR, MAX_INTEGRATED_ERROR) for each in errors])
        if not any(reference.velocity):
            error, speed_error = self._errors(state, reference)
            is_closing = error * (speed_error + rate * error) < 0.0  # faster than the integral acts
            is_knocked = abs(speed_error) > np.maximum(rate * abs(error), self.KNOCK_SPEED)
            is_off = (abs(pull) > self._dead_band) | (abs(error) > MAX_DEAD_BAND)
            pull *= is_off & ~(is_closing | is_knocked)
        most = self._most_integral
        if not self._is_bounded:
            most = np.where(most < np.inf, most, MAX_INTEGRAL * K.diagonal())
        self.integral = np.minimum(np.maximum(self.integral - dt * rate * pull, -most), most)

    def integral_gain(self, position: Vector, values: Vector) -> Array:
        K, _, rate = self.feedback_gains(position, values)
        return (-rate[:, None] * K).take(self._driven, axis=0)

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        K = self.feedback_gains(reference.position, values).stiffness
        M = self._dynamics.inertia(state[: self._joints], values)
        error, speed_error = self._errors(state, reference)
        return float(speed_error @ M @ speed_error + error @ K @ error) / 2

    def gains(self, position: Vector, values: Vector) -> dict[str, float]:
        """These are the diagonals of K and D."""
        K, D, _ = self.feedback_gains(position, values)
        gains: dict[str, float] = {}
        for j, joint in enumerate(self._dynamics.joints):
            suffix = f" of {joint}" if self._joints > 1 else ""
            gains |= {f"kp{suffix}": float(K[j, j]), f"kv{suffix}": float(D[j, j])}
        return gains

    @cached_property
    def _dead_band(self) -> Array:
        return np.where(self._torques < np.inf, DEAD_BAND * self._torques, 0.0)

    def _errors(self, state: Vector, reference: Reference) -> tuple[Array, Array]:
        """Return e and de/dt."""
        target = *reference.position, *(reference.velocity or self._rest)
        errors = np.fromiter(map(sub, state, target), float, len(target))
        return errors[: self._joints], errors[self._joints :]

    def _feedforward(self, state: Vector, reference: Reference, values: Vector) -> Array:
        """Return gravity compensation, the torque of the reference's motion, and the integral.

        Friction is that of the reference's velocity, so at rest it is left to help the damper.
        """
        dynamics, position = self._dynamics, state[: self._joints]
        if not reference.velocity:
            return self.integral + dynamics.gravity(position, values)
        moving = [*position, *reference.velocity]
        return self.integral + dynamics.required_torque(moving, reference.acceleration, values)


class JointSpringLaw(SpringDamperLaw):
    """Has the spring and the damper that its tuner sets, which hold for every estimate.

    Attributes:
        joint_gains: Those.
    """

    KNOCK_SPEED = 0.02  # which is well above the noise of an arm's velocities

    def __init__(self, dynamics: Dynamics, torques: Vector, joint_gains: Gains) -> None:
        super().__init__(dynamics, torques)
        self.joint_gains = joint_gains

    def restart(self, integral: Array | float = 0.0) -> None:
        super().restart(integral)
        self._values_at_rest: Vector = ()

    def feedback_gains(self, target: Vector, values: Vector) -> Gains:
        return self.joint_gains

    def integrate(self, state: Vector, reference: Reference, values: Vector, dt: float) -> None:
        super().integrate(state, reference, values, dt)
        if any(reference.velocity):
            self._values_at_rest = ()
        elif values != self._values_at_rest:
            if self._values_at_rest:
                self._hand_over_weight(state[: self._joints], reference.position, values)
            self._values_at_rest = list(values)

    def _hand_over_weight(self, position: Vector, target: Vector, values: Vector) -> None:
        """Take from the integral the weight that it bore, and that the estimate now bears too.

        At rest the estimator sees only our own torque. If both kept that weight, it would learn
        it again, and the torque would climb until the joint broke away.
        """
        gravity = self._dynamics.gravity
        learned = np.subtract(gravity(position, values), gravity(position, self._values_at_rest))
        spring = self.joint_gains.stiffness @ np.subtract(target, position)
        self.integral = self.integral - shared_torque(
            learned - shared_torque(learned, spring), self.integral
        )


def shared_torque(a: Array, b: Array) -> Array:
    """Return the smaller of each two torques if they point the same way, and else zero."""
    return np.minimum(np.maximum(a, np.minimum(b, 0.0)), np.maximum(b, 0.0))
