"""Sending efforts in the message type that the driver takes."""

from array import array

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Vector
from pch_adaptive.ros.transport.polling import OVERRIDABLE

TOPIC = "effort_command"


class CommandSender:
    """Publishes reliably, and in any lifecycle state: the last zero has to get out."""

    def __init__(self, node: Node, config: Config) -> None:
        self._clock = node.get_clock()
        names = [config["joints"][joint] for joint in config.mechanism.driven]
        self._message = {
            "float64_multi_array": Float64MultiArray(),
            "float64": Float64(),
            "joint_state": JointState(name=names),
        }[config["command.type"]]
        several = isinstance(self._message, Float64) and len(names) > 1
        self.publishers = [
            node.create_publisher(
                type(self._message), topic, 10, qos_overriding_options=OVERRIDABLE
            )
            for topic in ([f"{TOPIC}/{name}" for name in names] if several else [TOPIC])
        ]

    def send(self, effort: Vector) -> None:
        """Publish one command."""
        message = self._message
        if isinstance(message, Float64):
            for publisher, message.data in zip(self.publishers, effort, strict=True):
                publisher.publish(message)
            return
        if isinstance(message, JointState):
            message.header.stamp, message.effort = self._clock.now().to_msg(), array("d", effort)
        else:
            message.data = array("d", effort)
        self.publishers[0].publish(message)

    def unheard(self) -> list[str]:
        """Return the topics to which nobody subscribes."""
        return [p.topic_name for p in self.publishers if not p.get_subscription_count()]

    def flush(self) -> None:
        """Wait, for a short while at most, until every reliable subscriber has the last command."""
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=0.5))
