"""Serving a node from our own loop, where the urgent topic need not queue behind the rest.

An executor builds a wait set of all that a node has for each message, which costs more than our
control step. This file holds the package's only use of rclpy's private wait set.
"""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.ros.transport.qos import OVERRIDABLE

MAX_EXECUTOR_PAUSE = 1.0  # s; only the executor sees QoS events

HOUSEKEEPING_PERIOD = 0.02  # s between rounds of a node's other callbacks
STREAM_POLL_PERIOD = 0.003  # s between looks at a topic that has brought something in the last
STREAM_MEMORY = 0.5  # s


class Inbox:
    """A subscription with a wait set of its own. A message that cannot be read is dropped.

    Attributes:
        unreadable: How many have been.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, overridable: bool = True
    ) -> None:
        group = MutuallyExclusiveCallbackGroup()
        subscription = node.create_subscription(
            kind,
            topic,
            lambda _: None,
            qos,
            callback_group=group,
            qos_overriding_options=OVERRIDABLE if overridable else None,
        )
        group.beginning_execution(subscription)  # never ended, so no executor takes from it
        self.topic: str = subscription.topic_name
        self.unreadable = 0
        self._finding: Finding | None = None
        self._dropped_at = -inf
        self._node = node
        self._subscription = subscription
        self._info: dict[str, Any] = {}
        self._kind = kind
        self._handle = subscription.handle
        self._wait_set = _new_wait_set(node, subscriptions=1)

    def receive(self, timeout: float, read: Callable[[bytes], Any] | None = None) -> Any:
        """Return the next message, or None if none comes in this many seconds.

        With `read`, return what that makes of its bytes.
        """
        if timeout > 0.0:  # even a wait of zero costs twenty times as much as an empty take
            self._wait_set.clear_entities()
            self._wait_set.add_subscription(self._handle)
            self._wait_set.wait(int(timeout * 1e9))
        if not (taken := self._handle.take_message(self._kind, True)):
            return None
        data, self._info = taken
        try:
            return read(data) if read else deserialize_message(data, self._kind)
        except (ValueError, RuntimeError) as error:  # rclpy's own errors are of the second kind
            self.note_unreadable(error)
            return None

    def note_unreadable(self, error: Exception) -> None:
        """Count a message that has been dropped for this reason."""
        self.unreadable += 1
        if not self.warning(now := monotonic()):
            reason = str(error).partition(", at ")[0]  # the rest is a place in rmw's source
            text = f"a message on {self.topic} cannot be read ({reason}): check its publisher"
            self._finding = Finding("bad_message", text)
        self._dropped_at = now

    def warning(self, now: float) -> Finding | None:
        """Return one if a message has been dropped lately."""
        return self._finding if now < self._dropped_at + RECURRENCE_TIME else None

    @property
    def sequence_number(self) -> int | None:
        """The last message's place among those of its publisher, if the middleware tells it."""
        return self._info.get("publication_sequence_number")

    def close(self) -> None:
        """End the subscription."""
        self._wait_set.clear_entities()
        self._node.destroy_subscription(self._subscription)

    def discard_waiting(self) -> None:
        """Drop the messages that have come and have not been read."""
        while self._handle.take_message(self._kind, True):
            pass


class TargetInbox(Inbox):
    """For a topic of targets, with a queue of one. While they stream, it is read more often."""

    _next_look = _heard_at = -inf

    def latest(self, now: float, read: Callable[[bytes], Any] | None = None) -> Any:
        """Return the newest message, if it is time to look and there is one."""
        if now < self._next_look:
            return None
        if (message := self.receive(0.0, read)) is not None:
            self._heard_at = now
        is_streaming = now < self._heard_at + STREAM_MEMORY
        self._next_look = now + (STREAM_POLL_PERIOD if is_streaming else HOUSEKEEPING_PERIOD)
        return message


class Callbacks:
    """Runs a node's other callbacks when it is asked to. That costs little if none is ready."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._executor_due = 0.0
        self._wait_set: Any = None
        self._wait_set_size = (0, 0, 0)
        self._wake_up = rclpy_implementation.GuardCondition(node.context.handle)

    def run_ready(self) -> int:
        """Run each one that is ready now, without waiting. Return how many ran."""
        now = monotonic()
        if now < self._executor_due and not self._anything_arrived():
            return 0
        count = self._run_executor()
        # A callback may have left a task for the next round, as the reply to a request does.
        self._executor_due = now if count else now + MAX_EXECUTOR_PAUSE
        return count

    def _run_executor(self) -> int:
        count = 0
        with suppress(TimeoutException):
            while True:
                task = self._executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                task.result()  # raises what the callback raised
                count += 1
        return count

    def _anything_arrived(self) -> bool:
        """Return whether a message, a request or a reply is waiting, other than in an `Inbox`."""
        node = self._node
        subscriptions = [s for s in node.subscriptions if s.callback_group.can_execute(s)]
        clients = list(node.clients)
        services = list(node.services)
        size = (len(subscriptions), len(clients), len(services))
        if not any(size):
            return False
        if size != self._wait_set_size:
            self._wait_set = _new_wait_set(node, *size, guards=1)
            self._wait_set_size = size

        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        self._wake_up.trigger_guard_condition()  # or else even a wait of zero sleeps
        wait_set.add_guard_condition(self._wake_up)
        wait_set.wait(0)
        return any(map(wait_set.get_ready_entities, ("subscription", "client", "service")))


def hidden_node(owner: Node, purpose: str) -> Node:
    """Return a second node beside this one, for work that must not run in its callbacks."""
    return Node(
        f"_{owner.get_name()}_{purpose}",
        namespace=owner.get_namespace(),
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )


def _new_wait_set(
    node: Node, subscriptions: int, clients: int = 0, services: int = 0, guards: int = 0
) -> Any:
    timers = events = 0
    return rclpy_implementation.WaitSet(
        subscriptions, guards, timers, clients, services, events, node.context.handle
    )
