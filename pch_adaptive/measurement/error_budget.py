"""How many bad samples the input validation rides through before it speaks, and before it stops."""

from collections import deque

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.measurement.unwrapping import Jump

RECURRENCES = 3  # this many of a kind within the memory are no accident
MEMORY_TIME_CONSTANTS = 100.0  # of the estimator's filter
MAX_JUMPS_IN_A_ROW = 3
# If this many of the latest samples jump, we cannot know which of two sources is the mechanism.
MAX_RECENT_JUMPS = 8
RECENT_SAMPLES = 20


class ErrorBudget:
    """Counts each kind of bad sample. Time is counted in periods, since stamps may be bad too."""

    def __init__(self, config: ControllerConfig, alarms: Alarms) -> None:
        self._joints = config.joints
        self._memory = MEMORY_TIME_CONSTANTS / config.estimator.bandwidth
        self._alarms = alarms
        self.restart()

    def restart(self) -> None:
        """Forget all that was counted."""
        self._samples = 0
        self._time = 0.0
        self._times: dict[str, deque[float]] = {}
        self._jump_samples: deque[int] = deque(maxlen=MAX_RECENT_JUMPS)
        self._jumps_in_a_row = 0
        self._first_distance = 0.0

    def note_good_sample(self, period: float) -> None:
        """Let time pass, and end the warnings whose cause has."""
        self._samples += 1
        self._time += period
        self._jumps_in_a_row = 0
        if self._times:
            for kind, times in list(self._times.items()):
                if self._time > times[-1] + self._memory:
                    del self._times[kind]
                    self._alarms.withdraw(kind)

    def recurs(self, kind: str) -> bool:
        """Count one more of this kind, and return whether it keeps happening."""
        times = self._times.setdefault(kind, deque(maxlen=RECURRENCES))
        times.append(self._time)
        return len(times) == RECURRENCES and self._time <= times[0] + self._memory

    def note_unusable(self, reason: str) -> None:
        """Count a sample that cannot be read at all."""
        if self.recurs("unusable"):
            text = f"joint states keep being dropped ({reason}): check the driver and its bus"
            self._alarms.warn("unusable", text)

    def note_restart(self) -> None:
        """Count a sample whose stamp does not follow on from the last."""
        if self.recurs("restart"):
            self._alarms.warn(
                "restart",
                "the stamps of the joint states keep repeating or jumping, and each time learning "
                "starts again: check the driver's clock, and look for a second publisher",
            )

    def may_drop(self, jump: Jump, in_order: bool) -> bool:
        """Count a jump. Return False once it has lasted, and has to be taken as the new position.

        A jump that lasts is a fault, with two exceptions. If the clock jumped too, a simulator was
        reset. If the jump keeps growing, it is the speed that has changed, as in an impact.
        """
        self._samples += 1
        self._jumps_in_a_row += 1
        self._jump_samples.append(self._samples)
        name = self._joints[jump.joint]
        if self._jumps_in_a_row == 1:
            self._first_distance = jump.distance
        elif self._jumps_in_a_row > MAX_JUMPS_IN_A_ROW:
            self._jump_samples.clear()
            growth = abs(jump.distance - self._first_distance)
            if in_order and growth < abs(self._first_distance):
                self._alarms.stop(
                    "lasting jump",
                    f"{name} made a lasting jump of {jump.distance:.3g} rad that its motion does "
                    "not explain: look for a counter that rolls over, an encoder that slips or a "
                    "second publisher, or raise jump_limit",
                )
            return False
        if self._jumps_in_a_row == 1 and self.recurs("jump"):
            text = (
                f"{name} keeps jumping by {jump.distance:.3g} rad and back: look for a second "
                "publisher of its states, such as joint_state_publisher, or for failed bus reads"
            )
            self._alarms.warn("jump", text)
            is_full = len(self._jump_samples) == MAX_RECENT_JUMPS
            if is_full and self._samples - self._jump_samples[0] < RECENT_SAMPLES:
                self._alarms.stop("jump", text)
        return True
