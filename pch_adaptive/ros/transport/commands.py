"""Sending efforts in the message type that the driver takes."""

from array import array

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.ros.transport.qos import OVERRIDABLE

COMMAND_TOPIC = "effort_command"
ACKNOWLEDGEMENT_TIMEOUT = Duration(seconds=0.5)


class CommandSender:
    """Publishes reliably, and in any lifecycle state, because the last zero has to get out."""

    def __init__(self, node: Node, config: ControllerConfig) -> None:
        self._clock = node.get_clock()
        motors = config.driven_joints
        self._message = {
            "float64_multi_array": Float64MultiArray(),
            "float64": Float64(),
            "joint_state": JointState(name=motors),
        }[config.command.type]
        topics = [COMMAND_TOPIC]
        if isinstance(self._message, Float64) and len(motors) > 1:
            topics = [f"{COMMAND_TOPIC}/{name}" for name in motors]
        kind = type(self._message)
        self._publishers = [
            node.create_publisher(kind, topic, 10, qos_overriding_options=OVERRIDABLE)
            for topic in topics
        ]

    def send(self, effort: Vector) -> None:
        """Publish one command."""
        message = self._message
        if isinstance(message, Float64):
            for publisher, value in zip(self._publishers, effort, strict=True):
                message.data = value
                publisher.publish(message)
            return
        if isinstance(message, JointState):
            message.header.stamp = self._clock.now().to_msg()
            message.effort = array("d", effort)
        else:
            message.data = array("d", effort)
        self._publishers[0].publish(message)

    def topics_without_subscriber(self) -> list[str]:
        """Return the topics on which a command would reach nobody."""
        return [each.topic_name for each in self._publishers if not each.get_subscription_count()]

    def flush(self) -> None:
        """Wait, for a short while at most, until every reliable subscriber has the last command."""
        for publisher in self._publishers:
            publisher.wait_for_all_acked(ACKNOWLEDGEMENT_TIMEOUT)
