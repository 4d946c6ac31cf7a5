"""Does a joint ring? That is an oscillation of the loop's own making, which does not die away.

A fast one can come from nothing else. A slow one, near the links' natural frequency, may be forced
from outside. But the loop feeds it too if the lag is far longer than was assumed, as it also
becomes once a drive is at its rate limit. So a slow one counts only when it is large.

The signal is the velocity error, where the tuner says how large that may be. Other gains ring if
the command swings from one limit to the other.
"""

from itertools import pairwise
from math import inf, pi

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame, RingingBounds

HALF_CYCLES = 5  # in a row; a step or a knock gives fewer
FAST_HALF_CYCLE = 6.0  # lags of the loop, at most
MIN_PERSISTENCE = 0.7  # of the first of them has to be left in the last
# In thresholds, the size from which a slow swing counts:
DIVERGING_SIZE = 10.0
STEADY_SIZE = 30.0  # a smaller one is forced, and lower gains would only let it grow
MIN_GROWTH = 1.2  # in each cycle, of a swing that diverges
SWING_FRACTION_OF_LIMIT = 0.9
UNKNOWN_LAG = 0.02  # s, of a loop whose tuner states none


class _Swing:
    """The latest half cycles of one joint's signal, in thresholds."""

    def __init__(self) -> None:
        self._peaks: list[float] = []
        self._turns: list[float] = []  # when each began

    def add(self, time: float, error: float, longest: float) -> None:
        """Take an error beyond the threshold. After the `longest` half cycle, begin anew."""
        peaks, turns = self._peaks, self._turns
        if peaks and error * peaks[-1] > 0.0:
            peaks[-1] = max(peaks[-1], error, key=abs)
        elif peaks and time - turns[-1] <= longest:
            self._peaks = [*peaks, error][-HALF_CYCLES:]
            self._turns = [*turns, time][-HALF_CYCLES:]
        else:
            self._peaks, self._turns = [error], [time]

    def persists(self, fast: float) -> bool:
        """Return whether it has kept its size, and is large or has half cycles as short as this."""
        peaks = self._peaks
        if len(peaks) < HALF_CYCLES or abs(peaks[-1]) < MIN_PERSISTENCE * abs(peaks[0]):
            return False
        is_fast = all(end - begin <= fast for begin, end in pairwise(self._turns))
        return is_fast or min(map(abs, peaks)) >= STEADY_SIZE

    def diverges(self) -> bool:
        """Return whether it has grown ever faster, and goes on growing though it is large.

        A forced swing levels off, and after a knock the first large peak is the largest.
        """
        if len(self._peaks) < 4:
            return False
        first, second, third, fourth = map(abs, self._peaks[-4:])
        is_growing = second > MIN_PERSISTENCE * first and third > MIN_GROWTH * first
        return is_growing and fourth - second > third - first and DIVERGING_SIZE <= third < fourth

    def take_frequency(self) -> float:
        """Return that of the last half cycles in rad/s, and begin anew with the present one."""
        omega = 3 * pi / (self._turns[-1] - self._turns[-4])
        del self._peaks[:-1], self._turns[:-1]
        return omega


class RingingDetector:
    """Finds a joint that rings. The finding's `amounts` hold the frequency in rad/s."""

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        thresholds = [SWING_FRACTION_OF_LIMIT * limit for limit in config.effort_limit]
        self._at_limits = RingingBounds(thresholds, UNKNOWN_LAG, inf, 0)
        self._time = 0.0
        self._revision = 0
        self._swings = [_Swing() for _ in config.joints]

    def update(self, frame: Frame) -> Finding | None:
        """Take the last step's signal. A soft arm is meant to be swung, so no slow swing counts."""
        signal = frame.velocity_error if frame.ringing_bounds else frame.command
        thresholds, lag, lowest, revision = frame.ringing_bounds or self._at_limits
        if revision != self._revision:
            self._revision, self._swings = revision, [_Swing() for _ in self._swings]
        self._time += frame.sample.elapsed
        found = None
        for k, value in enumerate(signal):
            if abs(value) <= thresholds[k]:
                continue
            swing, fast = self._swings[k], FAST_HALF_CYCLE * lag
            longest = fast if frame.is_soft else max(fast, pi / lowest)
            swing.add(self._time, value / thresholds[k], longest)
            if not found and (swing.persists(fast) or swing.diverges()):
                found = self._finding(k, swing.take_frequency(), bool(frame.ringing_bounds))
        return found

    def _finding(self, k: int, omega: float, is_tuned: bool) -> Finding:
        joint = k if is_tuned else self._config.dynamics.driven[k]
        name = self._config.joints[joint]
        text = (
            f"the command for {name} swings between its limits, so the loop is unstable: check "
            "calibration.effort_scale and command_delay, or lower the gains"
        )
        if is_tuned:
            text = (
                f"{name} rings, so its gains are lowered: run pch-adaptive commission, or state "
                "its rotor's inertia, or lower tuning.bandwidth"
            )
        return Finding("ringing", text, (joint,), amounts=[omega])
