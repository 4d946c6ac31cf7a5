"""One test of a suspect motor: which hypotheses are tried, and over which windows."""

from collections.abc import Iterator
from functools import cached_property, partial

from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.torque.episode import FaultEpisode
from pch_adaptive.monitor.torque.hypotheses import (
    DECISIVE,
    MAX_DANGER_RESIDUAL_NORM,
    Finding,
    Hypotheses,
    Kind,
)
from pch_adaptive.monitor.torque.window import LONGEST_WINDOW, Window

MAX_PIECES = 12  # of one test
MAX_STEPS_FOR_TIE = 19  # with a free θ, a longer window can hide a start at which the motor worked
RECENT_STEPS = 12  # this window finds a danger that began in the middle of another episode
MIN_STEPS_FOR_LESSER_FAULT = 15
MIN_STEPS_FOR_NO_PUSH = 30  # nobody pushes so steadily from the moment of activation
LEAD_IN_STEPS = 4  # before the episode; they show a delay
MAX_EXTRA_DELAY_BLOCKS = 4


class HypothesisTest:
    """Judges one motor over the time since its episode began. `values` hold the estimate."""

    def __init__(self, window: Window, motor: int, episode: FaultEpisode, values: Vector) -> None:
        self._window = window
        self._motor = motor
        self._episode = episode
        self._values = values

    def pieces(self, time_scale: float | None) -> Iterator[Finding | None]:
        """Yield None after each piece of the work, and at the end the hypothesis that holds.

        Other evidence may suggest a `time_scale` to try.
        """
        if not (self._episode.is_time_for_whole_window or time_scale):
            yield self._recent_danger() or Finding(Kind.UNEXPLAINED)
            return
        if self._hypotheses.nominal_fits:
            yield None
            delay = self._delay() if self._episode.reference else None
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
        best = min(filter(None, lesser), key=lambda finding: finding.residual_norm, default=None)
        yield best or self._as_reported() or Finding(Kind.UNEXPLAINED)

    @cached_property
    def _hypotheses(self) -> Hypotheses:
        return self._over(self._episode.steps, self._episode.reference)

    def _over(self, steps: int, reference: Vector | None, time_scale: float = 1.0) -> Hypotheses:
        return self._window.hypotheses(self._motor, steps, self._values, reference, time_scale)

    def _wrong_clock(self, time_scale: float | None) -> Finding | None:
        """The alternative is a wrong velocity, which leaves the balance of the positions intact."""
        if not time_scale:
            return None
        alternative = self._over(self._episode.steps, None, time_scale).nominal
        if (
            DECISIVE * alternative.residual_norm > self._hypotheses.nominal.residual_norm
            or alternative.residual_norm > MAX_DANGER_RESIDUAL_NORM
        ):
            return None
        return Finding(Kind.WRONG_CLOCK, alternative.residual_norm, alternative.values, time_scale)

    def _danger(self) -> Finding | None:
        danger = self._hypotheses.dangerous()
        if danger and self._episode.reference is None and self._episode.steps > MAX_STEPS_FOR_TIE:
            return danger if self._hypotheses.rejects_null(danger) else None
        return danger

    def _recent_danger(self) -> Finding | None:
        """Try the latest steps alone: with the reference, and then, more strictly, with any θ."""
        episode = self._episode
        if episode.steps <= RECENT_STEPS or episode.healthy_steps:
            return None
        for steps, reference in ((RECENT_STEPS, episode.reference), (2 * RECENT_STEPS, None)):
            if reference is None and episode.steps < 2 * RECENT_STEPS:
                continue
            hypotheses = self._over(steps, reference)
            danger = None if hypotheses.nominal_fits else hypotheses.dangerous()
            if danger and (reference or hypotheses.rejects_null(danger)):
                return danger
        return None

    def _can_show_lesser_fault(self) -> bool:
        """With a free θ, only a window that reaches back to the episode's start is evidence."""
        episode = self._episode
        is_anchored = episode.reference is not None or episode.steps <= LONGEST_WINDOW
        return is_anchored and episode.is_excited and episode.steps >= MIN_STEPS_FOR_LESSER_FAULT

    def _lesser_faults(self) -> Iterator[Finding | None]:
        """Try each in turn, and yield it if it holds, or else None."""
        if not self._can_show_lesser_fault():
            return
        episode, hypotheses = self._episode, self._hypotheses
        yield self._delay()
        is_long = episode.steps >= MIN_STEPS_FOR_NO_PUSH
        is_no_push = is_long and episode.reference is None and episode.steps == len(self._window)
        any_held = False
        for alternative in self._scaled_or_with_gravity(hypotheses):
            held = alternative and (
                hypotheses.holds(alternative)
                or (is_no_push and hypotheses.outclasses_nominal(alternative))
            )
            any_held |= bool(held)
            yield alternative if held else None
        clipped = hypotheses.clipped()
        if clipped and hypotheses.holds(clipped):
            yield clipped
        elif is_long and episode.reference and not any_held:
            # The reference may itself have been learned under the fault, while little moved.
            yield None
            free = hypotheses.with_free_theta()
            for alternative in self._scaled_or_with_gravity(free):
                yield alternative if alternative and free.holds(alternative) else None

    def _scaled_or_with_gravity(self, hypotheses: Hypotheses) -> Iterator[Finding | None]:
        yield hypotheses.scaled()
        # A driver does not begin to add gravity later on, though a hand may take the load.
        if not self._episode.has_worked or hypotheses.expects_gravity:
            yield hypotheses.with_gravity()

    def _delay(self) -> Finding | None:
        if not self._can_show_lesser_fault():
            return None
        hypotheses = self._over(self._episode.steps + LEAD_IN_STEPS, self._episode.reference)
        block = self._window.latest_block
        duration = block.end - block.start
        period = duration / block.samples
        finding = None if hypotheses.push_fits else hypotheses.delayed(period)
        earliest, latest = -self._window.delay - period / 2, MAX_EXTRA_DELAY_BLOCKS * duration
        return finding if finding and earliest < finding.amount < latest else None

    def _as_reported(self) -> Finding | None:
        reported = self._window.reported_torque(self._motor, self._episode.steps)
        if reported is None or not reported.any():
            return None
        finding = self._hypotheses.given(Kind.AS_REPORTED, reported)
        return finding if self._hypotheses.rejects_null(finding) else None
