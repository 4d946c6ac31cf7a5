"""A trajectory as it is handed over, in a ROS message or in arrays, before any validation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError

KINDS = ("positions", "velocities", "accelerations")
UNEQUAL_POINTS = "the trajectory's points differ in length; give each the same kinds for all joints"


class Request(NamedTuple):
    """A `JointTrajectory` in arrays.

    Attributes:
        names: Of its joints, in any order.
        stamp: The seconds and nanoseconds at which it starts. Zeros mean now.
        times: Of each point, from that start.
        tables: The positions, velocities and accelerations, each by point and joint. One that is
            not given has no columns.
    """

    names: Sequence[str]
    stamp: tuple[int, int]
    times: Array
    tables: Sequence[Array]

    @classmethod
    def from_arrays(cls, names: Sequence[str], times: Any, given: Sequence[Any]) -> "Request":
        """Convert the positions, velocities and accelerations, or None for each, in any form."""
        tables = []
        for kind, rows in zip(KINDS, given, strict=True):
            table = _numbers([] if rows is None else rows, kind)
            is_one_column = len(names) == 1 and table.ndim == 1
            tables.append(table[:, None] if is_one_column else np.atleast_2d(table))
        return cls(names, (0, 0), _numbers(times, "times"), tables)

    @classmethod
    def from_message(cls, message: Any) -> "Request":
        """Convert a message that rclpy has unpacked."""
        points, stamp = message.points, message.header.stamp
        tables = []
        for kind in KINDS:
            rows = [getattr(point, kind) for point in points]
            if len({len(row) for row in rows}) > 1:
                raise InputError(UNEQUAL_POINTS)
            table = np.empty((len(rows), len(rows[0]) if rows else 0))
            for place, row in enumerate(rows):  # a long call of NumPy's would hold up other threads
                table[place] = row
            tables.append(table)
        times = np.array([seconds(point.time_from_start) for point in points])
        return cls(list(message.joint_names), (stamp.sec, stamp.nanosec), times, tables)


def seconds(duration: Any) -> float:
    """Return a `builtin_interfaces/Duration` as a number."""
    return float(duration.sec + 1e-9 * duration.nanosec)


def _numbers(given: Any, kind: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the trajectory's {kind} must be numbers, in rows of one length"
        ) from error
