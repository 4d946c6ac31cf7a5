"""Does each motor's torque do what was asked?

At each stride, a cheap test compares the momentum balance with the estimate. Only while that fails
are the rival accounts weighed, over a window that begins where the trouble did.
"""

from collections import deque

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.estimation.excitation import FilteredEquation
from pch_adaptive.loop.supervision.accounts import (
    DECISIVE,
    MAX_DANGER_MISFIT,
    Accounts,
    Finding,
    Kind,
)
from pch_adaptive.loop.supervision.balance import FILTER_SHARE_PER_STRIDE, Step
from pch_adaptive.loop.supervision.common_gain import common_gain
from pch_adaptive.loop.supervision.strides import STRIDE_TIME_CONSTANTS, Stride
from pch_adaptive.loop.supervision.window import LONGEST_WINDOW, Window

# The balance is in trouble if a residual is beyond all of these.
MAX_NOISE_DEVIATIONS = 4.0
MAX_SHARE_OF_SIGNAL = 0.08
MAX_SHARE_OF_PEAK_SIGNAL = 0.01  # a slow joint's encoder steps are noise that comes in bursts
CALM_STEPS = 25  # without trouble end it
REFERENCE_AGE_STEPS = (
    5  # an estimate must be this much older than the trouble to be untouched by it
)

WEIGHING_STEPS = (7, 9, 12, 15, 19, 24, 30, 38, 48, 60, 72)  # into the trouble
WEIGHING_INTERVAL = 12  # steps, from then on
MIN_STEPS_FOR_LESSER_FAULT = 15
MIN_SHARE_OF_PEAK_TORQUE = 0.1  # below it, the loop may be answering nothing but its own noise
RECENT_STEPS = 12  # this window finds a danger that began in the middle of other trouble
MAX_STEPS_FOR_TIE = 19
MIN_STEPS_FOR_NO_PUSH = 30  # nobody pushes so steadily from the moment of activation
LEAD_IN_STEPS = 4  # before the trouble; they show a delay
MAX_EXTRA_DELAY_STRIDES = 4
WINS_NEEDED = 2  # in a row
SAME_AMOUNT = 0.2  # two wins agree if their amounts differ by less than this share


class _Case:
    """What is known about one motor.

    Attributes:
        equations: Those in which its torque appears.
        trouble_steps: Since the present trouble began, or zero if there is none.
        reference: The estimate before that, if the motor has been seen to work with it.
    """

    def __init__(self, equations: list[int]) -> None:
        self.equations = equations
        self.has_worked = False
        self.peak_torque = 0.0
        self.recent_torque = 0.0  # a fading peak
        self.trouble_steps = 0
        self.calm_steps = 0
        self.reference: Vector | None = None
        self.calm_estimates: deque[Vector] = deque(maxlen=REFERENCE_AGE_STEPS)
        self.last_finding = Finding(Kind.AS_EXPECTED)
        self.wins = 0

    def follow(self, troubled: bool, torque: float) -> None:
        fading = 1.0 - 1.0 / CALM_STEPS
        self.recent_torque = max(abs(torque), fading * self.recent_torque)
        self.peak_torque = max(self.peak_torque, self.recent_torque)
        if troubled:
            self.calm_steps = 0
            self.trouble_steps += 1
            self.calm_estimates.clear()
        elif self.calm_steps >= CALM_STEPS:
            self.trouble_steps = self.wins = 0
        elif self.trouble_steps:
            self.calm_steps += 1
            self.trouble_steps += 1

    def note_working(self, values: Vector) -> None:
        self.calm_estimates.append(list(values))
        if len(self.calm_estimates) == REFERENCE_AGE_STEPS:
            self.reference = self.calm_estimates[0]

    def is_time_to_weigh(self) -> bool:
        beyond = self.trouble_steps - WEIGHING_STEPS[-1]
        return (
            beyond % WEIGHING_INTERVAL == 0 if beyond > 0 else self.trouble_steps in WEIGHING_STEPS
        )

    def may_have_lesser_fault(self) -> bool:
        """With a free θ, only a window that reaches back to the trouble's start is evidence."""
        is_anchored = self.reference is not None or self.trouble_steps <= LONGEST_WINDOW
        is_lively = self.recent_torque > MIN_SHARE_OF_PEAK_TORQUE * self.peak_torque
        return is_anchored and is_lively and self.trouble_steps >= MIN_STEPS_FOR_LESSER_FAULT

    def has_held(self, finding: Finding) -> bool:
        last, self.last_finding = self.last_finding, finding
        difference = 0.0 if finding.amount == last.amount else abs(finding.amount - last.amount)
        agrees = finding.kind is last.kind and difference <= SAME_AMOUNT * abs(last.amount)
        self.wins = self.wins + 1 if agrees else 1
        return self.wins >= WINS_NEEDED


