"""Sending a trajectory to a controller, as a motion planner would."""

from collections.abc import Sequence

from builtin_interfaces.msg import Duration
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from pch_adaptive.reference.request import KINDS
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
