"""Other publishers on the controller's two topics."""

from collections import deque
from math import inf
from typing import Any

from rclpy.node import Node

from pch_adaptive.core.findings import Finding
from pch_adaptive.ros.transport.commands import CommandSender, values_in
from pch_adaptive.ros.transport.polling import Inbox
from pch_adaptive.ros.transport.qos import best_effort

LOOK_PERIOD = 0.1  # s between looks at the graph
LISTEN_SECONDS = 0.5  # a publisher that is silent for this long after we find it is idle
SENDING_SECONDS = 1.0  # one that was heard this recently is sending
REVERSALS = 3  # of the sequence numbers, within this many seconds, show a second source:
REVERSAL_SECONDS = 5.0


def _publishers(node: Node, topic: str) -> list[str]:
    endpoints = node.get_publishers_info_by_topic(topic)
    return sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in endpoints)


class OtherCommandPublishers:
    """Finds other publishers of our commands, and listens while there are any.

    A message does not say who sent it. So it counts as another node's if we did not send its
    numbers.
    """

    def __init__(self, node: Node, sender: CommandSender) -> None:
        self._node = node
        self._sender = sender
        self._names: list[str] = []
        self._inboxes: list[Inbox] = []
        self._looked_at = -inf
        self._found_at = -inf
        self._heard_at = -inf

    @property
    def listening(self) -> bool:
        """Whether we subscribe to our own command topics at present."""
        return bool(self._inboxes)

    def undecided(self, now: float) -> bool:
        """Return whether a publisher is so new that it may yet turn out to be sending."""
        return self.listening and now < self._found_at + LISTEN_SECONDS

    def conflict(self, now: float) -> Finding | None:
        """Return a finding if another node is sending."""
        if not (self._names and now < self._heard_at + SENDING_SECONDS):
            return None
        text = f"{' or '.join(self._names)} is also sending on {self._topics()}: stop that node"
        return Finding("second_controller", text)

    def warning(self) -> Finding | None:
        """Return a finding if there is another publisher."""
        if not self._names:
            return None
        names = " and ".join(self._names)
        text = f"{names} can also publish on {self._topics()}: make sure that it stays silent"
        return Finding("second_controller", text, is_certain=False)

    def poll(self, now: float, look: bool = False) -> None:
        """Read what has been sent, and look at the graph if that is due or asked for."""
        if look or now >= self._looked_at + LOOK_PERIOD:
            self._look(now)
        for index, inbox in enumerate(self._inboxes):
            while message := inbox.receive(0.0):
                if not self._sender.is_echo(index, values_in(message)):
                    self._heard_at = now

    def _look(self, now: float) -> None:
        self._looked_at = now
        names = set()
        for topic in self._sender.topics:
            if self._node.count_publishers(topic) > 1:
                others = _publishers(self._node, topic)
                if (ours := self._node.get_fully_qualified_name()) in others:
                    others.remove(ours)
                names.update(others)
        self._names = sorted(names)
        if names and not self._inboxes:
            self._found_at = now
            self._inboxes = [
                Inbox(self._node, self._sender.kind, topic, best_effort(100), overridable=False)
                for topic in self._sender.topics
            ]
        elif not names:
            while self._inboxes:
                self._inboxes.pop().close()

    def _topics(self) -> str:
        return ", ".join(self._sender.topics)


class OtherStatePublishers:
    """Finds a second publisher of one of our joints. One that has other joints does no harm.

    Each publisher numbers its messages, so a joint with two sources has numbers that go back.
    """

    def __init__(self, node: Node, inbox: Inbox, joints: tuple[str, ...]) -> None:
        self._node = node
        self._inbox = inbox
        self._last_numbers = dict.fromkeys(joints, -1)
        self._reversals: deque[float] = deque([-inf], maxlen=REVERSALS)
        self._joint = ""
        self._several = False

    def note(self, message: Any, now: float) -> None:
        """Take the message that the inbox has just received."""
        if not self._several or (number := self._inbox.sequence_number) is None:
            return
        ours = [name for name in message.name if name in self._last_numbers]
        if repeated := [name for name in ours if number <= self._last_numbers[name]]:
            self._reversals.append(now)
            self._joint = repeated[0]
        self._last_numbers.update(dict.fromkeys(ours, number))

    def warning(self, now: float) -> Finding | None:
        """Look at the graph. Return a finding if a joint has two sources."""
        topic = self._inbox.topic
        self._several = self._node.count_publishers(topic) > 1
        if not self._several or now > self._reversals[0] + REVERSAL_SECONDS:
            return None
        names = ", ".join(_publishers(self._node, topic))
        text = f"{self._joint} has a second publisher on {topic}: stop one of {names}"
        return Finding("second_publisher", text)
