"""The topics `~/target_pose` and `~/tool_pose`, of a mechanism that has a tool."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import Header

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.rotations import quaternion_of
from pch_adaptive.errors import InputError
from pch_adaptive.loop.controller import Controller
from pch_adaptive.ros.transport.polling import TargetInbox
from pch_adaptive.ros.transport.qos import best_effort


class PoseTopics:
    """Both are in the root's frame. A target with no `frame_id` is taken to be in it too."""

    def __init__(self, node: Node, dynamics: Dynamics, controller: Controller) -> None:
        self._logger = node.get_logger()
        self._dynamics = dynamics
        self._controller = controller
        self.inbox = TargetInbox(node, PoseStamped, "~/target_pose", best_effort(1))
        self._publisher = node.create_publisher(PoseStamped, "~/tool_pose", 10)
        self._pose = PoseStamped(header=Header(frame_id=dynamics.frame))

    def poll(self, now: float) -> None:
        """Take a target, if one has come."""
        if message := self.inbox.latest(now):
            try:
                self._reach(message)
            except InputError as refusal:
                self._logger.warning(f"refused target_pose: {refusal}", throttle_duration_sec=1.0)

    def publish(self, position: Vector, stamp: Time) -> None:
        """Publish where the tool is at these positions of the joints."""
        if position and self._publisher.get_subscription_count():
            frame = self._dynamics.tool_pose(position)
            place, turn = self._pose.pose.position, self._pose.pose.orientation
            place.x, place.y, place.z = frame[:3, 3].tolist()
            turn.x, turn.y, turn.z, turn.w = quaternion_of(frame[:3, :3])
            self._pose.header.stamp = stamp
            self._publisher.publish(self._pose)

    def _reach(self, message: PoseStamped) -> None:
        frame, root = message.header.frame_id, self._dynamics.frame
        if frame not in ("", root):
            raise InputError(f"the frame '{frame}' is not the URDF's root; give it in '{root}'")
        place, turn = message.pose.position, message.pose.orientation
        self._controller.reach([place.x, place.y, place.z], [turn.x, turn.y, turn.z, turn.w])
