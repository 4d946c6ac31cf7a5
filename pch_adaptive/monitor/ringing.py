"""Does a joint ring? That is an oscillation of the loop's own making, which does not die away."""

from collections import deque
from collections.abc import Sequence
from math import inf, pi
from statistics import fmean

from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector

HALF_CYCLES = 5  # in a row; a step or a knock gives fewer
LONGEST_HALF_CYCLE = 6.0  # lags of the loop; a slower swing is the mechanism's own
MIN_PERSISTENCE = 0.7  # of the first of them has to be left in the last
BACK_OFF = 0.6  # the factor on a joint's gains, each time that it rings
MIN_SCALE = 0.02  # a joint that still rings then is being shaken from outside
RECOVERY_TIME = 60.0  # s in which the gains rise by a factor e, so that one knock is not for ever


class _Joint:
    """The latest half cycles of one joint's velocity error."""

    def __init__(self) -> None:
        self.peaks: list[float] = []
        self.turned_at = -inf
        self.half_cycles: deque[float] = deque(maxlen=HALF_CYCLES - 2)  # their durations


class RingingDetector:
    """Lowers the gains of a joint that rings, and says so.

    Attributes:
        scales: The factor on each joint's gains, from `MIN_SCALE` to 1.
    """

    def __init__(self, names: Sequence[str], alarms: Alarms) -> None:
        self._names = names
        self._alarms = alarms
        self._joints = [_Joint() for _ in names]
        self._time = 0.0
        self.scales = [1.0] * len(names)

    def update(
        self, speed_error: Vector, thresholds: Vector, dt: float, lag: float
    ) -> dict[int, float]:
        """Take the next sample. Return the frequency in rad/s of each joint whose scale falls.

        An error within its joint's threshold is noise or ripple.
        """
        self._time += dt
        rang = {}
        for j, error in enumerate(speed_error):
            if abs(error) > thresholds[j] and self._rings(self._joints[j], error, lag):
                rang[j] = pi / fmean(self._joints[j].half_cycles)
                self.scales[j] = max(BACK_OFF * self.scales[j], MIN_SCALE)
                self._alarms.warn(
                    ("ringing", j),
                    f"{self._names[j]} rings, so its gains are lowered: check command_delay, and "
                    "state its rotor's inertia or lower tuning.bandwidth",
                )
        return rang

    def recover(self, dt: float) -> None:
        """Let the scales rise for this long, and end the warning of each that is back at 1."""
        for j, scale in enumerate(self.scales):
            self.scales[j] = min(scale * (1.0 + dt / RECOVERY_TIME), 1.0)
            if self.scales[j] == 1.0:
                self._alarms.withdraw(("ringing", j))

    def _rings(self, joint: _Joint, error: float, lag: float) -> bool:
        peaks = joint.peaks
        if peaks and error * peaks[-1] > 0.0:
            peaks[-1] = max(peaks[-1], error, key=abs)
        else:
            if self._time - joint.turned_at > LONGEST_HALF_CYCLE * lag:
                peaks.clear()
            joint.half_cycles.append(self._time - joint.turned_at)
            joint.turned_at = self._time
            peaks.append(error)
            del peaks[:-HALF_CYCLES]
        if len(peaks) < HALF_CYCLES or abs(peaks[-1]) < MIN_PERSISTENCE * abs(peaks[0]):
            return False
        del peaks[:-1]
        return True
