"""Reading a `JointTrajectory` straight from its bytes, which are in the format CDR.

rclpy makes several Python objects of each point. For 10,000 points that takes longer than
`state_timeout`, and the arm would fall. Points of equal length lie at equal distances in the
bytes, so here they are arrays at once, with nothing copied.
"""

import struct

import numpy as np
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.core.arrays import Array
from pch_adaptive.reference.request import KINDS, Request

_HEADER_BYTES = 4  # they give the byte order, and do not count for alignment
_ARRAYS = (*KINDS, "efforts")


def read_request(data: bytes) -> Request:
    """Return the request in a serialised message."""
    try:
        reader = _Reader(data)
        stamp = (reader.number("i"), reader.number("I"))
        reader.text()  # the frame
        names = [reader.text() for _ in range(reader.number("I"))]
        return Request(names, stamp, *_read_points(reader))
    except (struct.error, ValueError, TypeError):  # the points differ, so it takes the slow way
        return Request.from_message(deserialize_message(data, JointTrajectory))


class _Reader:
    """Goes through the bytes. Each number is aligned to its own size."""

    def __init__(self, data: bytes) -> None:
        self._data = memoryview(data)[_HEADER_BYTES:]
        self._order = "<" if data[1] & 1 else ">"
        self._place = 0

    def skip(self, size: int, count: int = 1) -> int:
        """Pass over some numbers of this size, and return where the first one is."""
        start = self._place + (-self._place % size if count else 0)
        self._place = start + size * count
        return start

    def number(self, code: str) -> int:
        return self.number_at(self.skip(4), code)

    def number_at(self, place: int, code: str) -> int:
        return int(struct.unpack_from(self._order + code, self._data, place)[0])

    def text(self) -> str:
        length = self.number("I")
        start = self.skip(1, length)
        return bytes(self._data[start : start + length]).rstrip(b"\0").decode(errors="replace")

    def table(self, code: str, start: int, shape: tuple[int, int], stride: int) -> Array:
        """Return the numbers at this place in each point, as a view."""
        kind = np.dtype(self._order + code)
        return np.ndarray(shape, kind, self._data, start, (stride, kind.itemsize))

    def skip_point(self) -> tuple[list[tuple[int, int, int]], int]:
        """Return (place of its length, place of its numbers, length) by array, and the time's."""
        arrays = []
        for _ in _ARRAYS:
            place = self.skip(4)
            length = self.number_at(place, "I")
            arrays.append((place, self.skip(8, length), length))
        return arrays, self.skip(4, 2)


def _read_points(reader: _Reader) -> tuple[Array, list[Array]]:
    count = reader.number("I")
    if not count:
        return np.zeros(0), [np.zeros((0, 0))] * len(KINDS)
    arrays, time_place = reader.skip_point()
    later_arrays, stride = arrays, 0
    if count > 1:  # the padding before the first point's positions may differ from the others'
        later_arrays, later_time_place = reader.skip_point()
        stride = later_time_place - time_place
    for (*_, length), (place, *_) in zip(arrays, later_arrays, strict=True):
        if (reader.table("u4", place, (count - 1, 1), stride) != length).any():
            raise ValueError("the points differ")
    tables = [reader.table("f8", start, (count, length), stride) for _, start, length in arrays]
    seconds = reader.table("i4", time_place, (count, 1), stride)
    nanoseconds = reader.table("u4", time_place + 4, (count, 1), stride)
    return (seconds + 1e-9 * nanoseconds).ravel(), tables[: len(KINDS)]
