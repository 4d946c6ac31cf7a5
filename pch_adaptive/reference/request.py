"""A trajectory as it is handed over, in a ROS message or in arrays, before any validation."""

from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.time_slicing import Sliced, at_once
from pch_adaptive.errors import InputError

KINDS = ("positions", "velocities", "accelerations")
UNEQUAL_POINTS = "the trajectory's points differ in length; give each kind for all joints, or none"
SLOPES_PER_SLICE = 1000  # points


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
        if any(map(_has_gaps, given[1:])):
            return cls.from_rows(names, (0, 0), _numbers(times, "times"), given)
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
        times = np.array([seconds(point.time_from_start) for point in points])
        rows = [[getattr(point, kind) for point in points] for kind in KINDS]
        return cls.from_rows(list(message.joint_names), (stamp.sec, stamp.nanosec), times, rows)

    @classmethod
    def from_rows(
        cls, names: Sequence[str], stamp: tuple[int, int], times: Array, given: Sequence[Any]
    ) -> "Request":
        """Convert rows of each kind, of which some may be empty."""
        tables, is_given = zip(*map(_table, given, KINDS), strict=True)
        return at_once(cls.with_gaps(names, stamp, times, tables, is_given))

    @classmethod
    def with_gaps(
        cls,
        names: Sequence[str],
        stamp: tuple[int, int],
        times: Array,
        tables: Sequence[Array],
        is_given: Sequence[Any],
    ) -> Sliced["Request"]:
        """Take a table of each kind, and for each of its rows whether it was given.

        A missing velocity is chosen from the neighbours. Accelerations count only if all are there.
        """
        positions, velocities, accelerations = tables
        has_position, has_velocity, has_acceleration = is_given
        if positions.size and not has_position.all():
            raise InputError(f"the trajectory's point {has_position.argmin()} has no positions")
        if velocities.shape == positions.shape and len(times) == len(positions):
            for start in range(0, len(times), SLOPES_PER_SLICE):
                yield
                rows = slice(start, start + SLOPES_PER_SLICE + 2)  # a piece's ends stay zero
                slopes, is_missing = (
                    _monotone_slopes(times[rows], positions[rows]),
                    ~has_velocity[rows],
                )
                np.copyto(velocities[rows][1:-1], slopes[1:-1], where=is_missing[1:-1, None])
        if not has_acceleration.all():
            accelerations = accelerations[:, :0]
        return cls(names, stamp, times, [positions, velocities, accelerations])


def seconds(duration: Any) -> float:
    """Return a `builtin_interfaces/Duration` as a number."""
    return float(duration.sec + 1e-9 * duration.nanosec)


def _has_gaps(rows: Any) -> bool:
    is_list = isinstance(rows, list | tuple)
    return is_list and any(row is None or (isinstance(row, Sized) and not len(row)) for row in rows)


def _table(rows: Any, kind: str) -> tuple[Array, Any]:
    """Return these rows in one array, and for each whether it was given."""
    rows = [() if row is None else row for row in ([] if rows is None else rows)]
    lengths = np.array([len(row) if isinstance(row, Sized) else 1 for row in rows], dtype=int)
    if len({*lengths.tolist(), 0}) > 2:
        raise InputError(UNEQUAL_POINTS)
    table = np.zeros((len(rows), lengths.max(initial=0)))
    for place in np.flatnonzero(lengths):  # a long call of NumPy's would hold up other threads
        table[place] = _numbers(rows[place], kind)
    return table, lengths > 0


def _monotone_slopes(times: Array, positions: Array) -> Array:
    """Return velocities that make no curve overshoot its points. They are zero at both ends."""
    velocities = np.zeros_like(positions)
    with np.errstate(all="ignore"):  # bad numbers are refused later, with their place
        slopes = np.diff(positions, axis=0) / np.diff(times)[:, None]
        before, after = slopes[:-1], slopes[1:]
        mean = np.where(before * after > 0.0, 2.0 * before * after / (before + after), 0.0)
    velocities[1:-1] = np.nan_to_num(mean, posinf=0.0, neginf=0.0)
    return velocities


def _numbers(given: Any, kind: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the trajectory's {kind} must be numbers, in rows of one length"
        ) from error
