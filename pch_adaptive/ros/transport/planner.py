"""The plant's trajectories: that which it sends as a planner, and those which it follows."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from pch_adaptive.errors import InputError
from pch_adaptive.reference.request import KINDS
from pch_adaptive.reference.servo_trajectory import ServoTrajectory
from pch_adaptive.reference.trajectory import Points


def message_of(points: Points, joints: Sequence[str]) -> JointTrajectory:
    """Return a message that starts when it is received."""
    message = JointTrajectory(joint_names=list(joints))
    for time, rows in zip(points.times.tolist(), points.table.tolist(), strict=True):
        seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
        point = JointTrajectoryPoint(**dict(zip(KINDS, rows, strict=False)))
        point.time_from_start = Duration(sec=seconds, nanosec=nanoseconds)
        message.points.append(point)
    return message


def trajectory_in(message: JointTrajectory, joints: Sequence[str]) -> ServoTrajectory:
    """Return its points for these joints, or raise `InputError`."""
    names, points = list(message.joint_names), message.points
    if sorted(names) != sorted(joints):
        raise InputError(f"the trajectory has the joints {names}; give {list(joints)}")
    rows = [row for each in points for row in (each.positions, each.velocities, each.effort)]
    if {len(row) for row in rows} != {len(names)} or not np.isfinite(rows).all():
        raise InputError(
            "each point must have a finite position, velocity and effort for each joint"
        )
    times = [each.time_from_start.sec + 1e-9 * each.time_from_start.nanosec for each in points]
    if (np.diff(times) <= 0.0).any():
        raise InputError(f"the trajectory's times {times} must rise")
    order = [names.index(joint) for joint in joints]
    return ServoTrajectory(times, np.reshape(rows, (len(points), 3, -1))[:, :, order])
