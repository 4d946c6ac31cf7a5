"""Picking our joints out of `JointState` messages, however a driver arranges them."""

from collections.abc import Sequence
from math import nan
from typing import Any

from pch_adaptive.core.algebra import Vector


class JointCollector:
    """Gathers a whole state, from one message or from several. They may be live or from a bag.

    Attributes:
        missing: The joints that have not been heard from since the last whole state.
    """

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = list(joints)
        self.missing = set(joints)
        self._fields = [nan] * len(joints), [nan] * len(joints), [nan] * len(joints)
        self._epoch: int | None = None

    def add(self, message: Any, received: float) -> tuple[float, Vector, Vector, Vector] | None:
        """Return the arguments of `Controller.step`, once every joint has reported.

        `received` is the time to use if the message has no stamp.
        """
        arrays = message.position, message.velocity, message.effort
        if message.name != self._joints or len(arrays[0]) != len(self._joints):
            for place, name in enumerate(message.name[: len(arrays[0])]):
                if name in self._joints:
                    self.missing.discard(name)
                    joint = self._joints.index(name)
                    for field, array in zip(self._fields, arrays, strict=True):
                        field[joint] = array[place] if place < len(array) else nan
            if self.missing:
                return None
            arrays, self.missing = self._fields, set(self._joints)
        stamp = message.header.stamp
        if not (stamp.sec or stamp.nanosec):
            return received, *arrays
        if self._epoch is None:  # a float cannot hold the nanoseconds since 1970
            self._epoch = stamp.sec
        return stamp.sec - self._epoch + 1e-9 * stamp.nanosec, *arrays
