"""Does a joint ring? That is an oscillation of the loop's own making, which does not die away.

A fast one can come from nothing else. A slow one, near the links' natural frequency, may be forced
from outside. But the loop feeds it too if the lag is far longer than was assumed, as it also
becomes once a drive is at its rate limit. So a slow one counts only when it is large.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import pi

from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector

HALF_CYCLES = 5  # in a row; a step or a knock gives fewer
FAST_HALF_CYCLE = 6.0  # lags of the loop, at most
MIN_PERSISTENCE = 0.7  # of the first of them has to be left in the last
# In thresholds, the size from which a slow swing counts:
DIVERGING_SIZE = 10.0
STEADY_SIZE = 30.0  # a smaller one is forced, and lower gains would only let it grow
MIN_GROWTH = 1.2  # in each cycle, of a swing that diverges
BACK_OFF = 0.6  # the factor on a joint's gains, each time that it rings
MIN_SCALE = 0.02  # a joint that still rings then is being shaken from outside
RECOVERY_TIME = 60.0  # s in which the gains rise by a factor e, so that one knock is not for ever


class _Swing:
    """The latest half cycles of one joint's velocity error, in thresholds."""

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
    """Lowers the gains of a joint that rings, and says so.

    Attributes:
        scales: The factor on each joint's gains, from `MIN_SCALE` to 1.
    """

    def __init__(self, names: Sequence[str], alarms: Alarms) -> None:
        self._names = names
        self._alarms = alarms
        self._time = 0.0
        self.scales = [1.0] * len(names)
        self.forget_swings()

    def update(
        self, speed_error: Vector, thresholds: Vector, dt: float, lag: float, lowest: float
    ) -> dict[int, float]:
        """Take the next sample. Return the frequency in rad/s of each joint whose scale falls.

        An error within its joint's threshold is noise or ripple. `lowest` is the loop's lowest
        natural frequency, or infinite if no slow swing is to count.
        """
        self._time += dt
        rang = {}
        for j, error in enumerate(speed_error):
            if abs(error) <= thresholds[j]:
                continue
            swing, fast = self._swings[j], FAST_HALF_CYCLE * lag
            swing.add(self._time, error / thresholds[j], max(fast, pi / lowest))
            if swing.persists(fast) or swing.diverges():
                rang[j] = swing.take_frequency()
                self.scales[j] = max(BACK_OFF * self.scales[j], MIN_SCALE)
                self._alarms.warn(
                    ("ringing", j),
                    f"{self._names[j]} rings, so its gains are lowered: check command_delay, and "
                    "state its rotor's inertia or lower tuning.bandwidth",
                )
        return rang

    def forget_swings(self) -> None:
        """Begin anew, since what has been seen tells nothing of the gains from now on."""
        self._swings = [_Swing() for _ in self._names]

    def recover(self, dt: float) -> None:
        """Let the scales rise for this long, and end the warning of each that is back at 1."""
        for j, scale in enumerate(self.scales):
            self.scales[j] = min(scale * (1.0 + dt / RECOVERY_TIME), 1.0)
            if self.scales[j] == 1.0:
                self._alarms.withdraw(("ringing", j))
