"""The joint states as they reach the controller's node, which answers only the newest."""

from math import inf
from time import monotonic, sleep
from typing import NamedTuple

from rclpy.node import Node
from sensor_msgs.msg import JointState

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import clip
from pch_adaptive.core.findings import Finding
from pch_adaptive.measurement.downsampling import Downsampler
from pch_adaptive.measurement.joint_collector import JointCollector, Reading
from pch_adaptive.ros.transport.other_publishers import OtherStatePublishers
from pch_adaptive.ros.transport.polling import Inbox
from pch_adaptive.ros.transport.qos import best_effort
from pch_adaptive.ros.transport.state_bytes import Stamp, StateReader
from pch_adaptive.topic_names import STATE_TOPIC

STATE_QUEUE_DEPTH = 100  # what is missed in a stall can still be learned from
MAX_LEARNING_GAP = 0.03  # s; skipped states are learned from so that no gap is longer
MAX_SKIPPED_FRACTION = 0.1  # beyond it, the node does not keep up
SKIP_MEMORY = 1000  # states


class State(NamedTuple):
    """A whole reading, with its message's stamp and the monotonic time at which it was taken."""

    reading: Reading
    stamp: Stamp
    arrival: float


class StateFeed:
    """Reads all the states that have come. One is skipped if the next has a later stamp.

    Attributes:
        inbox: Where they come from.
        collector: Picks our joints out of the messages.
        others: Finds a second publisher.
        skipped: How many have had no answer.
        arrived_at: When the last whole one came.
        other_names: The names in the last message that gave none.
        other_names_at: When that came.
    """

    def __init__(self, node: Node, config: ControllerConfig) -> None:
        self.inbox = Inbox(node, JointState, STATE_TOPIC, best_effort(STATE_QUEUE_DEPTH))
        self._reader = StateReader()
        self.collector = JointCollector(config.joints)
        self.others = OtherStatePublishers(node, self.inbox, config.joints)
        self.skipped = 0
        self.arrived_at = self.other_names_at = -inf
        self.other_names: list[str] = []
        self._longest_gap = min(MAX_LEARNING_GAP, config.state_timeout / 2)
        self._waiting: list[State] = []
        self._last_time = -inf  # of the last state that was handed out
        self._skipped_fraction = 0.0
        awaits_each_answer = node.get_parameter("use_sim_time").value  # as in lockstep
        is_downsampled = config.command.is_trajectory and not awaits_each_answer
        self._downsampler = Downsampler() if is_downsampled else None

    @property
    def warning(self) -> Finding | None:
        """One if the node cannot keep up."""
        if self._skipped_fraction <= MAX_SKIPPED_FRACTION:
            return None
        return Finding(
            "overload",
            f"the controller cannot keep up, and skips over {MAX_SKIPPED_FRACTION:.0%} of the "
            "joint states: give it a core of its own, or lower the driver's rate",
        )

    def keep_most(self, keeps_most: bool) -> None:
        """Where the states are downsampled, choose the highest rate or the lowest."""
        if self._downsampler:
            self._downsampler.keeps_most = keeps_most

    def wait(self, timeout: float) -> bool:
        """Return whether a state is there, or comes within this many seconds."""
        downsampler = self._downsampler
        if downsampler and timeout and not self._waiting:  # to wake up costs more than to read
            sleep(clip(self.arrived_at + downsampler.gap - monotonic(), 0.0, timeout))
        for _ in range(STATE_QUEUE_DEPTH):
            message = self.inbox.receive(0.0 if self._waiting else timeout, self._reader.read)
            if message is None:
                break
            now = monotonic()
            self.others.note(message, now)
            if not (reading := self.collector.add(message, now)):
                self.other_names, self.other_names_at, timeout = message.name, now, 0.0
            elif not downsampler or downsampler.keeps(reading.time):
                self._waiting.append(State(reading, message.header.stamp, now))
                self.arrived_at = now
        return bool(self._waiting)

    def take(self) -> tuple[State, bool]:
        """Return the next state that is worth a step, and whether it is to be answered."""
        waiting = self._waiting
        while True:
            state = waiting.pop(0)
            is_stale = bool(waiting) and waiting[0].reading.time > state.reading.time
            if state.reading.time != self._last_time:  # a plant in lockstep repeats itself
                self.skipped += is_stale
                self._skipped_fraction += (is_stale - self._skipped_fraction) / SKIP_MEMORY
            if not is_stale or waiting[0].reading.time > self._last_time + self._longest_gap:
                self._last_time = state.reading.time
                return state, not is_stale

    def lateness(self) -> float:
        """Return how much newer than the last one taken the newest state is by now."""
        late = self._waiting[-1].reading.time - self._last_time if self.wait(0.0) else 0.0
        return late if 0.0 < late < 1.0 else 0.0

    def discard(self) -> None:
        """Drop the states that have come and have not been taken."""
        self.inbox.discard_waiting()
        self._waiting.clear()
