"""A trajectory as ROS gives it, and the rules by which `joint_trajectory_controller` takes one."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.reference.validation import KINDS, NUMBERS_PER_PIECE, checks

MAX_FINAL_SPEED = 1e-6  # rad/s or m/s, which leaves room for rounding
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


def prepared(
    request: Request, config: ControllerConfig, held: Vector
) -> Generator[None, None, Points]:
    """Return the checked points in the order of `joints`. It yields after each piece of the work.

    Joints that the request leaves out stay at `held`.
    """
    config.require_motor_at_each_joint()
    columns = _columns(request.names, config)
    tables = _given_tables(request)
    table = np.empty((len(request.times), len(tables), len(config.joints)))
    rows_per_piece = 1 + 4 * NUMBERS_PER_PIECE // table[0].size
    for start in range(0, len(table), rows_per_piece):
        rows = slice(start, start + rows_per_piece)
        table[rows] = 0.0
        table[rows, 0] = held
        for kind, given in enumerate(tables):
            table[rows, kind, columns] = given[rows]
        yield
    points = Points(request.times, table)
    yield from checks(points, config.design.limits, config.joints)
    return points


def seconds(duration: Any) -> float:
    """Return a `builtin_interfaces/Duration` as a number."""
    return float(duration.sec + 1e-9 * duration.nanosec)


def _columns(names: Sequence[str], config: ControllerConfig) -> list[int]:
    if not names:
        raise InputError(f"the trajectory has no joint_names; give {', '.join(config.joints)}")
    for name in names:
        if name not in config.joints:
            raise InputError(
                f"the trajectory's '{name}' is no joint; {suggest(name, config.joints)}"
            )
        if names.count(name) > 1:
            raise InputError(f"the trajectory names '{name}' twice")
    missing = [name for name in config.joints if name not in names]
    if missing and not config.trajectory.allow_partial:
        raise InputError(
            f"the trajectory leaves out {', '.join(missing)}; give every joint, or set "
            "trajectory.allow_partial to true"
        )
    return [config.joints.index(name) for name in names]


def _given_tables(request: Request) -> Sequence[Array]:
    if not len(request.times):
        raise InputError("the trajectory has no points")
    _, velocities, accelerations = request.tables
    tables = request.tables[: 3 if accelerations.size else 2 if velocities.size else 1]
    for kind, table in zip(KINDS, tables, strict=False):
        if table.shape[1] != len(request.names):
            raise InputError(
                f"the trajectory's points have {table.shape[1]} {kind} for "
                f"{len(request.names)} joints"
            )
    if velocities.size and abs(velocities[-1]).max() > MAX_FINAL_SPEED:
        joint = abs(velocities[-1]).argmax()
        raise InputError(
            f"the trajectory ends with {request.names[joint]} at a velocity of "
            f"{velocities[-1, joint]:.3g}; end it at rest"
        )
    return tables
