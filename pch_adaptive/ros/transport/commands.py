"""Sending efforts in the message type that the driver takes."""

from array import array
from collections import deque
from time import monotonic, sleep
from typing import Any, TypeAlias

from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.reference.servo_trajectory import ServoTrajectory
from pch_adaptive.ros.transport.cdr import TrajectoryWriter, float64_bytes, multi_array_bytes
from pch_adaptive.ros.transport.qos import OVERRIDABLE
from pch_adaptive.topic_names import COMMAND_TOPIC, SERVO_TOPICS, topics_under

Target: TypeAlias = tuple[Vector, Vector]  # positions and velocities

KINDS = {
    "float64_multi_array": Float64MultiArray,
    "float64": Float64,
    "joint_state": JointState,
    "joint_trajectory": JointTrajectory,
}
ACKNOWLEDGEMENT_TIMEOUT = Duration(seconds=0.5)
ZERO_COUNT = 25  # if a third of the messages are lost, all of these are once in 10¹² stops
ZERO_PERIOD = 0.015  # s at least
REMEMBERED_COMMANDS = 500
ON_ARRIVAL = (0, 0)  # as the stamp of a trajectory


class CommandSender:
    """Publishes reliably, and in any lifecycle state, because the last zero has to get out.

    Attributes:
        kind: The type of the messages.
        topics: Their full names.
    """

    def __init__(self, node: Node, config: ControllerConfig) -> None:
        self._clock = node.get_clock()
        motors = config.driven_joints
        self.kind = KINDS[config.command.type]
        self._joint_state = JointState(name=motors)
        self._trajectory_writer = TrajectoryWriter(motors)
        names = [COMMAND_TOPIC]
        if self.kind is Float64 and len(motors) > 1:
            names = _topic_of_each(node, motors)
        self._publishers = [
            node.create_publisher(self.kind, name, 10, qos_overriding_options=OVERRIDABLE)
            for name in names
        ]
        self.topics: list[str] = [publisher.topic_name for publisher in self._publishers]
        self._sent: list[deque[Vector]] = [deque(maxlen=REMEMBERED_COMMANDS) for _ in names]
        has_target_topics = config.driver.has_servo and self.kind in (Float64MultiArray, Float64)
        self._target_publishers = [
            node.create_publisher(Float64MultiArray, name, 10, qos_overriding_options=OVERRIDABLE)
            for name in SERVO_TOPICS * has_target_topics
        ]
        self._last_target: Target | None = None
        self._zero = [0.0] * len(motors)
        self._zeros_left = 0
        self._next_zero_at = 0.0

    def send(self, effort: Vector, target: Target | None) -> None:
        """Publish one command. Any target for the drives' own loop goes first."""
        if self.kind is JointTrajectory:
            if target and target[0]:
                self.send_trajectory(ServoTrajectory.holding(*target, effort), ON_ARRIVAL)
            return
        if self._target_publishers and target and target[0]:
            for publisher, each in zip(self._target_publishers, target, strict=True):
                publisher.publish(multi_array_bytes(each))
        if self.kind is Float64:
            for index, value in enumerate(effort):
                self._publishers[index].publish(float64_bytes(value))
                self._sent[index].append([value])
            return
        is_state = self.kind is JointState
        message = self._as_joint_state(effort, target) if is_state else multi_array_bytes(effort)
        self._publishers[0].publish(message)
        self._sent[0].append(effort)

    def send_trajectory(self, trajectory: ServoTrajectory, stamp: tuple[int, int]) -> None:
        """Publish one whose times count from this stamp."""
        self._publishers[0].publish(self._trajectory_writer.write(stamp, *trajectory))
        self._sent[0].append(trajectory.table[0, 2].tolist())

    def begin_zeros(self, target: Target | None = None) -> None:
        """Send a zero now. `repeat_zero` sends the rest, since any one of them can be lost."""
        self._zeros_left, self._last_target = ZERO_COUNT, target
        self._next_zero_at = 0.0
        self.repeat_zero()

    def repeat_zero(self) -> None:
        """Send another zero if one is due. After the last, the topic is free for others."""
        if self._zeros_left and (now := monotonic()) >= self._next_zero_at:
            self._zeros_left -= 1
            self._next_zero_at = now + ZERO_PERIOD
            self.send(self._zero, self._last_target)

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
        unheard = [each for each in self._publishers if each.get_subscription_count() <= our_own]
        unheard += [each for each in self._target_publishers if not each.get_subscription_count()]
        return [each.topic_name for each in unheard]

    def _as_joint_state(self, effort: Vector, target: Target | None) -> JointState:
        message = self._joint_state
        message.header.stamp = self._clock.now().to_msg()
        message.effort = array("d", effort)
        if target:
            message.position, message.velocity = (array("d", each) for each in target)
        return message


def _topic_of_each(node: Node, motors: list[str]) -> list[str]:
    """They follow a remapping of `effort_command`, unless they are remapped themselves."""
    plain = topics_under(COMMAND_TOPIC, motors)
    moved = topics_under(node.resolve_topic_name(COMMAND_TOPIC), motors)
    resolve = node.resolve_topic_name
    return [
        name if resolve(name) != resolve(name, only_expand=True) else under_parent
        for name, under_parent in zip(plain, moved, strict=True)
    ]


def values_in(message: Any) -> list[float]:
    """Return the efforts in a command of any of the types."""
    if isinstance(message, JointTrajectory):
        return list(message.points[0].effort) if message.points else []
    if isinstance(message, JointState):
        return list(message.effort)
    return [message.data] if isinstance(message, Float64) else list(message.data)
