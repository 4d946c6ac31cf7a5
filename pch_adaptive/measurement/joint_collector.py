"""Picking our joints out of `JointState` messages, however a driver arranges them."""

from collections.abc import Sequence
from math import nan
from typing import Any, NamedTuple

from pch_adaptive.core.arrays import Vector


class Reading(NamedTuple):
    """What a driver reports about our joints: the arguments of `Controller.step`."""

    time: float
    position: Vector
    velocity: Vector
    effort: Vector = ()


class JointCollector:
    """Gathers a whole state, from one message or from several. They may be live or from a bag.

    Attributes:
        missing: The joints that have not been heard from since the last whole state.
    """

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = list(joints)
        self.missing = set(joints)
        self._position = [nan] * len(joints)
        self._velocity = [nan] * len(joints)
        self._effort = [nan] * len(joints)
        self._first_second: int | None = None

    def add(self, message: Any, received: float) -> Reading | None:
        """Return the reading, once every joint has reported.

        `received` is the time to use if the message has no stamp.
        """
        if message.name == self._joints and len(message.position) == len(self._joints):
            time = self._time(message.header.stamp, received)
            return Reading(time, message.position, message.velocity, message.effort)
        self._merge(message)
        if self.missing:
            return None
        self.missing = set(self._joints)
        time = self._time(message.header.stamp, received)
        return Reading(time, self._position.copy(), self._velocity.copy(), self._effort.copy())

    def time_of(self, seconds: int, nanoseconds: int) -> float | None:
        """Return a stamp on the clock of the readings, or None if their messages have had none."""
        if self._first_second is None:
            return None
        return seconds - self._first_second + 1e-9 * nanoseconds

    def _merge(self, message: Any) -> None:
        for place, name in enumerate(message.name[: len(message.position)]):
            if name in self._joints:
                self.missing.discard(name)
                joint = self._joints.index(name)
                self._position[joint] = message.position[place]
                self._velocity[joint] = _entry_or_nan(message.velocity, place)
                self._effort[joint] = _entry_or_nan(message.effort, place)

    def _time(self, stamp: Any, received: float) -> float:
        """Return seconds from near the first stamp. A float cannot hold nanoseconds since 1970."""
        if not (stamp.sec or stamp.nanosec):
            return received
        if self._first_second is None:
            self._first_second = stamp.sec
        return float(stamp.sec - self._first_second + 1e-9 * stamp.nanosec)


def _entry_or_nan(array: Vector, place: int) -> float:
    return array[place] if place < len(array) else nan
