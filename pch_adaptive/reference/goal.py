"""One request to follow a trajectory: its tolerances, and how it ends."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from typing import Any, NamedTuple

from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.reference.request import Request, seconds

DEFAULT_GOAL_DISTANCE = 0.02  # rad or m
DEFAULT_GOAL_SPEED = 0.01  # rad/s or m/s
DEFAULT_GOAL_TIME = 1.0  # s after the last point
STILL_TIME = 0.05  # s over which that speed is judged, since a reported one is too noisy


class Ending(Enum):
    """How a goal can end."""

    SUCCEEDED = auto()
    CANCELLED = auto()
    REFUSED = auto()
    INTERRUPTED = auto()  # by another trajectory, a setpoint or a stop
    LEFT_PATH = auto()
    MISSED_GOAL = auto()


class Outcome(NamedTuple):
    """An ending, and its reason in words."""

    ending: Ending
    text: str


class Progress(NamedTuple):
    """The desired and the actual state: each position, and then each velocity."""

    desired: Vector
    actual: Vector

    @property
    def error(self) -> list[float]:
        """Desired less actual."""
        return [desired - actual for desired, actual in zip(*self, strict=True)]


def tolerances(
    joints: Sequence[str], given: Iterable[Any], distance: float = inf, speed: float = inf
) -> list[float]:
    """Return the largest error of each entry of the state, from some `JointTolerance`s.

    In those, 0 means the default and -1 none. The default is this distance and this speed.
    """
    largest = [distance] * len(joints) + [speed] * len(joints)
    for tolerance in given:
        if tolerance.name not in joints:
            fix = suggest(tolerance.name, joints)
            raise InputError(f"the tolerance of '{tolerance.name}' is for no joint; {fix}")
        joint = joints.index(tolerance.name)
        for place, value in (
            (joint, tolerance.position),
            (len(joints) + joint, tolerance.velocity),
        ):
            if not (value >= 0.0 or value == -1.0):
                raise InputError(
                    f"the tolerance of '{tolerance.name}' is {value:g}; give one above 0, or 0 "
                    "for the default, or -1 for none"
                )
            largest[place] = inf if value < 0.0 else value or largest[place]
    return largest


@dataclass
class Goal:
    """The loop writes `progress` and `outcome`. Another thread may read them, and ask to cancel.

    Attributes:
        path: The `tolerances` on the way. With none, it is a trajectory from the topic.
        end: Those at the last point.
        timeout: The seconds after the last point in which they have to be met.
    """

    request: Request
    path: Vector = ()
    end: Vector = ()
    timeout: float = inf
    wants_cancel: bool = False
    progress: Progress | None = field(default=None, init=False)
    outcome: Outcome | None = field(default=None, init=False)
    _still_since: tuple[float, Vector] | None = field(default=None, init=False)

    @classmethod
    def from_message(cls, message: Any, joints: Sequence[str]) -> "Goal":
        """Convert the goal of a `FollowJointTrajectory`."""
        timeout = seconds(message.goal_time_tolerance)
        return cls(
            Request.from_message(message.trajectory),
            tolerances(joints, message.path_tolerance),
            tolerances(joints, message.goal_tolerance, DEFAULT_GOAL_DISTANCE, DEFAULT_GOAL_SPEED),
            timeout=inf if timeout < 0.0 else timeout or DEFAULT_GOAL_TIME,
        )

    def judge(self, joints: Sequence[str], progress: Progress, overtime: float) -> Outcome | None:
        """Return the outcome, if this decides it. `overtime` counts from the last point."""
        self.progress = progress
        if self.wants_cancel:
            return Outcome(Ending.CANCELLED, "cancelled")
        if overtime < 0.0:
            breach = _breach(joints, progress.error, self.path) if self.path else ""
            return Outcome(Ending.LEFT_PATH, f"it left the path: {breach}") if breach else None
        motion = self._motion(joints, progress.actual[: len(joints)], overtime)
        if not (breach := _breach(joints, progress.error[: len(joints)], self.end) or motion):
            return Outcome(Ending.SUCCEEDED, "done")
        if overtime > self.timeout:
            return Outcome(Ending.MISSED_GOAL, f"it missed the goal by {overtime:.2g} s: {breach}")
        return None

    def _motion(self, joints: Sequence[str], position: Vector, time: float) -> str:
        """Return "" once the joints have kept within the tolerance of speed for `STILL_TIME`."""
        speeds = self.end[len(joints) :]
        if min(speeds, default=inf) == inf:
            return ""
        since, place = self._still_since = self._still_since or (time, position)
        for j, speed in enumerate(speeds):
            if abs(position[j] - place[j]) > speed * STILL_TIME:
                self._still_since = (time, position)
                return f"{joints[j]} moves faster than the tolerance of {speed:g}"
        return "" if time - since >= STILL_TIME else "the joints have not come to rest"


def _breach(joints: Sequence[str], errors: Vector, largest: Vector) -> str:
    for place, (error, most) in enumerate(zip(errors, largest, strict=False)):
        if abs(error) > most:
            kind, joint = divmod(place, len(joints))
            return (
                f"the {('position', 'velocity')[kind]} of {joints[joint]} is off by "
                f"{abs(error):.3g}, and the tolerance is {most:g}"
            )
    return ""
