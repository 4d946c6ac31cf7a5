"""Rival accounts of what one motor did over a window, and the choice among them.

The innocent accounts are our own and a steady push from outside, each with the θ that suits it
best. A rival is chosen only if it fits closely and they do not. A push, a hand or a stop fits no
rival, and so raises no alarm.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.drive import Motor
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.monitor.torque.balance import Balance, Explanation

DECISIVE = 3.0  # one account beats another if its misfit is this many times smaller
DELAY_MARGIN = 2.0  # the same for a delay
TIE = 1.5  # and loses to it if its misfit is this many times larger
MAX_DANGER_MISFIT = 0.12  # as a share of the largest torque in the account
MAX_FREE_MISFIT = 0.05  # the same if it may choose θ, unless the noise alone is that large
MAX_FAULT_MISFIT = 0.02  # the same for a lesser fault, which can wait for better evidence
MIN_GAIN_ERROR = 1.35  # a smaller factor is within what a model gets wrong
MIN_GAIN = 0.12
GAIN_STEP = 1.15
SAME_MISFIT = 1.15  # times the best is as good as the best
MIN_GRAVITY_SHARE = 0.2
MAX_CEILING_SHARE = 0.9  # of the largest command
MIN_TRAVEL_SHARE = 0.2  # a wheel that only turns with its pendulum is jammed, and not free
MIN_INERTIAL_SHARE = 0.2
MIN_UNCLIPPED_SHARE = 0.2  # of the window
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
    """An account. `amount` is its gain, ceiling, share of gravity, extra delay or time scale."""

    kind: Kind
    misfit: float = inf
    values: Vector = ()
    amount: float = 0.0


class Commands(NamedTuple):
    """One motor's commands, when each was taken to act, and what gives the weight then."""

    time: Array
    command: Array
    weight: Callable[[], Array]


