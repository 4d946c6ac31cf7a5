"""What a stage of the control step reports when something is wrong. It decides nothing."""

from collections.abc import Callable
from math import inf
from typing import Literal, NamedTuple, TypeAlias

from pch_adaptive.core.arrays import Vector

# Users search for these, so a code is never renamed. `loop/reactions.py` says what each one does.
Code: TypeAlias = Literal[
    "timeout",
    "frozen_reading",
    "two_sources",
    "no_clock",
    "law_failed",
    "internal_error",
    "dead_motor",
    "reversed_motor",
    "swapped_motors",
    "runaway",
    "contact",
    "following_error",
    "trip",
    "stall",
    "held_up",
    "position_jump",
    "strong_motor",
    "commissioning_failed",
    "second_controller",
    "handover",
    "servo_gains",
    "wrong_velocity",
    "clock_rate",
    "repeated_readings",
    "effort_scale",
    "added_gravity",
    "foreign_effort",
    "ringing",
    "unstated_delay",
    "model_mismatch",
    "wrong_effort",
    "stale_torque",
    "bad_stamps",
    "bad_states",
    "bad_message",
    "second_publisher",
    "stiffness_limit",
    "wrench_limit",
    "creep",
    "weighing_failed",
    "out_of_reach",
    "lost_balance",
    "lost_plan",
    "settings",
    "estimate_at_bound",
    "estimator_error",
    "supervision_error",
    "reporting_error",
    "recorder_error",
    "overload",
]

WARNING_TIME = 0.5  # s; a finding that comes and goes is shown as one warning
RECURRENCE_TIME = 10.0  # s, for which a fault that passes at once is remembered


class Finding(NamedTuple):
    """One thing that is wrong. `str` gives the message, which begins with the code.

    Attributes:
        code: Its kind.
        text: The cause and its fix.
        joints: Those that it concerns.
        is_certain: If something harmless could explain it too, it is only a warning.
        lasts: The seconds for which that warning stands, unless it is found again.
        amounts: The numbers that a correction needs, such as a factor for each joint.
        values: The parameters that fit once it is corrected, if those are known.
    """

    code: Code
    text: str
    joints: tuple[int, ...] = ()
    is_certain: bool = True
    lasts: float = WARNING_TIME
    amounts: Vector = ()
    values: Vector = ()

    def __str__(self) -> str:
        return f"{self.code}: {self.text}"


# How a stage that has another result hands a finding over. It only adds to this step's list.
Report: TypeAlias = Callable[[Finding], None]


class Fault(Exception):
    """A stage has no result to give."""

    def __init__(
        self, code: Code, text: str, joints: tuple[int, ...] = (), amounts: Vector = ()
    ) -> None:
        self.finding = Finding(code, text, joints, amounts=amounts)
        super().__init__(str(self.finding))


class NumericalErrors:
    """Counts those from which a stage has recovered by starting over."""

    def __init__(self, code: Code, stage: str) -> None:
        self._code: Code = code
        self._stage = stage
        self._count = 0

    def note(self, error: Exception) -> Finding:
        """Count one more. The text changes at each tenfold count, so that a log is not flooded."""
        self._count += 1
        least = 10 ** (len(str(self._count)) - 1)
        times = f"at least {least} times" if least > 1 else "once"
        text = (
            f"{self._stage} has restarted {times} after a numerical error ({error}): run "
            "pch-adaptive check, and set limits and bounds within which the model is defined"
        )
        return Finding(self._code, text, lasts=inf, amounts=[least])
