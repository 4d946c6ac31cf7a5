"""The topic `~/setpoint`, which sets the parameter of that name."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray

from pch_adaptive.errors import InputError
from pch_adaptive.ros.transport.polling import TargetInbox
from pch_adaptive.ros.transport.qos import best_effort

ANNOUNCE_PERIOD = 0.1  # s; a change of a ROS parameter costs more than a control step


class SetpointTopic:
    """Passes each setpoint to `apply` at once. The ROS parameter follows a stream more slowly."""

    def __init__(self, node: Node, apply: Callable[[dict[str, Any]], None]) -> None:
        self._node = node
        self._apply = apply
        self.inbox = TargetInbox(node, Float64MultiArray, "~/setpoint", best_effort(1))
        self._unannounced: list[float] = []
        self._announcement_due = 0.0
        self._is_announcing = False

    def on_parameters(self, changes: dict[str, Any]) -> None:
        """Apply a change of the ROS parameters, unless it only repeats what the topic said."""
        if not self._is_announcing:
            self._apply(changes)
        if "setpoint" in changes:
            self._unannounced = []

    def poll(self, now: float) -> None:
        """Take a setpoint, if one has come."""
        if message := self.inbox.latest(now):
            try:
                self._apply({"setpoint": list(message.data)})
                self._unannounced = list(message.data)
            except InputError as refusal:
                self._node.get_logger().warning(f"refused {refusal}", throttle_duration_sec=1.0)
        if self._unannounced and now >= self._announcement_due:
            self._announcement_due = now + ANNOUNCE_PERIOD
            self._is_announcing = True
            try:
                self._node.set_parameters([Parameter("setpoint", value=self._unannounced)])
            finally:
                self._is_announcing = False