class Accounts:
    """Weighs the accounts of one motor over one window.

    Args:
        balance: The window's equations.
        commands: Those that acted in it.
        motor: What the controller takes the motor to be.
        reference: `values` under which the motor worked before the window. A fault leaves the
            mechanism as it was, so a rival has to fit with these. If there are none, it may choose.
    """

    def __init__(
        self, balance: Balance, commands: Commands, motor: Motor, reference: Vector | None
    ) -> None:
        self._balance = balance
        self._commands = commands
        self._motor = motor
        self._reference = reference
        self._expected = self._torque(motor)
        self.ours = balance.explain(self._expected)

    @property
    def ours_fits(self) -> bool:
        """Whether our own account leaves no room for a rival to beat it."""
        return self.ours.misfit < DECISIVE * self.ours.floor

    @property
    def expects_gravity(self) -> bool:
        """Whether we take the driver to add any."""
        return bool(self._motor.gravity_share)

    @property
    def push_fits(self) -> bool:
        """The same for a steady push."""
        return self._push.misfit < TIE * self._push.floor

    def dangerous(self) -> Finding | None:
        """Return the account in which the command has no effect or the opposite one, if it holds.

        Under a constant command such an account is also a steady push, so it need only tie with it.
        """
        motor = self._motor
        candidates = [
            (Kind.NO_EFFECT, Motor(gain=0.0)),
            (Kind.REVERSED, motor._replace(gain=-motor.gain)),
        ]
        if motor.gravity_share:  # the driver may go on holding the weight
            candidates.append((Kind.NO_EFFECT, motor._replace(gain=0.0)))
        if self._reference is None:  # its scale may be wrong as well as its sign
            factor = 1.0 + self._explain(self._expected, self._commanded).amount
            if factor < -MIN_GAIN:
                candidates.append((Kind.REVERSED, motor._replace(gain=factor * motor.gain)))
        findings = [self._danger(kind, rival) for kind, rival in candidates]
        best = min(filter(None, findings), key=lambda each: each.misfit, default=None)
        if best and motor.gravity_share:
            without_gravity = self._explain(self._torque(motor._replace(gravity_share=0.0)))
            return None if without_gravity.misfit < DECISIVE * best.misfit else best
        return best

    def holds(self, finding: Finding) -> bool:
        """Return whether a lesser fault fits closely, and beats both innocent accounts."""
        push = self._explain(self._expected, np.ones_like(self._expected))
        fits = finding.misfit < max(MAX_FAULT_MISFIT, TIE * push.floor)
        if self._reference is None:
            return fits and self.beats_innocent(finding)
        return fits and DECISIVE * finding.misfit < min(self.ours.misfit, push.misfit)

    def outclasses_ours(self, finding: Finding) -> bool:
        """Return whether an account fits as well as a push, where ours is far from it."""
        fits = finding.misfit < min(MAX_FAULT_MISFIT, SAME_MISFIT * self._push.misfit)
        return fits and DECISIVE**2 * finding.misfit < self.ours.misfit

    def beats_innocent(self, finding: Finding) -> bool:
        """Return whether an account beats both ours and a push, even if those may choose θ."""
        ones = np.ones_like(self._expected)
        same_theta = self._balance.explain(self._expected, ones, finding.values)
        return DECISIVE * finding.misfit < min(
            self.ours.misfit, self._push.misfit, same_theta.misfit
        )

    def given(self, kind: Kind, torque: Array) -> Finding:
        """The motor gives this torque."""
        rival = self._balance.explain(torque)
        return Finding(kind, rival.misfit, rival.values)

    def with_free_theta(self) -> "Accounts":
        """Return the same accounts with no reference."""
        return Accounts(self._balance, self._commands, self._motor, None)

    def scaled(self) -> Finding | None:
        """The motor gives a multiple of its command."""
        commanded = self._commanded
        rival = self._explain(self._expected, commanded)
        factor = 1.0 + rival.amount
        if abs(factor) < MIN_GAIN:
            return None
        if factor < 0.0:  # under a constant command, any push that is strong enough looks like this
            later = commanded[len(commanded) // 4 :]
            varies = np.ptp(later) > abs(later).max() / 2
            return Finding(Kind.REVERSED, rival.misfit, rival.values) if varies else None
        if self._reference and factor > 1.0 and factor * self._motor.gain > MIN_GAIN_ERROR:
            return None  # a motor that has worked can weaken, but not grow stronger
        # Another θ can make up for some of a factor, so claim only as much as the motion demands.
        least_error = MIN_GAIN_ERROR if self._motor.gain == 1.0 else GAIN_STEP
        best_misfit = rival.misfit
        while not 1 / least_error < factor < least_error and best_misfit < MAX_DANGER_MISFIT:
            milder = factor * GAIN_STEP if factor < 1.0 else factor / GAIN_STEP
            milder_rival = self.explain_scaled(milder, self._reference)
            if milder_rival.misfit > SAME_MISFIT * best_misfit:
                return Finding(Kind.SCALED, rival.misfit, rival.values, factor * self._motor.gain)
            factor, rival = milder, milder_rival
        return None

    def explain_scaled(self, factor: float, values: Vector | None) -> Explanation:
        """Explain the motion by this multiple of the command, with these `values` if given."""
        return self._balance.explain(self._scaled_by(factor), values=values)

    def scaled_table(self, factor: float) -> Array:
        """Return the equations under that multiple, to be fitted with those of other motors."""
        return self._balance.table(self._scaled_by(factor))

    def gravity_table(self, share: float) -> Array:
        """Return the same if the driver adds this share of the weight."""
        return self._balance.table(self._torque(self._motor._replace(gravity_share=share)))

    def best_values(self, table: Array) -> Vector:
        """Return the reference, or else the `values` that fit these equations best."""
        return self._reference or self._balance.best_values(table)

    def with_gravity(self) -> Finding | None:
        """The driver adds another share of the weight than we expect."""
        weight = self._torque(Motor(gain=0.0, gravity_share=1.0))
        if self._balance.size(weight) < MIN_GRAVITY_SHARE * self.ours.size:
            return None
        rival = self._explain(self._expected, weight)
        share = self._motor.gravity_share + rival.amount
        if abs(rival.amount) < MIN_GRAVITY_SHARE or share < -MIN_GRAVITY_SHARE:
            return None
        return Finding(Kind.GRAVITY, rival.misfit, rival.values, share)

    def clipped(self) -> Finding | None:
        """The driver cuts the torque off at a ceiling. At a standstill, a stop looks the same."""
        unclipped = self._torque(self._motor._replace(ceiling=inf))
        largest = float(abs(unclipped).max())
        if not largest:
            return None
        finding = self._refine(Kind.CLIPPED, self._torque_up_to, largest / 2, largest / 50)
        moves = self._balance.inertial_share() > MIN_INERTIAL_SHARE
        # With a free θ, a torque that is clipped throughout is any constant at all.
        has_scale = (
            self._reference or np.mean(abs(unclipped) < finding.amount) > MIN_UNCLIPPED_SHARE
        )
        if (
            moves
            and has_scale
            and MIN_GAIN * largest < finding.amount < MAX_CEILING_SHARE * largest
        ):
            return finding
        if self._motor.ceiling < inf:  # perhaps one that we had found is gone
            return self.given(Kind.CLIPPED, unclipped)._replace(amount=inf)
        return None

    def delayed(self, period: float) -> Finding | None:
        """The commands act sooner or later than we take them to, by most of a period or more."""
        finding = self._refine(Kind.DELAYED, self._torque_delayed_by, 0.0, period / 2)
        innocent = min(self.ours.misfit, self._push.misfit)
        fits = finding.misfit < max(MAX_FAULT_MISFIT, TIE * self.ours.floor)
        # It leaves only a trace, at the command's edges, and nothing but a warning follows from it.
        shows = DELAY_MARGIN * finding.misfit < innocent
        return finding if fits and shows and abs(finding.amount) > 0.75 * period else None

    @cached_property
    def _commanded(self) -> Array:
        return self._torque(Motor(gain=self._motor.gain))

    def _scaled_by(self, factor: float) -> Array:
        return self._expected + (factor - 1.0) * self._commanded

    @cached_property
    def _push(self) -> Explanation:
        return self._balance.explain(self._expected, np.ones_like(self._expected))

    def _danger(self, kind: Kind, rival_motor: Motor) -> Finding | None:
        balance = self._balance
        torque = self._torque(rival_motor)
        rival = self._explain(torque)
        if DECISIVE * rival.misfit > self.ours.misfit or rival.misfit > TIE * self._push.misfit:
            return None
        # A joint that is held does not accelerate, and where no weight acts it needs no torque
        # either. Only a fall tells a dead motor from a hand.
        moves_freely = self._accelerates(rival.misfit) and balance.travel_share() > MIN_TRAVEL_SHARE
        matters = rival.misfit * rival.size < MAX_DANGER_MISFIT * balance.size(
            self._expected - torque
        )
        is_close = self._reference or rival.misfit < max(MAX_FREE_MISFIT, TIE * rival.floor)
        if is_close and rival.misfit < MAX_DANGER_MISFIT and moves_freely and matters:
            return Finding(kind, rival.misfit, rival.values)
        return None

    def _accelerates(self, misfit: float) -> bool:
        """Return whether the inertia's torque stands clear of this misfit."""
        return DECISIVE * misfit < self._balance.inertial_share()

    def _explain(self, torque: Array, free_part: Array | None = None) -> Explanation:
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
            if TIE * linearised.misfit > self.ours.misfit:  # this is not the cause
                return Finding(kind)
        rival = self._explain(torque_of(amount))
        return Finding(kind, rival.misfit, rival.values, amount)

    def _torque_up_to(self, ceiling: float) -> Array:
        return self._torque(self._motor._replace(ceiling=abs(ceiling)))

    def _torque_delayed_by(self, extra_delay: float) -> Array:
        return self._torque(self._motor, extra_delay)

    def _torque(self, motor: Motor, extra_delay: float = 0.0) -> Array:
        time, command, weight = self._commands
        torque = motor.gain * command
        if motor.gravity_share:
            torque = torque + motor.gravity_share * weight()
        return self._balance.from_samples(
            time + extra_delay, torque.clip(-motor.ceiling, motor.ceiling)
        )
