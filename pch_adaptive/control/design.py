"""What the user has asked of the control law, and the law that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf, tau

import numpy as np

from pch_adaptive.control.bandwidth import Loop, choose_bandwidth
from pch_adaptive.control.joint_gains import Hardware, JointDesign, integral_rate
from pch_adaptive.control.law import Law, StatedLaw
from pch_adaptive.control.link_gains import link_frequency, link_gains, link_integral_rate
from pch_adaptive.control.spring_damper import Gains, JointSpringLaw
from pch_adaptive.control.step_governor import GovernedLaw
from pch_adaptive.control.strategy import Strategy
from pch_adaptive.control.swing_up.feasibility import swing_up_obstacle
from pch_adaptive.control.swing_up.pendulum import PendulumForm
from pch_adaptive.control.swing_up.switching import SwitchingController
from pch_adaptive.control.underactuated.balance import BalanceLaw
from pch_adaptive.control.underactuated.feasibility import obstacle
from pch_adaptive.control.underactuated.model import Equilibrium, Model
from pch_adaptive.control.underactuated.sequence import Sequence
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.findings import Report
from pch_adaptive.core.limits import Limits
from pch_adaptive.errors import InputError

PERIOD_IF_UNKNOWN = 0.01  # s


@dataclass(frozen=True, kw_only=True)
class Design:
    """Each `period` below is that of the states in seconds, or zero while it is not known.

    Attributes:
        first_values: The config's, with the first guess.
        unknown: The names of those that are learned.
        delay: `command_delay`.
        rate: `hardware.rate`.
        drive_lag: `hardware.drive_lag`.
        damping_limit: `hardware.damping_limit`.
        is_tuned: `tuning.auto`.
        stated_bandwidth: `tuning.bandwidth`.
        ceiling: The highest bandwidth to choose.
        may_swing: `swing_up.enabled`.
        heaviest_load: The most that the tool may carry.
        servo: The stiffness and the damping of each motor's drive, if those close the loop.
    """

    dynamics: Dynamics
    limits: Limits
    setpoint: Vector
    first_values: Vector
    unknown: tuple[str, ...]
    delay: float
    rate: float
    drive_lag: float
    damping_limit: Vector
    is_tuned: bool
    stated_bandwidth: float
    ceiling: float
    may_swing: bool
    heaviest_load: float
    servo: tuple[Vector, Vector] | None = None

    @cached_property
    def form(self) -> PendulumForm | None:
        """The mechanism as a pendulum, if it is one that states its own law."""
        return None if self.is_planned else PendulumForm.of(self.dynamics, self.first_values)

    @property
    def is_planned(self) -> bool:
        """Whether it has an undriven joint and no law of its own, and so gets a `Sequence`."""
        return not self.dynamics.has_own_law

    @property
    def uses_own_target(self) -> bool:
        """Whether the law is the one that the system states, and not a `SpringDamperLaw`."""
        return not self.is_tuned or bool(self.dynamics.tuning_rule and not self.servo)

    @cached_property
    def joint_design(self) -> JointDesign | None:
        """What sizes each joint's gains, if `tuning.auto` has ratings to go by."""
        if self.uses_own_target or not self.dynamics.ratings:
            return None
        return JointDesign(
            self.dynamics,
            self.limits,
            self.first_values,
            self.unknown,
            self.heaviest_load,
            self.damping_limit,
            self.delay + self.drive_lag + (0.5 / self.rate if self.rate else 0.0),
        )

    @property
    def switched_form(self) -> PendulumForm | None:
        """That `form`, if a `SwitchingController` stands between the loop and the law."""
        may_need_one = self.may_swing or (self.is_tuned and not self.dynamics.is_fully_actuated)
        return self.form if may_need_one else None

    @cached_property
    def strength(self) -> list[float]:
        """A typical torque for each joint: its motor's, unless that only stands for "plenty"."""
        strength = [inf] * len(self.dynamics.joints)
        for motor, joint in enumerate(self.dynamics.driven):
            strength[joint] = self.limits.strength(motor)
        ratings = self.dynamics.ratings
        return list(map(min, strength, ratings.typical_effort)) if ratings else strength

    def lag(self, period: float) -> float:
        """Return the delay and one sample period."""
        return self.delay + (period or PERIOD_IF_UNKNOWN)

    def bandwidth(self, values: Vector, period: float, noise: Vector = ()) -> float:
        """Return the user's bandwidth, or else the one that suits this mechanism and this noise."""
        if self.stated_bandwidth:
            return self.stated_bandwidth
        loop = Loop(self.lag(period), self.ceiling, noise)
        return choose_bandwidth(self.dynamics, self.limits, loop, self.setpoint, values)

    def new_law(self, values: Vector, period: float, *, linear: bool = False) -> Law:
        """Return the law for this mechanism. A `linear` one pays no heed to the limits."""
        if self.is_planned:
            period = period or (1.0 / self.rate if self.rate else PERIOD_IF_UNKNOWN)
            balance = BalanceLaw(self.dynamics, self.limits, period, self.lag(period))
            balance.bandwidth = float(balance.regulator(self.setpoint, values).poles.min())
            return balance
        law: Law = StatedLaw(self.dynamics, self.is_tuned)
        if self.servo:
            gains = self.servo_gains(self.setpoint, values)
            law = JointSpringLaw(self.dynamics, self.strength, gains)
            inertia = self.dynamics.inertia(self.setpoint, values)
            law.bandwidth = float((gains.stiffness.diagonal() / inertia.diagonal()).min() ** 0.5)
            return law
        if joints := self.joint_design:
            return self._joint_spring_law(joints, values, period)
        if not self.uses_own_target:
            law = GovernedLaw(self.dynamics, self.limits.lifted() if linear else self.limits)
        if self.is_tuned:
            law.bandwidth = self.bandwidth(values, period)
        return law

    def servo_gains(self, pose: Vector, values: Vector) -> Gains:
        """Return those of the drives, with an integral that suits them at this pose."""
        assert self.servo
        K, D = np.array([self.dynamics.at_joints(gains) for gains in self.servo])
        inertias: tuple[Array, ...] = (self.dynamics.inertia(pose, values),)
        if joints := self.joint_design:
            inertias = joints.loaded_inertias(pose, joints.geared(values))
        return Gains(np.diag(K), np.diag(D), integral_rate(K, D, inertias))

    def _joint_spring_law(self, design: JointDesign, values: Vector, period: float) -> Law:
        """Its gains are those on which the running controller would settle."""
        rotors, pose = np.take(values, design.rotor_places), self.setpoint
        hardware = Hardware(self.delay, period or PERIOD_IF_UNKNOWN, self.drive_lag, rotors)
        if rotors.all():
            gains, omega = design.gains(hardware, pose, values, self.stated_bandwidth)
        else:
            omega = min(link_frequency(design, hardware, pose), self.stated_bandwidth or inf)
            rate = link_integral_rate(design, omega, pose, values)
            gains = link_gains(design, omega, rate, pose, pose)
        law = JointSpringLaw(self.dynamics, design.torques.tolist(), gains)
        law.bandwidth = self.stated_bandwidth or omega
        return law

    def new_strategy(self, law: Law, report: Report) -> Strategy | None:
        """Return the one that leads this law, if the design has any."""
        if isinstance(law, BalanceLaw):
            regulator = law.regulator(self.setpoint, self.first_values)
            return Sequence(regulator, self.setpoint, self.may_swing, report)
        form = self.switched_form
        return SwitchingController(form, self.limits, law, self.may_swing) if form else None

    def error(self, position: Vector | Array, target: Vector | Array) -> Array:
        """Return how far each joint is from its target. The last axis counts the joints.

        A swing-up may end whole turns away, and a reaction wheel may stop anywhere.
        """
        error: Array = np.subtract(position, target)
        if self.is_planned:
            return error - self._first_model.turns(error)
        form = self.switched_form
        if form and self.may_swing and self.limits.is_endless(form.pivot):
            error[..., form.pivot] -= tau * np.round(error[..., form.pivot] / tau)
        if form and form.wheel is not None:
            error[..., form.wheel] = 0.0
        return error

    @cached_property
    def _first_model(self) -> Model:
        return Model(self.dynamics, self.limits, self.first_values)

    def require_balance(self) -> None:
        """Refuse a setpoint at which a rig with an undriven joint cannot be held."""
        model = self._first_model
        if inf in model.strength:
            raise InputError(
                "effort_limit: not set, and the gains of a rig with an undriven joint follow from "
                "it; give N·m or N for each motor"
            )
        if reason := obstacle(Equilibrium(model, self.setpoint)):
            raise InputError(f"setpoint: {list(self.setpoint)}: {reason}")

    def require_tuning_rule(self, system_name: str) -> None:
        """Refuse `tuning.auto` where it cannot work."""
        if not (self.dynamics.is_fully_actuated or self.dynamics.tuning_rule):
            raise InputError(
                f"tuning.auto: '{system_name}' has undriven joints and no rule for its gains; "
                "give one as mechanism(tuning=...), set gains.* yourself, or state no target"
            )
        try:
            self.new_law(self.first_values, 0.0).gains(self.setpoint, self.first_values)
        except InputError:
            raise
        except Exception as error:  # a user's rule can raise anything
            raise InputError(f"tuning.auto: no gains follow from model.*: {error!r}") from error

    def require_swing_up(self, system_name: str, possible_values: Iterable[Vector]) -> None:
        """Refuse `swing_up.enabled` where it cannot work, whichever of these values is true."""
        if not self.form:
            raise InputError(
                f"swing_up.enabled: there is no rule for '{system_name}'; it takes a pendulum "
                "under gravity, or a rig with an undriven joint and no target of its own, for "
                "which a URDF needs urdf.passive_joints"
            )
        reason = self.swing_up_obstacle(self.first_values)
        if reason and all(map(self.swing_up_obstacle, possible_values)):
            raise InputError(f"swing_up.enabled: {reason}")

    def swing_up_obstacle(self, values: Vector) -> str:
        """Return what keeps this pendulum from swinging up, with the way out, or ""."""
        assert self.form
        return swing_up_obstacle(self.form, self.limits, self.setpoint, values)
