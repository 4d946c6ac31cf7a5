"""What each finding leads to, and the warnings that stand."""

from typing import Literal, TypeAlias, get_args

from pch_adaptive.core.findings import Code, Finding

# The gravest comes first. Under `stop.action: zero`, the first five all send zero.
Reaction: TypeAlias = Literal["stop", "coast", "cut", "yield", "hold", "correct", "warn"]

REACTIONS: dict[Code, Reaction] = {
    # Another controller has the motors, or has other gains than we count on.
    "second_controller": "stop",
    "handover": "stop",
    "servo_gains": "stop",
    # No feedback is possible. The last gravity torque is sent until it is, or for COAST_TIME.
    "timeout": "coast",
    "frozen_reading": "coast",
    "position_jump": "coast",
    "two_sources": "coast",
    "no_clock": "coast",
    "law_failed": "coast",
    "internal_error": "coast",
    # That motor gets no torque, and the others hold.
    "dead_motor": "cut",
    "reversed_motor": "cut",
    "swapped_motors": "cut",
    "runaway": "cut",
    # It brakes, gives way until the force is gone, and holds.
    "contact": "yield",
    "following_error": "yield",
    # It brakes and holds.
    "trip": "hold",
    "stall": "hold",
    "held_up": "hold",
    "strong_motor": "hold",
    "commissioning_failed": "hold",
    # `corrections.py` allows for it, and a warning stands while it does.
    "wrong_velocity": "correct",
    "clock_rate": "correct",
    "repeated_readings": "correct",
    "effort_scale": "correct",
    "added_gravity": "correct",
    "foreign_effort": "correct",
    "ringing": "correct",
    "unstated_delay": "correct",
    "lost_balance": "correct",
    "lost_plan": "correct",
    # Control goes on as it is.
    "model_mismatch": "warn",
    "wrong_effort": "warn",
    "stale_torque": "warn",
    "bad_stamps": "warn",
    "bad_states": "warn",
    "bad_message": "warn",
    "second_publisher": "warn",
    "stiffness_limit": "warn",
    "wrench_limit": "warn",
    "creep": "warn",
    "weighing_failed": "warn",
    "out_of_reach": "warn",
    "settings": "warn",
    "estimate_at_bound": "warn",
    "estimator_error": "warn",
    "supervision_error": "warn",
    "reporting_error": "warn",
    "recorder_error": "warn",
    "overload": "warn",
}
# `supervision.action: warn` leaves these as they are: the user's own limits, and no result at all.
ALWAYS_STOP: set[Code] = {"trip", "contact", "timeout", "law_failed", "internal_error", "handover"}


def reaction_to(finding: Finding, may_stop: bool) -> Reaction:
    """Return the table's, unless that is a stop for which the evidence or the config is lacking."""
    reaction = REACTIONS[finding.code]
    stops = finding.is_certain and (may_stop or finding.code in ALWAYS_STOP)
    return reaction if stops or reaction == "correct" else "warn"


def severity(finding: Finding) -> int:
    """Return a key by which the most severe finding sorts first."""
    return get_args(Reaction).index(REACTIONS[finding.code])


class Warnings:
    """Each stands for as long as its finding `lasts`, on the clock of the samples."""

    def __init__(self) -> None:
        self._time = 0.0
        self._standing: dict[tuple[Code, tuple[int, ...]], tuple[Finding, float]] = {}

    @property
    def findings(self) -> list[Finding]:
        """Those that stand."""
        return [finding for finding, until in self._standing.values() if until >= self._time]

    def pass_time(self, dt: float) -> None:
        """Note that a sample has come this much later."""
        self._time += dt

    def post(self, finding: Finding) -> None:
        """Let it stand. So that a log is not flooded, only new `amounts` change its text."""
        key = finding.code, finding.joints
        old, until = self._standing.get(key, (finding, self._time))
        is_same = until >= self._time and old.amounts == finding.amounts
        self._standing[key] = old if is_same else finding, self._time + finding.lasts

    def withdraw(self, *codes: Code) -> None:
        """End those with these codes."""
        self._standing = {key: it for key, it in self._standing.items() if key[0] not in codes}

    def clear(self, keeps_corrections: bool = False) -> None:
        """End them all, or all that announce nothing which is still in force."""
        kept = {code for code, reaction in REACTIONS.items() if reaction == "correct"} | {
            "no_clock"
        }
        self.withdraw(*(REACTIONS.keys() - kept if keeps_corrections else REACTIONS))
