"""The soft hold of the experiment. It needs no measurement, and bears a long unstated delay.

Feedback through a miswired motor runs away, so each loop stays open until its motor has been
tested, unless its joint falls. A geared joint gets the damper of its least rotor, as in
`control/joint_gains.py`. Without gears the gains take the shape of the inertia matrix. Drives in
MIT mode keep their own.
"""

from dataclasses import replace

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.control.joint_gains import ROTOR_PHASE, integral_rate
from pch_adaptive.control.law import Reference
from pch_adaptive.control.link_gains import LINK_PHASE
from pch_adaptive.control.spring_damper import DAMPING_RATIO
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics

UNSTATED_DELAY = 0.03  # s
LEAD_OVER_LAG = 1.5  # D over K τ; at 1, the lag turns the spring into as much negative damping
# The gains rise above those of the least rotor only as far as these need:
STICKING_ERROR = 0.05  # rad or m, at which the spring breaks a joint away, or bears
MASS_ERROR = 0.1  # of its weight
SLOWEST_SWING = 5.0  # rad/s
INTEGRAL_RATES = (0.5, 4.0)  # 1/s, the least and the greatest


class SoftHold:
    """u = feedforward + offset + friction × sign(v_ref) - K e - D de/dt, for each motor.

    Attributes:
        lag: Of the loop, as it is assumed.
        design: That of the joints, if the mechanism has ratings.
        links: M at the start without any rotor, as the motors feel it.
        rotors: What each motor is known to have on top of that.
        is_geared: Whether the joints have been found to have rotors.
        stiffness: K.
        damping: D.
        feedback_sign: The factor on each motor's feedback. It is zero while that loop is open.
        offset: The integral action.
        friction: The torque for each joint's sliding. It is learned as the offset is.
        feedback: The last torque, less that of gravity and inertia.
    """

    def __init__(self, config: ControllerConfig, values: Vector, pose: Vector) -> None:
        self._config, self._dynamics = config, config.dynamics
        self._driven = driven = list(config.dynamics.driven)
        self.design = design = replace(config.design, is_tuned=True).joint_design
        self.values = list(values)
        self.rotors, self.offset, self.friction, self.feedback = np.zeros((4, len(driven)))
        if design:
            self.rotors = design.stated_rotors.copy()
            for place in design.rotor_places:
                self.values[place] = 0.0
        self._lightest = self.links = reduced_inertia(self._dynamics, pose, self.values)
        if not design:  # a desk rig's guess may be far too heavy
            corners = (reduced_inertia(self._dynamics, pose, v) for v in config.values_at_corners())
            self._lightest = min([self.links, *corners], key=np.linalg.det)
        self._weight = abs(np.take(self._dynamics.gravity(pose, self.values), driven))
        self.is_geared = False
        self.feedback_sign = np.ones(len(driven))
        self.tune(0.0)

    def tune(self, period: float, breakaway: Array | float = 0.0) -> None:
        """Set the gains for what is known by now."""
        config = self._config
        delay = config.command_delay + UNSTATED_DELAY + config.hardware.drive_lag
        self.lag = lag = delay + (period or PERIOD_IF_UNKNOWN) / 2
        if config.driver.has_servo:
            K, D = np.diag(config.driver.stiffness), np.diag(config.driver.damping)
        elif self.design and self.is_geared:
            K, D = map(np.diag, self._geared_gains(breakaway))
        else:
            omega, M = LINK_PHASE / lag, self._lightest
            K, D = omega**2 * M, 2.0 * DAMPING_RATIO * omega * M
        self.stiffness, self.damping = K, D
        rotors = np.maximum(
            self.rotors, self.design.least_rotors(self.is_geared) if self.design else 0.0
        )
        rate = integral_rate(K.diagonal(), D.diagonal(), [self.links + np.diag(rotors)], lag)
        self._rate = rate.clip(*INTEGRAL_RATES)

    def take_pulses(self, inertia: Array, breakaway: Array, period: float) -> None:
        """Take the inertia that each motor has shown, and the torque at which it began to move."""
        if self.design and self.is_geared:
            for _ in inertia:  # each rotor adds a little to what the other motors feel
                lacking = inertia - effective_inertia(self.links + np.diag(self.rotors))
                self.rotors = np.maximum(self.rotors + lacking, 0.0)
        elif not self.design:
            self._lightest = self._lightest * max(
                (inertia / effective_inertia(self._lightest)).min(), 1.0
            )
        self.friction = breakaway / 2
        self.tune(period, breakaway)

    def take_response(self, rotors: Array, damping_limits: Array, lag: float) -> None:
        """Take what has been measured of geared joints, and be as firm as half of that allows."""
        self.rotors, self.lag, D = rotors, lag, damping_limits / 2
        M = self.links.diagonal() + rotors
        K = np.minimum(
            D / (2 * LEAD_OVER_LAG * lag), np.maximum(D**2 / M, self.stiffness.diagonal())
        )
        self.stiffness, self.damping = np.diag(K), np.diag(D)
        self._rate = np.minimum((D - K * lag) / M / 2, K / D / 4).clip(max=INTEGRAL_RATES[1])

    def torque(self, state: Vector, reference: Reference, gravity: Array, dt: float) -> Array:
        """Return it for this state, and move the integrals on."""
        n, driven = len(reference.position), self._driven
        wanted = [*reference.position, *(reference.velocity or [0.0] * n)]
        errors = np.subtract(wanted, state).reshape(2, n).take(driven, axis=1)
        pull = self.stiffness @ errors[0]
        self.feedback = self.offset + self.feedback_sign * (pull + self.damping @ errors[1])
        growth = dt * self._rate * self.feedback_sign * pull
        if not reference.velocity:
            self.offset = self.offset + growth
            return np.asarray(gravity + self.feedback)
        velocity, acceleration = np.take(reference[1:], driven, axis=1)
        self.offset = self.offset + growth / 2
        self.friction = np.maximum(self.friction + np.sign(velocity) * growth / 2, 0.0)
        self.feedback += self.friction * np.sign(velocity)
        inertial = self.links @ acceleration + self.rotors * acceleration
        return np.asarray(gravity + inertial + self.feedback)

    def _geared_gains(self, breakaway: Array | float) -> tuple[Array, Array]:
        """A weight keeps the backlash closed, so a motor that bears one can count on its links."""
        assert self.design
        lag, links = self.lag, effective_inertia(self.links)
        omega = ROTOR_PHASE / lag
        wanted = np.maximum(breakaway / STICKING_ERROR, SLOWEST_SWING**2 * (links + self.rotors))
        least = np.minimum(self.design.rated_rotors, self.design.least_rotors(is_geared=True))
        J = np.maximum(np.minimum(wanted / omega**2, self.rotors), least) + self.design.links
        J = np.maximum(J, np.minimum(MASS_ERROR * self._weight / STICKING_ERROR / omega**2, links))
        D = 2.0 * DAMPING_RATIO * omega * J
        return np.minimum(D / (LEAD_OVER_LAG * lag), omega**2 * (J + links)), D


def reduced_inertia(dynamics: Dynamics, pose: Vector, values: Vector) -> Array:
    """Return M between the motors, while the joints that have none move freely."""
    M, driven = dynamics.inertia(pose, values), list(dynamics.driven)
    free = [joint for joint in range(len(M)) if joint not in driven]
    coupling = M[np.ix_(free, driven)]
    felt = M[np.ix_(driven, driven)] - coupling.T @ np.linalg.solve(M[np.ix_(free, free)], coupling)
    return np.asarray(felt + 1e-9 * np.trace(felt) * np.eye(len(felt)))


def effective_inertia(inertia: Array) -> Array:
    """Return what each motor feels while the others give no torque."""
    felt: Array = 1.0 / np.linalg.inv(inertia).diagonal()
    return felt
