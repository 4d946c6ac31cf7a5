"""Alternative hypotheses of what one motor did over a window, and the choice among them.

The null hypotheses are the nominal model and a constant external torque, each with the θ that suits
it best. An alternative is chosen only if it fits closely and they do not. A push, a hand or a stop
fits no alternative, and so raises no alarm.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.drive import Motor
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.monitor.torque.balance import Balance, HypothesisFit

DECISIVE = 3.0  # one hypothesis beats another if its normalized residual is this many times smaller
DELAY_MARGIN = 2.0  # the same for a delay
TIE = 1.5  # and loses to it if its normalized residual is this many times larger
MAX_DANGER_RESIDUAL_NORM = 0.12  # as a fraction of the largest torque in the hypothesis
MAX_FREE_RESIDUAL_NORM = 0.05  # the same if it may choose θ, unless the noise alone is that large
MAX_FAULT_RESIDUAL_NORM = 0.02  # the same for a lesser fault, which can wait for better evidence
MIN_GAIN_ERROR = 1.35  # a smaller factor is within what a model gets wrong
MIN_GAIN = 0.12
GAIN_STEP = 1.15
SAME_RESIDUAL_NORM = 1.15  # times the best is as good as the best
MIN_GRAVITY_FRACTION = 0.2
MAX_CEILING_FRACTION = 0.9  # of the largest command
MIN_TRAVEL_FRACTION = 0.2  # a wheel that only turns with its pendulum is jammed, and not free
MIN_INERTIAL_FRACTION = 0.2
MIN_UNCLIPPED_FRACTION = 0.2  # of the window
REFINEMENTS = 3


class Kind(Enum):
    """What a motor can be found to do."""

    UNEXPLAINED = auto()  # a push, a hand, a stop or a poor model
    NO_EFFECT = auto()
    REVERSED = auto()
    SCALED = auto()
    CLIPPED = auto()
    GRAVITY = auto()
    DELAYED = auto()
    WRONG_CLOCK = auto()
    AS_REPORTED = auto()  # it does what its JointState.effort says, and not what we command


class Finding(NamedTuple):
    """A hypothesis. `amount` is its gain, ceiling, gravity factor, extra delay or time scale."""

    kind: Kind
    residual_norm: float = inf
    values: Vector = ()
    amount: float = 0.0


class Commands(NamedTuple):
    """One motor's commands, when each was taken to act, and what gives the gravity torque then."""

    time: Array
    command: Array
    gravity: Callable[[], Array]


