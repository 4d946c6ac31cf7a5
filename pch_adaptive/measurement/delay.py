"""The time from a state's stamp until the answer to it acts.

`command_delay` is the first guess, and the least that is ever assumed. Three things can show more,
and each has a part of its own. The node counts the states that come while it computes. A driver's
reported effort follows our commands some samples later. And the frequency at which an arm's joint
rings gives a lower bound.
"""

from math import exp
from operator import mul, sub

import numpy as np

from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample

LATENESS_TIME = 0.1  # s over which it is averaged; that is about one swing of a loop that rings
RELEASE_TIME = 3.0  # s in which the gains forget a spell of lateness
LONGEST_STALL = 0.02  # s; no gain helps against a longer one, and soft ones would let the arm sag
MAX_LAG_SAMPLES = 24  # the longest delay that is looked for
CORRELATION_WINDOW = 400  # samples for each measurement
MIN_LAG_CORRELATION = 0.5


class DelayMeter:
    """Keeps what is known of the delay.

    Attributes:
        base: The delay of an answer that we send in time.
        lateness: The recent mean of what we add to that.
        source: Where `base` comes from, in words.
        by_ringing: What a joint's ringing has suggested, or zero.
    """

    def __init__(self, stated: float, motors: int) -> None:
        self._stated = stated
        self._changes = np.zeros((MAX_LAG_SAMPLES, motors))  # of the commands, the newest first
        self.restart()

    def restart(self) -> None:
        """Go back to the first guess."""
        self.base, self.source = self._stated, "stated"
        self.lateness = self._mean_lag = self._peak = self.by_ringing = 0.0
        self._last: tuple[Vector, Vector] = (), ()  # a command, and a reported torque
        self._begin_window()

    @property
    def typical(self) -> float:
        """The delay by which to look ahead."""
        return self.base + self.lateness

    @property
    def longest_measured(self) -> float:
        """The longest delay that is stated or measured."""
        return self.base + self._peak

    @property
    def worst(self) -> float:
        """The delay for which the gains have to allow."""
        return max(self.longest_measured, self.by_ringing)

    def allow_for(self, delay: float) -> None:
        """Take a delay that is too rough to predict by, and that the gains must still bear."""
        self.by_ringing = delay

    def note_answer(self, late: float, since_last: float, period: float) -> None:
        """Take how late an answer goes out. If states were skipped, it is also held for longer."""
        if late or self._peak or since_last > 1.5 * period:
            late, since_last = min(late, LONGEST_STALL), min(since_last, LONGEST_STALL + period)
            fraction = 1.0 - exp(-since_last / LATENESS_TIME)
            lag = late + max(since_last - period, 0.0) / 2
            self.lateness += fraction * (late - self.lateness)
            self._mean_lag += fraction * (lag - self._mean_lag)
            self._peak = max(self._peak * exp(-since_last / RELEASE_TIME), self._mean_lag)

    def compare(self, sample: Sample, command: Vector, reported: Vector) -> None:
        """Take the command that was in force up to this sample, and the torque that it reports.

        Only their changes are correlated, so an effort in other units or with an offset will do.
        """
        (last_command, last_reported), self._last = self._last, (command, reported)
        if not (last_command and sample.continues) or sample.elapsed > 1.5 * sample.period:
            self._changes[:] = 0.0
            return
        self._changes[1:] = self._changes[:-1]
        self._changes[0] = newest = list(map(sub, command, last_command))
        response = list(map(sub, reported, last_reported))
        self._products += self._changes @ response
        self._command_squares += sum(map(mul, newest, newest))
        self._response_squares += sum(map(mul, response, response))
        self._count += 1
        if self._count >= CORRELATION_WINDOW:
            size, best = (
                (self._command_squares * self._response_squares) ** 0.5,
                self._products.argmax(),
            )
            if self._products[best] > MIN_LAG_CORRELATION * size and best < MAX_LAG_SAMPLES - 1:
                self._take_correlated(int(best) * sample.period, sample.period)
            self._begin_window()

    def _take_correlated(self, delay: float, period: float) -> None:
        """It is known only to the nearest period, and a stated delay may lie between two."""
        agrees = abs(delay - self.lateness - self._stated) < 0.75 * period
        self.base = self._stated if agrees else max(delay - self.lateness, self._stated)
        self.source = "by the reported effort"

    def _begin_window(self) -> None:
        self._products = np.zeros(MAX_LAG_SAMPLES)
        self._command_squares = self._response_squares = 0.0
        self._count = 0
