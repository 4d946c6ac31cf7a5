"""CDR, the format of a ROS message's bytes. rclpy is too slow for those of the control loop."""

import struct
import sys
from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector

HEADER_BYTES = 4  # they give the byte order, and do not count for alignment
NATIVE_ORDER = bytes([0, sys.byteorder == "little"])


def float64_bytes(value: float) -> bytes:
    """Return a `Float64`."""
    return struct.pack("=4sd", NATIVE_ORDER, value)


def multi_array_bytes(values: Vector) -> bytes:
    """Return a `Float64MultiArray` with no dimensions and no offset."""
    return struct.pack(f"=4sIII4x{len(values)}d", NATIVE_ORDER, 0, 0, len(values), *values)


class TrajectoryWriter:
    """Writes a `JointTrajectory` with positions, velocities and efforts for these joints."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = len(joints)
        self._names = _aligned(_text_bytes("")) + struct.pack("=I", len(joints))  # after no frame
        for name in joints:
            self._names += _aligned(_text_bytes(name))
        self._layouts: dict[int, struct.Struct] = {}

    def write(self, stamp: tuple[int, int], times: Vector, table: Array) -> bytes:
        """Return the message. The table is indexed by point, kind and joint."""
        n, numbers = self._joints, []
        for time, (position, velocity, effort) in zip(times, table.tolist(), strict=True):
            duration = divmod(round(time * 1e9), 10**9)
            numbers += [n, *position, n, *velocity, 0, n, *effort, *duration]
        layout = self._layouts.get(len(times)) or self._new_layout(len(times))
        return layout.pack(NATIVE_ORDER, *stamp, self._names, len(times), *numbers)

    def _new_layout(self, points: int) -> struct.Struct:
        codes, doubles = f"=4siI{len(self._names)}sI", f"{self._joints}d"
        for code in ["I", doubles, "I", doubles, "II", doubles, "iI"] * points:
            padding = (HEADER_BYTES - struct.calcsize(codes)) % 8 if code == doubles else 0
            codes += "x" * padding + code
        self._layouts[points] = layout = struct.Struct(codes)
        return layout


def _text_bytes(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return struct.pack("=I", len(encoded)) + encoded


def _aligned(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class CdrReader:
    """Goes through the bytes. Each number is aligned to its own size.

    Raises:
        ValueError: From any method, if the message ends too soon.
    """

    def __init__(self, data: bytes) -> None:
        if len(data) < HEADER_BYTES:
            raise ValueError(f"it has only {len(data)} bytes")
        self._data = memoryview(data)[HEADER_BYTES:]
        self._order = "<" if data[1] & 1 else ">"
        self._place = 0

    def skip(self, size: int, count: int = 1) -> int:
        """Pass over some numbers of this size, and return where the first one is."""
        start = self._place + (-self._place % size if count else 0)
        self._place = start + size * count
        if self._place > len(self._data):
            raise ValueError(f"it ends too soon, after {HEADER_BYTES + len(self._data)} bytes")
        return start

    def has(self, size: int) -> bool:
        """Return whether this many bytes are left."""
        return self._place + size <= len(self._data)

    def number(self, code: str) -> int:
        return self.number_at(self.skip(4), code)

    def number_at(self, place: int, code: str) -> int:
        return int(struct.unpack_from(self._order + code, self._data, place)[0])

    def text(self) -> str:
        length = self.number("I")
        start = self.skip(1, length)
        return bytes(self._data[start : start + length]).rstrip(b"\0").decode(errors="replace")

    def texts(self) -> list[str]:
        return [self.text() for _ in range(self.number("I"))]

    def doubles(self) -> tuple[float, ...]:
        count = self.number("I")
        return struct.unpack_from(f"{self._order}{count}d", self._data, self.skip(8, count))

    def table(self, code: str, start: int, shape: tuple[int, int], stride: int) -> Array:
        """Return the numbers at this place in each point, as a view."""
        kind = np.dtype(self._order + code)
        return np.ndarray(shape, kind, self._data, start, (stride, kind.itemsize))