class TorqueWatch:
    """Judges each motor by the window."""

    def __init__(self, config: ControllerConfig, window: Window) -> None:
        dynamics = config.dynamics
        self._window = window
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._bandwidth = (
            FILTER_SHARE_PER_STRIDE * config.estimator.bandwidth / STRIDE_TIME_CONSTANTS
        )
        self._cases = [
            _Case(np.flatnonzero(dynamics.encoders[joint]).tolist()) for joint in dynamics.driven
        ]
        self._peak_signals = [0.0] * self._regressor.equations
        self.restart()

    def restart(self) -> None:
        """Begin a new window."""
        self._window.restart()
        self._filters = [
            FilteredEquation(self._regressor.terms, self._bandwidth)
            for _ in range(self._regressor.equations)
        ]
        for case in self._cases:
            case.trouble_steps = case.wins = 0

    def reopen(self, motor: int) -> None:
        """Judge a motor afresh, because what the controller believes has been corrected."""
        case = self._cases[motor]
        case.trouble_steps = case.wins = 0
        case.calm_estimates.clear()

    def has_worked(self, motor: int) -> bool:
        """Return whether this motor has been seen to do what it was asked."""
        return self._cases[motor].has_worked

    def watch(
        self, stride: Stride, values: Vector, time_scale: float | None
    ) -> list[tuple[int, Finding]]:
        """Take the next stride, and return each motor about which a finding has held.

        `time_scale` is the factor by which other evidence suggests that the clock is wrong.
        """
        step = self._window.add(stride, values)
        if step is None:
            return []
        troubled = self._troubled_equations(step, values)
        # The estimator can hide a fault by fitting it, so the start is weighed in any case.
        in_doubt = bool(time_scale) or len(self._window) < LONGEST_WINDOW - 2 * CALM_STEPS
        findings = []
        for motor, case in enumerate(self._cases):
            unproven = in_doubt and (case.reference is None or bool(time_scale))
            case.follow(unproven or not troubled.isdisjoint(case.equations), step.torque[motor])
            if not case.trouble_steps:
                case.note_working(values)
                case.has_worked |= self._stands_out(step.torque[motor], case)
                findings.append((motor, Finding(Kind.AS_EXPECTED)))
            elif case.is_time_to_weigh():
                finding = self._weigh(motor, values, time_scale, stride)
                if not case.has_held(finding):
                    continue
                if shared := self._shared_by_all(case, finding, values):
                    return [(each, shared) for each in range(len(self._cases))]
                findings.append((motor, finding))
        return findings

    def _shared_by_all(self, case: _Case, finding: Finding, values: Vector) -> Finding | None:
        gain = self._window.shared_gain()
        if finding.kind is not Kind.SCALED or gain is None:
            return None
        motors = range(len(self._cases))
        for reference in (case.reference, None) if case.reference else (None,):
            accounts = [
                self._window.accounts(m, case.trouble_steps, values, reference) for m in motors
            ]
            if shared := common_gain(accounts, finding, gain):
                return shared
        return None

    def _stands_out(self, torque: float, case: _Case) -> bool:
        """Return whether the balance would be in trouble without this torque."""
        return all(torque**2 > 4 * self._allowed(place) for place in case.equations)

    def _troubled_equations(self, step: Step, values: Vector) -> set[int]:
        phi = self._regressor.phi(values)
        dt = (step.after.end - step.before.start) / 2
        troubled = set()
        for place, equation in enumerate(self._filters):
            equation.absorb(step.rows[place], phi, dt)
            if equation.signal > self._peak_signals[place]:
                self._peak_signals[place] = equation.signal
            if equation.residual**2 > self._allowed(place):
                troubled.add(place)
        return troubled

    def _allowed(self, place: int) -> float:
        """Return an equation's largest squared residual that is no trouble."""
        equation = self._filters[place]
        return (
            MAX_NOISE_DEVIATIONS**2 * equation.variance
            + (MAX_SHARE_OF_SIGNAL * equation.signal) ** 2
            + (MAX_SHARE_OF_PEAK_SIGNAL * self._peak_signals[place]) ** 2
        )

    def _weigh(
        self, motor: int, values: Vector, time_scale: float | None, stride: Stride
    ) -> Finding:
        case = self._cases[motor]
        length = case.trouble_steps
        accounts = self._window.accounts(motor, length, values, case.reference)
        if not accounts.ours_fits:
            finding = (
                self._wrong_clock(motor, values, time_scale, accounts)
                or self._danger(motor, accounts)
                or self._recent_danger(motor, values)
                or self._lesser_fault(motor, values, accounts, stride)
            )
            return finding or Finding(Kind.UNEXPLAINED)
        delay = self._delay(motor, values, stride) if case.reference else None
        return delay or Finding(Kind.UNEXPLAINED)

    def _wrong_clock(
        self, motor: int, values: Vector, time_scale: float | None, accounts: Accounts
    ) -> Finding | None:
        """The alternative is a wrong velocity, which leaves the balance of the positions intact."""
        if not time_scale:
            return None
        length = self._cases[motor].trouble_steps
        rival = self._window.accounts(motor, length, values, None, time_scale).ours
        if DECISIVE * rival.misfit > accounts.ours.misfit or rival.misfit > MAX_DANGER_MISFIT:
            return None
        return Finding(Kind.WRONG_CLOCK, rival.misfit, rival.values, time_scale)

    def _danger(self, motor: int, accounts: Accounts) -> Finding | None:
        """With a free θ, a long window can hide a start at which the motor worked."""
        case = self._cases[motor]
        danger = accounts.dangerous()
        if danger and case.reference is None and case.trouble_steps > MAX_STEPS_FOR_TIE:
            return danger if accounts.beats_innocent(danger) else None
        return danger

    def _recent_danger(self, motor: int, values: Vector) -> Finding | None:
        case = self._cases[motor]
        if case.trouble_steps <= RECENT_STEPS or case.calm_steps:
            return None
        for length, reference in ((RECENT_STEPS, case.reference), (2 * RECENT_STEPS, None)):
            if reference is None and case.trouble_steps < 2 * RECENT_STEPS:
                continue
            accounts = self._window.accounts(motor, length, values, reference)
            danger = None if accounts.ours_fits else accounts.dangerous()
            if danger and (reference or accounts.beats_innocent(danger)):
                return danger
        return None

    def _lesser_fault(
        self, motor: int, values: Vector, accounts: Accounts, stride: Stride
    ) -> Finding | None:
        case = self._cases[motor]
        findings = [self._delay(motor, values, stride)]
        if case.may_have_lesser_fault():
            findings += self._wrong_torques(case, accounts)
        best = min(filter(None, findings), key=lambda each: each.misfit, default=None)
        reported = self._window.reported_torque(motor, case.trouble_steps)
        if reported is not None and reported.any():
            as_reported = accounts.given(Kind.AS_REPORTED, reported)
            if accounts.beats_innocent(as_reported) and not best:
                return as_reported
        return best

    def _wrong_torques(self, case: _Case, accounts: Accounts) -> list[Finding]:
        rivals = self._scaled_or_weighted(case, accounts)
        if case.reference is None and MIN_STEPS_FOR_NO_PUSH <= case.trouble_steps == len(
            self._window
        ):
            held = [
                each for each in rivals if accounts.holds(each) or accounts.outclasses_ours(each)
            ]
        else:
            held = list(filter(accounts.holds, rivals))
        if (clipped := accounts.clipped()) and accounts.holds(clipped):
            held.append(clipped)
        if held or case.reference is None or case.trouble_steps < MIN_STEPS_FOR_NO_PUSH:
            return held
        # The reference may itself have been learned under the fault, while little moved.
        free = accounts.with_free_theta()
        return list(filter(free.holds, self._scaled_or_weighted(case, free)))

    def _scaled_or_weighted(self, case: _Case, accounts: Accounts) -> list[Finding]:
        """A driver does not begin to add gravity later on, though a hand may take the weight."""
        may_add_gravity = not case.has_worked or accounts.expects_gravity
        rivals = (accounts.scaled(), accounts.with_gravity() if may_add_gravity else None)
        return list(filter(None, rivals))

    def _delay(self, motor: int, values: Vector, stride: Stride) -> Finding | None:
        case = self._cases[motor]
        if not case.may_have_lesser_fault():
            return None
        length = case.trouble_steps + LEAD_IN_STEPS
        accounts = self._window.accounts(motor, length, values, case.reference)
        if accounts.push_fits:
            return None
        duration = stride.end - stride.start
        period = duration / stride.samples
        finding = accounts.delayed(period)
        if not finding:
            return None
        is_possible = self._window.delay + finding.amount > -period / 2
        return (
            finding if is_possible and finding.amount < MAX_EXTRA_DELAY_STRIDES * duration else None
        )
