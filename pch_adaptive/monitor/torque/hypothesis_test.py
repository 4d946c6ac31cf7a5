"""One weighing of a motor in trouble: which accounts are tried, and over which windows."""

from collections.abc import Iterator
from functools import cached_property, partial

from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.torque.episode import Trouble
from pch_adaptive.monitor.torque.hypotheses import (
    DECISIVE,
    MAX_DANGER_MISFIT,
    Accounts,
    Finding,
    Kind,
)
from pch_adaptive.monitor.torque.window import LONGEST_WINDOW, Window

MAX_PIECES = 12  # of one weighing
MAX_STEPS_FOR_TIE = 19  # with a free θ, a longer window can hide a start at which the motor worked
RECENT_STEPS = 12  # this window finds a danger that began in the middle of other trouble
MIN_STEPS_FOR_LESSER_FAULT = 15
MIN_STEPS_FOR_NO_PUSH = 30  # nobody pushes so steadily from the moment of activation
LEAD_IN_STEPS = 4  # before the trouble; they show a delay
MAX_EXTRA_DELAY_STRIDES = 4


class Weighing:
    """Judges one motor over the time since its trouble began. `values` hold the estimate."""

    def __init__(self, window: Window, motor: int, trouble: Trouble, values: Vector) -> None:
        self._window = window
        self._motor = motor
        self._trouble = trouble
        self._values = values

    def pieces(self, time_scale: float | None) -> Iterator[Finding | None]:
        """Yield None after each piece of the work, and at the end the account that holds.

        Other evidence may suggest a `time_scale` to try.
        """
        if not (self._trouble.is_time_for_whole_window or time_scale):
            yield self._recent_danger() or Finding(Kind.UNEXPLAINED)
            return
        if self._accounts.ours_fits:
            yield None
            delay = self._delay() if self._trouble.reference else None
            yield delay or Finding(Kind.UNEXPLAINED)
            return
        for judge in (partial(self._wrong_clock, time_scale), self._danger, self._recent_danger):
            yield None
            if finding := judge():
                yield finding
                return
        lesser = []
        for finding in self._lesser_faults():
            lesser.append(finding)
            yield None
        best = min(filter(None, lesser), key=lambda finding: finding.misfit, default=None)
        yield best or self._as_reported() or Finding(Kind.UNEXPLAINED)

    @cached_property
    def _accounts(self) -> Accounts:
        return self._over(self._trouble.steps, self._trouble.reference)

    def _over(self, steps: int, reference: Vector | None, time_scale: float = 1.0) -> Accounts:
        return self._window.accounts(self._motor, steps, self._values, reference, time_scale)

    def _wrong_clock(self, time_scale: float | None) -> Finding | None:
        """The alternative is a wrong velocity, which leaves the balance of the positions intact."""
        if not time_scale:
            return None
        rival = self._over(self._trouble.steps, None, time_scale).ours
        if DECISIVE * rival.misfit > self._accounts.ours.misfit or rival.misfit > MAX_DANGER_MISFIT:
            return None
        return Finding(Kind.WRONG_CLOCK, rival.misfit, rival.values, time_scale)

    def _danger(self) -> Finding | None:
        danger = self._accounts.dangerous()
        if danger and self._trouble.reference is None and self._trouble.steps > MAX_STEPS_FOR_TIE:
            return danger if self._accounts.beats_innocent(danger) else None
        return danger

    def _recent_danger(self) -> Finding | None:
        """Try the latest steps alone: with the reference, and then, more strictly, with any θ."""
        trouble = self._trouble
        if trouble.steps <= RECENT_STEPS or trouble.calm_steps:
            return None
        for steps, reference in ((RECENT_STEPS, trouble.reference), (2 * RECENT_STEPS, None)):
            if reference is None and trouble.steps < 2 * RECENT_STEPS:
                continue
            accounts = self._over(steps, reference)
            danger = None if accounts.ours_fits else accounts.dangerous()
            if danger and (reference or accounts.beats_innocent(danger)):
                return danger
        return None

    def _can_show_lesser_fault(self) -> bool:
        """With a free θ, only a window that reaches back to the trouble's start is evidence."""
        trouble = self._trouble
        is_anchored = trouble.reference is not None or trouble.steps <= LONGEST_WINDOW
        return is_anchored and trouble.is_lively and trouble.steps >= MIN_STEPS_FOR_LESSER_FAULT

    def _lesser_faults(self) -> Iterator[Finding | None]:
        """Try each in turn, and yield it if it holds, or else None."""
        if not self._can_show_lesser_fault():
            return
        trouble, accounts = self._trouble, self._accounts
        yield self._delay()
        is_long = trouble.steps >= MIN_STEPS_FOR_NO_PUSH
        is_no_push = is_long and trouble.reference is None and trouble.steps == len(self._window)
        any_held = False
        for rival in self._scaled_or_weighted(accounts):
            held = rival and (
                accounts.holds(rival) or (is_no_push and accounts.outclasses_ours(rival))
            )
            any_held |= bool(held)
            yield rival if held else None
        clipped = accounts.clipped()
        if clipped and accounts.holds(clipped):
            yield clipped
        elif is_long and trouble.reference and not any_held:
            # The reference may itself have been learned under the fault, while little moved.
            yield None
            free = accounts.with_free_theta()
            for rival in self._scaled_or_weighted(free):
                yield rival if rival and free.holds(rival) else None

    def _scaled_or_weighted(self, accounts: Accounts) -> Iterator[Finding | None]:
        yield accounts.scaled()
        # A driver does not begin to add gravity later on, though a hand may take the weight.
        if not self._trouble.has_worked or accounts.expects_gravity:
            yield accounts.with_gravity()

    def _delay(self) -> Finding | None:
        if not self._can_show_lesser_fault():
            return None
        accounts = self._over(self._trouble.steps + LEAD_IN_STEPS, self._trouble.reference)
        stride = self._window.latest_stride
        duration = stride.end - stride.start
        period = duration / stride.samples
        finding = None if accounts.push_fits else accounts.delayed(period)
        earliest, latest = -self._window.delay - period / 2, MAX_EXTRA_DELAY_STRIDES * duration
        return finding if finding and earliest < finding.amount < latest else None

    def _as_reported(self) -> Finding | None:
        reported = self._window.reported_torque(self._motor, self._trouble.steps)
        if reported is None or not reported.any():
            return None
        finding = self._accounts.given(Kind.AS_REPORTED, reported)
        return finding if self._accounts.beats_innocent(finding) else None
