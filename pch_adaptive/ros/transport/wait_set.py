"""The package's only use of rclpy's private wait set.

An executor builds a wait set of all that a node has for each message, which costs more than our
control step. `polling.py` falls back on one if these calls do not work.
"""

from typing import Any

from rclpy.node import Node
from std_msgs.msg import Empty

_why_unusable: list[str] = []  # found once for each process


class Subscriber:
    """Waits for one subscription, and takes its messages."""

    def __init__(self, node: Node, subscription: Any) -> None:
        self._handle, self._kind = subscription.handle, subscription.msg_type
        self._wait_set = _new_wait_set(node, subscriptions=1)

    def take(self, timeout: float) -> tuple[bytes, dict[str, Any]] | None:
        """Return the next message and what the middleware tells of it, if one comes in time."""
        if timeout > 0.0:  # even a wait of zero costs twenty times as much as an empty take
            self._wait_set.clear_entities()
            self._wait_set.add_subscription(self._handle)
            self._wait_set.wait(int(timeout * 1e9))
        taken: tuple[bytes, dict[str, Any]] | None = self._handle.take_message(self._kind, True)
        return taken

    def close(self) -> None:
        """Let go of the subscription."""
        self._wait_set.clear_entities()


class Arrivals:
    """Tells whether a message, a request or a reply waits for a node's callbacks."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._wait_set: Any = None
        self._size = (0, 0, 0)
        self._wake_up = _private().GuardCondition(node.context.handle)

    def __bool__(self) -> bool:
        node = self._node
        subscriptions = [s for s in node.subscriptions if s.callback_group.can_execute(s)]
        clients, services = list(node.clients), list(node.services)
        size = (len(subscriptions), len(clients), len(services))
        if not any(size):
            return False
        if size != self._size:
            self._wait_set, self._size = _new_wait_set(node, *size, guards=1), size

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


def is_usable(node: Node) -> bool:
    """Return whether this rclpy has those calls. The first time, try them, and warn if not."""
    if not _why_unusable:
        subscription = node.create_subscription(Empty, "~/_probe", lambda _: None, 1)
        try:
            (subscriber := Subscriber(node, subscription)).take(1e-6)
            subscriber.close()
            bool(Arrivals(node))
            _why_unusable.append("")
        except (ImportError, AttributeError, TypeError, RuntimeError) as error:
            _why_unusable.append(repr(error))
            node.get_logger().warning(
                f"this rclpy's private wait set is missing or has changed ({error!r}), so its "
                "public executor is used, which is slower: keep the states at 250 Hz or below"
            )
        node.destroy_subscription(subscription)
    return not _why_unusable[0]


def _private() -> Any:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    return rclpy_implementation


def _new_wait_set(
    node: Node, subscriptions: int, clients: int = 0, services: int = 0, guards: int = 0
) -> Any:
    timers = events = 0
    return _private().WaitSet(
        subscriptions, guards, timers, clients, services, events, node.context.handle
    )
