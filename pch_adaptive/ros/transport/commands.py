"""Sending efforts in the message type that the driver takes."""

from array import array
from collections import deque
from time import monotonic, sleep
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.ros.transport.qos import OVERRIDABLE
from pch_adaptive.topic_names import COMMAND_TOPIC, topics_under

ACKNOWLEDGEMENT_TIMEOUT = Duration(seconds=0.5)
ZERO_COUNT = 25  # if a third of the messages are lost, all of these are once in 10¹² stops
ZERO_PERIOD = 0.015  # s at least
REMEMBERED_COMMANDS = 500


class CommandSender:
    """Publishes reliably, and in any lifecycle state, because the last zero has to get out.

    Attributes:
        kind: The type of the messages.
        topics: Their full names.
    """

    def __init__(self, node: Node, config: ControllerConfig) -> None:
        self._clock = node.get_clock()
        motors = config.driven_joints
        self._message = {
            "float64_multi_array": Float64MultiArray(),
            "float64": Float64(),
            "joint_state": JointState(name=motors),
        }[config.command.type]
        names = [COMMAND_TOPIC]
        if isinstance(self._message, Float64) and len(motors) > 1:
            names = topics_under(COMMAND_TOPIC, motors)
        self.kind = type(self._message)
        self._publishers = [
            node.create_publisher(self.kind, name, 10, qos_overriding_options=OVERRIDABLE)
            for name in names
        ]
        self.topics: list[str] = [publisher.topic_name for publisher in self._publishers]
        self._sent: list[deque[Vector]] = [deque(maxlen=REMEMBERED_COMMANDS) for _ in names]
        self._zero = [0.0] * len(motors)
        self._zeros_left = 0
        self._next_zero_at = 0.0

    def send(self, effort: Vector) -> None:
        """Publish one command."""
        message = self._message
        if isinstance(message, Float64):
            for index, value in enumerate(effort):
                message.data = value
                self._publishers[index].publish(message)
                self._sent[index].append([value])
            return
        if isinstance(message, JointState):
            message.header.stamp = self._clock.now().to_msg()
            message.effort = array("d", effort)
        else:
            message.data = array("d", effort)
        self._publishers[0].publish(message)
        self._sent[0].append(effort)

    def begin_zeros(self) -> None:
        """Send a zero now. `repeat_zero` sends the rest, since any one of them can be lost."""
        self._zeros_left = ZERO_COUNT
        self._next_zero_at = 0.0
        self.repeat_zero()

    def repeat_zero(self) -> None:
        """Send another zero if one is due. After the last, the topic is free for others."""
        if self._zeros_left and (now := monotonic()) >= self._next_zero_at:
            self._zeros_left -= 1
            self._next_zero_at = now + ZERO_PERIOD
            self.send(self._zero)

    def cancel_zeros(self) -> None:
        """Send no more of them, because torque is about to begin."""
        self._zeros_left = 0

    def finish(self) -> None:
        """Send the remaining zeros, and wait briefly until every reliable subscriber has them."""
        while self._zeros_left:
            sleep(ZERO_PERIOD)
            self.repeat_zero()
        for publisher in self._publishers:
            publisher.wait_for_all_acked(ACKNOWLEDGEMENT_TIMEOUT)

    def is_echo(self, topic_index: int, values: Vector) -> bool:
        """Return whether we sent this. Each command is mistaken for its echo once, and in order."""
        sent = self._sent[topic_index]
        if values not in sent:
            return False
        while sent.popleft() != values:
            pass
        return True

    def topics_without_subscriber(self, our_own: int) -> list[str]:
        """Return the topics on which a command would reach nobody but this many of our own."""
        publishers = self._publishers
        return [each.topic_name for each in publishers if each.get_subscription_count() <= our_own]


def values_in(message: Any) -> list[float]:
    """Return the efforts in a command of any of the three types."""
    if isinstance(message, JointState):
        return list(message.effort)
    return [message.data] if isinstance(message, Float64) else list(message.data)
