"""Reading a `JointState` straight from its bytes.

rclpy takes a third as long as a control step to build the message. A driver's messages differ only
in their numbers, so here the names are read once.
"""

import struct
from array import array
from typing import NamedTuple

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from pch_adaptive.core.arrays import Vector
from pch_adaptive.ros.transport.cdr import HEADER_BYTES, NATIVE_ORDER, CdrReader

_STAMP = struct.Struct("=iI")


class Stamp(NamedTuple):
    sec: int
    nanosec: int


class Header(NamedTuple):
    stamp: Stamp


class StateMessage(NamedTuple):
    """The fields of a `JointState` that we use."""

    header: Header
    name: list[str]
    position: Vector
    velocity: Vector
    effort: Vector


class StateReader:
    """Keeps the layout of the last message."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._arrays = [slice(0, 0)] * 3
        self._layout: tuple[bytes, ...] = ()

    def read(self, data: bytes) -> StateMessage | JointState:
        """Return the message in these bytes. Any other encoding is left to rclpy.

        Raises:
            ValueError: If it is cut short.
        """
        if not data.startswith(NATIVE_ORDER):
            return deserialize_message(data, JointState)
        if self._layout_in(data) != self._layout or len(data) < self._arrays[-1].stop:
            self._learn_layout(data)
        position, velocity, effort = self._arrays
        return StateMessage(
            Header(Stamp(*_STAMP.unpack_from(data, HEADER_BYTES))),
            self._names,
            array("d", data[position]),
            array("d", data[velocity]),
            array("d", data[effort]),
        )

    def _layout_in(self, data: bytes) -> tuple[bytes, ...]:
        """Return what lies before each array: the frame, the names and the lengths."""
        position, velocity, effort = self._arrays
        return (
            data[HEADER_BYTES + _STAMP.size : position.start],
            data[position.stop : velocity.start],
            data[velocity.stop : effort.start],
        )

    def _learn_layout(self, data: bytes) -> None:
        reader, self._layout = CdrReader(data), ()
        reader.skip(4, 2)  # the stamp
        reader.text()  # the frame
        self._names = reader.texts()
        for index in range(3):
            length = reader.number("I")
            start = HEADER_BYTES + reader.skip(8, length)
            self._arrays[index] = slice(start, start + 8 * length)
        self._layout = self._layout_in(data)
