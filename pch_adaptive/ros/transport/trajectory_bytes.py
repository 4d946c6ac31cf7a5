"""Reading a `JointTrajectory` straight from its bytes.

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
from pch_adaptive.ros.transport.cdr import CdrReader

_ARRAYS = (*KINDS, "efforts")


def read_request(data: bytes) -> Request:
    """Return the request in a serialised message."""
    try:
        reader = CdrReader(data)
        stamp = (reader.number("i"), reader.number("I"))
        reader.text()  # the frame
        names = reader.texts()
        return Request(names, stamp, *_read_points(reader))
    except (struct.error, ValueError, TypeError):  # the points differ, so it takes the slow way
        return Request.from_message(deserialize_message(data, JointTrajectory))


def _skip_point(reader: CdrReader) -> tuple[list[tuple[int, int, int]], int]:
    """Return (place of its length, place of its numbers, length) by array, and the time's."""
    arrays = []
    for _ in _ARRAYS:
        place = reader.skip(4)
        length = reader.number_at(place, "I")
        arrays.append((place, reader.skip(8, length), length))
    return arrays, reader.skip(4, 2)


def _read_points(reader: CdrReader) -> tuple[Array, list[Array]]:
    count = reader.number("I")
    if not count:
        return np.zeros(0), [np.zeros((0, 0))] * len(KINDS)
    arrays, time_place = _skip_point(reader)
    later_arrays, stride = arrays, 0
    if count > 1:  # the padding before the first point's positions may differ from the others'
        later_arrays, later_time_place = _skip_point(reader)
        stride = later_time_place - time_place
    for (*_, length), (place, *_) in zip(arrays, later_arrays, strict=True):
        if (reader.table("u4", place, (count - 1, 1), stride) != length).any():
            raise ValueError("the points differ")
    tables = [reader.table("f8", start, (count, length), stride) for _, start, length in arrays]
    seconds = reader.table("i4", time_place, (count, 1), stride)
    nanoseconds = reader.table("u4", time_place + 4, (count, 1), stride)
    return (seconds + 1e-9 * nanoseconds).ravel(), tables[: len(KINDS)]
