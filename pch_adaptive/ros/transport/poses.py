"""The topics of a mechanism that has a tool: its target pose, its target wrench, and its pose."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.node import Node
from std_msgs.msg import Header

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.rotations import quaternion_of
from pch_adaptive.core.tool_frame import in_axes
from pch_adaptive.errors import InputError
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.reference.tool_requests import pose_of, wrench_of
from pch_adaptive.ros.transport.polling import TargetInbox
from pch_adaptive.ros.transport.qos import best_effort

WRENCH_TIMEOUT = 0.5  # s without a message, after which a wrench fades


class PoseTopics:
    """A target may be in any frame that is fixed in the URDF, and a wrench in the payload link's.

    With no `frame_id`, a pose is in the root's frame, and a wrench is as `impedance.frame` says.
    """

    def __init__(self, node: Node, controller: RealTimeController) -> None:
        self._logger = node.get_logger()
        self._dynamics = controller.config.dynamics
        self._controller = controller
        self.inboxes = (
            TargetInbox(node, PoseStamped, "~/target_pose", best_effort(1)),
            TargetInbox(node, WrenchStamped, "~/target_wrench", best_effort(1)),
        )
        self._publisher = node.create_publisher(PoseStamped, "~/tool_pose", 10)
        self._pose = PoseStamped(header=Header(frame_id=self._dynamics.frame))
        self._wrench_ends = inf

    def poll(self, now: float) -> None:
        """Take the targets that have come."""
        if message := self.inboxes[0].latest(now):
            self._attempt("target_pose", self._reach, message)
        if (message := self.inboxes[1].latest(now)) and self._attempt(
            "target_wrench", self._press, message
        ):
            self._wrench_ends = now + WRENCH_TIMEOUT
        if now > self._wrench_ends:
            self._wrench_ends = inf
            self._controller.press_along(np.zeros((2, 3)), is_in_tool_axes=False)

    def publish(self, position: Vector, stamp: Time) -> None:
        """Publish where the tool is at these positions of the joints."""
        if position and self._publisher.get_subscription_count():
            frame = self._controller.config.tool_frame.pose(position)
            place, turn = self._pose.pose.position, self._pose.pose.orientation
            place.x, place.y, place.z = frame[:3, 3].tolist()
            turn.x, turn.y, turn.z, turn.w = quaternion_of(frame[:3, :3])
            self._pose.header.stamp = stamp
            self._publisher.publish(self._pose)

    def _attempt(self, topic: str, take: Callable[[Any, str], None], message: Any) -> bool:
        try:
            take(message, message.header.frame_id.removeprefix("/"))
        except InputError as refusal:
            self._logger.warning(f"refused {topic}: {refusal}", throttle_duration_sec=1.0)
            return False
        return True

    def _reach(self, message: PoseStamped, frame: str) -> None:
        place, turn = message.pose.position, message.pose.orientation
        given = pose_of([place.x, place.y, place.z], [turn.x, turn.y, turn.z, turn.w])
        pose = self._fixed(frame or self._dynamics.frame) @ given
        self._controller.reach(pose[:3, 3], quaternion_of(pose[:3, :3]))

    def _press(self, message: WrenchStamped, frame: str) -> None:
        controller, tool = self._controller, self._dynamics.tool
        force, torque = ([it.x, it.y, it.z] for it in (message.wrench.force, message.wrench.torque))
        if not frame:
            controller.press(force, torque)
        elif tool and frame == tool.link:
            axes = controller.config.tool_frame.mount[:3, :3]
            controller.press_along(in_axes(axes, wrench_of(force, torque)), is_in_tool_axes=True)
        else:
            axes = self._fixed(frame)[:3, :3].T
            controller.press_along(in_axes(axes, wrench_of(force, torque)), is_in_tool_axes=False)

    def _fixed(self, frame: str) -> Array:
        if frame not in (frames := self._dynamics.fixed_frames):
            raise InputError(
                f"the frame '{frame}' is not the URDF's root, nor fixed to it; give it in "
                f"{' or '.join(map(repr, frames))}"
            )
        return frames[frame]
