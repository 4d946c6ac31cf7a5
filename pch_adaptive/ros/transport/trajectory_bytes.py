"""Reading a `JointTrajectory` straight from its bytes.

rclpy makes several Python objects of each point. For 10,000 points that takes longer than
`state_timeout`, and the arm would fall. Points of equal length lie at equal distances in the
bytes, so here they are arrays at once, with nothing copied. Other points are read one by one, a few
between two states.
"""

from copy import copy

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.time_slicing import Sliced
from pch_adaptive.errors import InputError
from pch_adaptive.reference.request import KINDS, UNEQUAL_POINTS, Request
from pch_adaptive.ros.transport.cdr import CdrReader

_ARRAYS = (*KINDS, "efforts")
LEAST_POINT_BYTES = 24  # four lengths and a time
POINTS_PER_SLICE = 50


def read_request(data: bytes) -> Sliced[Request]:
    """Return the request in a serialised message.

    Raises:
        ValueError: If it is cut short.
        InputError: If it is whole, and is no trajectory.
    """
    reader = CdrReader(data)
    stamp = (reader.number("i"), reader.number("I"))
    reader.text()  # the frame
    names, count = reader.texts(), reader.number("I")
    if not reader.has(LEAST_POINT_BYTES * count):
        raise ValueError(f"{len(data)} bytes cannot hold {count} points")
    if points := _equal_points(copy(reader), count):
        return Request(names, stamp, *points)
    times, given = np.empty(count), np.zeros((len(KINDS), count), dtype=bool)
    tables = [np.zeros((count, 0))] * len(KINDS)
    for point in range(count):
        if point % POINTS_PER_SLICE == 0:
            yield
        for kind, row in enumerate([reader.doubles() for _ in _ARRAYS][: len(KINDS)]):
            if row and not tables[kind].size:
                tables[kind] = np.zeros((count, min(len(row), len(names) + 1)))
            if row and len(row) != tables[kind].shape[1]:
                raise InputError(UNEQUAL_POINTS)
            if row:
                tables[kind][point], given[kind, point] = row, True
        times[point] = reader.number("i") + 1e-9 * reader.number("I")
    return (yield from Request.with_gaps(names, stamp, times, tables, list(given)))


def _skip_point(reader: CdrReader) -> tuple[list[tuple[int, int, int]], int]:
    """Return (place of its length, place of its numbers, length) by array, and the time's."""
    arrays = []
    for _ in _ARRAYS:
        place = reader.skip(4)
        length = reader.number_at(place, "I")
        arrays.append((place, reader.skip(8, length), length))
    return arrays, reader.skip(4, 2)


def _equal_points(reader: CdrReader, count: int) -> tuple[Array, list[Array]] | None:
    """Return the times and the tables, or None if the points differ."""
    if not count:
        return np.zeros(0), [np.zeros((0, 0))] * len(KINDS)
    arrays, time_place = _skip_point(reader)
    later_arrays, stride = arrays, 0
    if count > 1:  # the padding before the first point's positions may differ from the others'
        later_arrays, later_time_place = _skip_point(reader)
        stride = later_time_place - time_place
        if not reader.has(stride * (count - 2)):
            return None
    for (*_, length), (place, *_) in zip(arrays, later_arrays, strict=True):
        if (reader.table("u4", place, (count - 1, 1), stride) != length).any():
            return None
    tables = [reader.table("f8", start, (count, length), stride) for _, start, length in arrays]
    seconds = reader.table("i4", time_place, (count, 1), stride)
    nanoseconds = reader.table("u4", time_place + 4, (count, 1), stride)
    return (seconds + 1e-9 * nanoseconds).ravel(), tables[: len(KINDS)]
