"""Does the driver publish faster than it reads, and repeat each reading under new stamps?

A mechanism at rest repeats its reading too. But if a signal usually moves by m steps of its
resolution, it stays the same by a chance of only 1 / m. So the evidence is a reading that stands,
and then changes by many steps at once, at regular intervals. Wald's sequential test adds it up.
"""

from math import ceil, inf, log
from statistics import fmean

from pch_adaptive.core.arrays import Vector

ROUND_OFF = 1e-9  # rad or rad/s; a smaller change is what a simulator's arithmetic leaves at rest
LOG_ODDS_NEEDED = log(1e6)
MAX_LOG_ODDS = log(10.0)  # of one change, since a signal's steps may be of several sizes
LOG_CHANCE_OF_REPEAT = log(0.5)  # for a driver that repeats, and likewise the chance of none


class RefreshMeter:
    """Tells a fresh reading from a repeated one.

    Attributes:
        states_per_reading: It is 1 until the driver has proved to repeat.
    """

    def __init__(self) -> None:
        self.states_per_reading = 1.0
        self._last: Vector = ()
        self._resolution: Vector = ()
        self._repeats = 0
        self._log_odds = 0.0
        self._runs: list[int] = []  # how many states each reading in that evidence has lasted

    def is_fresh(self, signals: Vector) -> bool:
        """Take all that one state has measured. At rest, a repeat passes at the usual interval."""
        if signals == self._last:
            self._repeats += 1
            usual = ceil(self.states_per_reading)
            return usual == 1 or (self._repeats > usual and not self._repeats % usual)
        if self.states_per_reading == 1.0 and (self._repeats or self._log_odds):
            self._weigh_evidence(signals)
        self._last, self._repeats = signals, 0
        return True

    def _weigh_evidence(self, signals: Vector) -> None:
        log_ratio = 0.0
        if self._repeats and len(signals) == len(self._last):
            changes = (abs(now - last) for now, last in zip(signals, self._last, strict=True))
            steps = [change if change > ROUND_OFF else inf for change in changes]
            finest = self._resolution if len(self._resolution) == len(steps) else steps
            self._resolution = list(map(min, finest, steps))
            pairs = zip(steps, self._resolution, strict=True)
            log_ratio = sum(log(step / least) for step, least in pairs if step < inf)
        run = self._repeats + 1
        if self._runs and abs(run - self._runs[0]) > 1:
            self._log_odds, self._runs = 0.0, []
        self._log_odds = max(
            self._log_odds + min(log_ratio + LOG_CHANCE_OF_REPEAT, MAX_LOG_ODDS), 0
        )
        self._runs = [*self._runs, run] if self._log_odds else []
        if self._log_odds > LOG_ODDS_NEEDED:
            self.states_per_reading = fmean(self._runs)
