"""Serving a node from our own loop, where the urgent topic need not queue behind the rest."""

from collections import deque
from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.ros.transport import wait_set
from pch_adaptive.ros.transport.qos import OVERRIDABLE

MAX_EXECUTOR_PAUSE = 1.0  # s; only the executor sees QoS events

HOUSEKEEPING_PERIOD = 0.02  # s between rounds of a node's other callbacks
STREAM_POLL_PERIOD = 0.003  # s between looks at a topic that has brought something in the last
STREAM_MEMORY = 0.5  # s


class Inbox:
    """A subscription that is read when we choose. A message that cannot be read is dropped.

    Attributes:
        unreadable: How many have been.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, qos: QoSProfile, overridable: bool = True
    ) -> None:
        queue = None if wait_set.is_usable(node) else _ExecutorQueue(node, qos.depth)
        group = MutuallyExclusiveCallbackGroup()
        subscription = node.create_subscription(
            kind,
            topic,
            queue.put if queue else lambda _: None,
            qos,
            callback_group=group,
            qos_overriding_options=OVERRIDABLE if overridable else None,
            raw=True,
        )
        if not queue:
            group.beginning_execution(subscription)  # never ended, so no executor takes from it
        self._source = queue or wait_set.Subscriber(node, subscription)
        self.topic: str = subscription.topic_name
        self.unreadable = 0
        self._finding: Finding | None = None
        self._dropped_at = -inf
        self._node = node
        self._subscription = subscription
        self._info: dict[str, Any] = {}
        self._kind = kind

    def receive(self, timeout: float, read: Callable[[bytes], Any] | None = None) -> Any:
        """Return the next message, or None if none comes in this many seconds.

        With `read`, return what that makes of its bytes.
        """
        if not (taken := self._source.take(timeout)):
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
        self._source.close()
        self._node.destroy_subscription(self._subscription)

    def discard_waiting(self) -> None:
        """Drop the messages that have come and have not been read."""
        while self._source.take(0.0):
            pass


class _ExecutorQueue:
    """Does what `wait_set.Subscriber` does, by the public executor."""

    def __init__(self, node: Node, depth: int) -> None:
        self._executor = _executor_of(node)
        self._others = node.default_callback_group
        self._others.add_entity(self)
        self._messages: deque[tuple[bytes, dict[str, Any]]] = deque(maxlen=depth)

    def put(self, data: bytes, info: dict[str, Any]) -> None:
        self._messages.append((data, info))

    def take(self, timeout: float) -> tuple[bytes, dict[str, Any]] | None:
        """The node's other callbacks are kept waiting, since none may run in mid-step."""
        deadline, is_ours = monotonic() + timeout, self._others.beginning_execution(self)
        try:
            while not self._messages and _run_one(self._executor, deadline - monotonic()):
                pass
        finally:
            if is_ours:
                self._others.ending_execution(self)
        return self._messages.popleft() if self._messages else None

    def close(self) -> None:
        self._messages.clear()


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
        self._executor = _executor_of(node)
        self._executor_due = 0.0
        self._has_arrivals = wait_set.Arrivals(node) if wait_set.is_usable(node) else True

    def run_ready(self) -> int:
        """Run each one that is ready now, without waiting. Return how many ran."""
        now = monotonic()
        if now < self._executor_due and not self._has_arrivals:
            return 0
        count = 0
        while _run_one(self._executor, 0.0):
            count += 1
        # A callback may have left a task for the next round, as the reply to a request does.
        self._executor_due = now if count else now + MAX_EXECUTOR_PAUSE
        return count


def _executor_of(node: Node) -> SingleThreadedExecutor:
    """A node can have only one."""
    if (executor := node.executor) is None:
        (executor := SingleThreadedExecutor(context=node.context)).add_node(node)
    return executor


def _run_one(executor: SingleThreadedExecutor, timeout: float) -> bool:
    """Run a callback if one is ready within this time, and return whether one was."""
    try:
        task = executor.wait_for_ready_callbacks(timeout_sec=max(timeout, 0.0))[0]
    except TimeoutException:
        return False
    task()
    task.result()  # raises what the callback raised
    return True


def hidden_node(owner: Node, purpose: str) -> Node:
    """Return a second node beside this one, for work that must not run in its callbacks."""
    return Node(
        f"_{owner.get_name()}_{purpose}",
        namespace=owner.get_namespace(),
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
