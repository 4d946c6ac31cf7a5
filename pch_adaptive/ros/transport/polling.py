"""Serving a node from our own loop, where the urgent topic need not queue behind the rest."""

from contextlib import suppress
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

OVERRIDABLE = QoSOverridingOptions(
    [
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
    ]
)


def best_effort(depth: int) -> QoSProfile:
    """Return the profile that matches every publisher, and that none has to wait for."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Inbox:
    """A subscription with a wait set of its own.

    An executor rebuilds a wait set of all the node's services for each message, which costs more
    than our control step. This file holds the package's only use of rclpy's private wait set.
    """

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile) -> None:
        group = MutuallyExclusiveCallbackGroup()
        self.subscription = node.create_subscription(
            kind,
            topic,
            lambda _: None,
            qos,
            callback_group=group,
            qos_overriding_options=OVERRIDABLE,
        )
        group.beginning_execution(self.subscription)  # never ended, so no executor takes from it
        self._kind, self._handle = kind, self.subscription.handle
        self._waiting = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)

    def receive(self, timeout: float) -> Any:
        """Return the next message, or None if none comes in this many seconds."""
        self._waiting.clear_entities()
        self._waiting.add_subscription(self._handle)
        self._waiting.wait(int(timeout * 1e9) if timeout > 0.0 else 0)
        taken = self._handle.take_message(self._kind, False)
        return taken and taken[0]


class Doorbell:
    """Tells whether a request or a message is waiting, far more cheaply than an executor does."""

    def __init__(self, node: Node, inbox: Inbox) -> None:
        self._node, self._ignored = node, inbox.subscription
        topics = len(list(node.subscriptions)) + 1  # use_sim_time can add /clock later
        self._waiting = rclpy_implementation.WaitSet(
            topics, 0, 0, 0, len(list(node.services)), 0, node.context.handle
        )

    def rings(self) -> bool:
        """Return whether any of the node's services, or subscriptions but the inbox, has work."""
        waiting = self._waiting
        waiting.clear_entities()
        for subscription in self._node.subscriptions:
            if subscription is not self._ignored:
                waiting.add_subscription(subscription.handle)
        for service in self._node.services:
            waiting.add_service(service.handle)
        waiting.wait(0)
        return any(map(waiting.get_ready_entities, ("subscription", "service")))


class Callbacks:
    """Runs a node's other callbacks when it is asked to."""

    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def run_ready(self) -> int:
        """Run each one that is ready now, without waiting. Return how many ran."""
        count = 0
        with suppress(TimeoutException):
            while True:
                task = self._executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                task.result()
                count += 1
        return count
