"""How many bad samples the input validation rides through before it speaks, and before it stops."""

from collections import deque

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import RECURRENCE_TIME, Code, Finding, Report
from pch_adaptive.measurement.unwrapping import Jump

RECURRENCES = 3  # this many of a kind within RECURRENCE_TIME are no accident
MAX_JUMPS_IN_A_ROW = 3
# If this many of the latest samples jump, we cannot know which of two sources is the mechanism.
MAX_RECENT_JUMPS = 8
RECENT_SAMPLES = 20


class ErrorBudget:
    """Counts each kind of bad sample. Time is counted in periods, since stamps may be bad too."""

    def __init__(self, config: ControllerConfig, report: Report) -> None:
        self._joints = config.joints
        self._report = report
        self.restart()

    def restart(self) -> None:
        """Forget all that was counted."""
        self._samples = 0
        self._time = 0.0
        self._times: dict[str, deque[float]] = {}
        self._jump_samples: deque[int] = deque(maxlen=MAX_RECENT_JUMPS)
        self._jumps_in_a_row = 0
        self._first_distance = 0.0
        self._jump_text = ""

    def note_good_sample(self, period: float) -> None:
        """Let time pass. Between the jumps of two sources, a sample is no better than they are."""
        self._samples += 1
        self._time += period
        self._jumps_in_a_row = 0
        if self._jump_samples:
            self._check_sources()

    def recurs(self, kind: str) -> bool:
        """Count one more of this kind, and return whether it keeps happening."""
        times = self._times.setdefault(kind, deque(maxlen=RECURRENCES))
        times.append(self._time)
        return len(times) == RECURRENCES and self._time <= times[0] + RECURRENCE_TIME

    def note_unusable(self, reason: str) -> None:
        """Count a sample that cannot be read at all."""
        if self.recurs("unusable"):
            text = f"joint states keep being dropped ({reason}): check the driver and its bus"
            self._warn("bad_states", text)

    def note_restart(self) -> None:
        """Count a sample whose stamp does not follow on from the last."""
        if self.recurs("restart"):
            self._warn(
                "bad_stamps",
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
                text = (
                    f"{name} made a lasting jump of {jump.distance:.3g} rad that its motion does "
                    "not explain: look for a counter that rolls over, an encoder that slips or a "
                    "second publisher, or raise jump_limit"
                )
                self._report(Finding("position_jump", text, (jump.joint,), lasts=RECURRENCE_TIME))
            return False
        if self._jumps_in_a_row == 1 and self.recurs("jump"):
            self._jump_text = (
                f"{name} keeps jumping by {jump.distance:.3g} rad and back: look for a second "
                "publisher of its states, such as joint_state_publisher, or for failed bus reads"
            )
            self._warn("second_publisher", self._jump_text)
        self._check_sources()
        return True

    def _check_sources(self) -> None:
        is_full = len(self._jump_samples) == MAX_RECENT_JUMPS
        if is_full and self._jump_text and self._samples - self._jump_samples[0] < RECENT_SAMPLES:
            self._report(Finding("two_sources", self._jump_text))

    def _warn(self, code: Code, text: str) -> None:
        self._report(Finding(code, text, lasts=RECURRENCE_TIME))