class Hypotheses:
    """Tests the hypotheses of one motor over one window.

    Args:
        balance: The window's equations.
        commands: Those that acted in it.
        motor: What the controller takes the motor to be.
        reference: `values` under which the motor worked before the window. A fault leaves the
            mechanism as it was, so an alternative has to fit with these. If there are none, it may
            choose.
    """

    def __init__(
        self, balance: Balance, commands: Commands, motor: Motor, reference: Vector | None
    ) -> None:
        self._balance = balance
        self._commands = commands
        self._motor = motor
        self._reference = reference
        self._expected = self._torque(motor)
        self.nominal = balance.explain(self._expected)

    @property
    def nominal_fits(self) -> bool:
        """Whether the nominal hypothesis leaves no room for an alternative to beat it."""
        return self.nominal.residual_norm < DECISIVE * self.nominal.floor

    @property
    def expects_gravity(self) -> bool:
        """Whether we take the driver to add any."""
        return bool(self._motor.gravity_fraction)

    @property
    def push_fits(self) -> bool:
        """The same for a steady push."""
        return self._push.residual_norm < TIE * self._push.floor

    def dangerous(self) -> Finding | None:
        """Return the hypothesis that the command has no effect or the opposite one, if it holds.

        Under a constant command such a hypothesis is also a steady push, so it need only tie with
        it.
        """
        motor = self._motor
        candidates = [
            (Kind.NO_EFFECT, Motor(gain=0.0)),
            (Kind.REVERSED, motor._replace(gain=-motor.gain)),
        ]
        if motor.gravity_fraction:  # the driver may go on holding the gravity torque
            candidates.append((Kind.NO_EFFECT, motor._replace(gain=0.0)))
        if self._reference is None:  # its scale may be wrong as well as its sign
            factor = 1.0 + self._explain(self._expected, self._commanded).amount
            if factor < -MIN_GAIN:
                candidates.append((Kind.REVERSED, motor._replace(gain=factor * motor.gain)))
        findings = [self._danger(kind, alternative) for kind, alternative in candidates]
        best = min(filter(None, findings), key=lambda each: each.residual_norm, default=None)
        if best and motor.gravity_fraction:
            without_gravity = self._explain(self._torque(motor._replace(gravity_fraction=0.0)))
            return None if without_gravity.residual_norm < DECISIVE * best.residual_norm else best
        return best

    def holds(self, finding: Finding) -> bool:
        """Return whether a lesser fault fits closely, and beats both null hypotheses."""
        push = self._explain(self._expected, np.ones_like(self._expected))
        fits = finding.residual_norm < max(MAX_FAULT_RESIDUAL_NORM, TIE * push.floor)
        if self._reference is None:
            return fits and self.rejects_null(finding)
        return fits and DECISIVE * finding.residual_norm < min(
            self.nominal.residual_norm, push.residual_norm
        )

    def outclasses_nominal(self, finding: Finding) -> bool:
        """Return whether a hypothesis fits as well as a push, and the nominal one does not."""
        fits = finding.residual_norm < min(
            MAX_FAULT_RESIDUAL_NORM, SAME_RESIDUAL_NORM * self._push.residual_norm
        )
        return fits and DECISIVE**2 * finding.residual_norm < self.nominal.residual_norm

    def rejects_null(self, finding: Finding) -> bool:
        """Return whether a hypothesis beats both null hypotheses, even if those may choose θ."""
        ones = np.ones_like(self._expected)
        same_theta = self._balance.explain(self._expected, ones, finding.values)
        return DECISIVE * finding.residual_norm < min(
            self.nominal.residual_norm, self._push.residual_norm, same_theta.residual_norm
        )

    def given(self, kind: Kind, torque: Array) -> Finding:
        """The motor gives this torque."""
        alternative = self._balance.explain(torque)
        return Finding(kind, alternative.residual_norm, alternative.values)

    def with_free_theta(self) -> "Hypotheses":
        """Return the same hypotheses with no reference."""
        return Hypotheses(self._balance, self._commands, self._motor, None)

    def scaled(self) -> Finding | None:
        """The motor gives a multiple of its command."""
        commanded = self._commanded
        alternative = self._explain(self._expected, commanded)
        factor = 1.0 + alternative.amount
        if abs(factor) < MIN_GAIN:
            return None
        if factor < 0.0:  # under a constant command, any push that is strong enough looks like this
            later = commanded[len(commanded) // 4 :]
            varies = np.ptp(later) > abs(later).max() / 2
            return (
                Finding(Kind.REVERSED, alternative.residual_norm, alternative.values)
                if varies
                else None
            )
        if self._reference and factor > 1.0 and factor * self._motor.gain > MIN_GAIN_ERROR:
            return None  # a motor that has worked can weaken, but not grow stronger
        # Another θ can make up for some of a factor, so claim only as much as the motion demands.
        least_error = MIN_GAIN_ERROR if self._motor.gain == 1.0 else GAIN_STEP
        best_residual_norm = alternative.residual_norm
        while (
            not 1 / least_error < factor < least_error
            and best_residual_norm < MAX_DANGER_RESIDUAL_NORM
        ):
            milder = factor * GAIN_STEP if factor < 1.0 else factor / GAIN_STEP
            milder_alternative = self.explain_scaled(milder, self._reference)
            if milder_alternative.residual_norm > SAME_RESIDUAL_NORM * best_residual_norm:
                return Finding(
                    Kind.SCALED,
                    alternative.residual_norm,
                    alternative.values,
                    factor * self._motor.gain,
                )
            factor, alternative = milder, milder_alternative
        return None

    def explain_scaled(self, factor: float, values: Vector | None) -> HypothesisFit:
        """Explain the motion by this multiple of the command, with these `values` if given."""
        return self._balance.explain(self._scaled_by(factor), values=values)

    def scaled_table(self, factor: float) -> Array:
        """Return the equations under that multiple, to be fitted with those of other motors."""
        return self._balance.table(self._scaled_by(factor))

    def gravity_table(self, fraction: float) -> Array:
        """Return the same if the driver adds this fraction of the gravity torque."""
        return self._balance.table(self._torque(self._motor._replace(gravity_fraction=fraction)))

    def best_values(self, table: Array) -> Vector:
        """Return the reference, or else the `values` that fit these equations best."""
        return self._reference or self._balance.best_values(table)

    def with_gravity(self) -> Finding | None:
        """The driver adds another fraction of the gravity torque than we expect."""
        gravity = self._torque(Motor(gain=0.0, gravity_fraction=1.0))
        if self._balance.size(gravity) < MIN_GRAVITY_FRACTION * self.nominal.size:
            return None
        alternative = self._explain(self._expected, gravity)
        fraction = self._motor.gravity_fraction + alternative.amount
        if abs(alternative.amount) < MIN_GRAVITY_FRACTION or fraction < -MIN_GRAVITY_FRACTION:
            return None
        return Finding(Kind.GRAVITY, alternative.residual_norm, alternative.values, fraction)

    def clipped(self) -> Finding | None:
        """The driver cuts the torque off at a ceiling. At a standstill, a stop looks the same."""
        unclipped = self._torque(self._motor._replace(ceiling=inf))
        largest = float(abs(unclipped).max())
        if not largest:
            return None
        finding = self._refine(Kind.CLIPPED, self._torque_up_to, largest / 2, largest / 50)
        moves = self._balance.inertial_fraction() > MIN_INERTIAL_FRACTION
        # With a free θ, a torque that is clipped throughout is any constant at all.
        has_scale = (
            self._reference or np.mean(abs(unclipped) < finding.amount) > MIN_UNCLIPPED_FRACTION
        )
        if (
            moves
            and has_scale
            and MIN_GAIN * largest < finding.amount < MAX_CEILING_FRACTION * largest
        ):
            return finding
        if self._motor.ceiling < inf:  # perhaps one that we had found is gone
            return self.given(Kind.CLIPPED, unclipped)._replace(amount=inf)
        return None

    def delayed(self, period: float) -> Finding | None:
        """The commands act sooner or later than we take them to, by most of a period or more."""
        finding = self._refine(Kind.DELAYED, self._torque_delayed_by, 0.0, period / 2)
        null = min(self.nominal.residual_norm, self._push.residual_norm)
        fits = finding.residual_norm < max(MAX_FAULT_RESIDUAL_NORM, TIE * self.nominal.floor)
        # It leaves only a trace, at the command's edges, and nothing but a warning follows from it.
        shows = DELAY_MARGIN * finding.residual_norm < null
        return finding if fits and shows and abs(finding.amount) > 0.75 * period else None

    @cached_property
    def _commanded(self) -> Array:
        return self._torque(Motor(gain=self._motor.gain))

    def _scaled_by(self, factor: float) -> Array:
        return self._expected + (factor - 1.0) * self._commanded

    @cached_property
    def _push(self) -> HypothesisFit:
        return self._balance.explain(self._expected, np.ones_like(self._expected))

    def _danger(self, kind: Kind, alternative_motor: Motor) -> Finding | None:
        balance = self._balance
        torque = self._torque(alternative_motor)
        alternative = self._explain(torque)
        if (
            DECISIVE * alternative.residual_norm > self.nominal.residual_norm
            or alternative.residual_norm > TIE * self._push.residual_norm
        ):
            return None
        # A joint that is held does not accelerate, and where no gravity torque acts it needs no
        # torque either. Only a fall tells a dead motor from a hand.
        moves_freely = (
            self._accelerates(alternative.residual_norm)
            and balance.travel_fraction() > MIN_TRAVEL_FRACTION
        )
        matters = (
            alternative.residual_norm * alternative.size
            < MAX_DANGER_RESIDUAL_NORM * balance.size(self._expected - torque)
        )
        is_close = self._reference or alternative.residual_norm < max(
            MAX_FREE_RESIDUAL_NORM, TIE * alternative.floor
        )
        if (
            is_close
            and alternative.residual_norm < MAX_DANGER_RESIDUAL_NORM
            and moves_freely
            and matters
        ):
            return Finding(kind, alternative.residual_norm, alternative.values)
        return None

    def _accelerates(self, residual_norm: float) -> bool:
        """Return whether the inertia's torque stands clear of this normalized residual."""
        return DECISIVE * residual_norm < self._balance.inertial_fraction()

    def _explain(self, torque: Array, free_part: Array | None = None) -> HypothesisFit:
        return self._balance.explain(torque, free_part, self._reference)

    def _refine(
        self, kind: Kind, torque_of: Callable[[float], Array], amount: float, step: float
    ) -> Finding:
        """Fit an amount on which the torque depends nonlinearly, by Gauss-Newton."""
        for _ in range(REFINEMENTS):
            torque = torque_of(amount)
            slope = (torque_of(amount + step) - torque) / step
            linearised = self._explain(torque, slope)
            amount += linearised.amount
            if TIE * linearised.residual_norm > self.nominal.residual_norm:  # this is not the cause
                return Finding(kind)
        alternative = self._explain(torque_of(amount))
        return Finding(kind, alternative.residual_norm, alternative.values, amount)

    def _torque_up_to(self, ceiling: float) -> Array:
        return self._torque(self._motor._replace(ceiling=abs(ceiling)))

    def _torque_delayed_by(self, extra_delay: float) -> Array:
        return self._torque(self._motor, extra_delay)

    def _torque(self, motor: Motor, extra_delay: float = 0.0) -> Array:
        time, command, gravity = self._commands
        torque = motor.gain * command
        if motor.gravity_fraction:
            torque = torque + motor.gravity_fraction * gravity()
        return self._balance.from_samples(
            time + extra_delay, torque.clip(-motor.ceiling, motor.ceiling)
        )
