"""Is the driver there? A wrong topic or a wrong name is the usual first mistake."""

from collections.abc import Callable
from math import inf

from rclpy.node import Node
from sensor_msgs.msg import JointState

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.ros.transport.commands import KINDS
from pch_adaptive.ros.transport.states import StateFeed

PATIENCE = 3.0  # s for discovery, before the log says what is missing
RECENT_TIME = 1.0  # s, within which a state must have come
MOST_NAMES = 8  # in one message


class ConnectionCheck:
    """Works whether the controller is active or not. `unheard` returns topics with no taker."""

    def __init__(
        self,
        node: Node,
        config: ControllerConfig,
        states: StateFeed,
        unheard: Callable[[], list[str]],
    ) -> None:
        self._node, self._config, self._states, self._unheard = node, config, states, unheard
        self._logger = node.get_logger().get_child("connection")
        self._said = self._seen = ""
        self._seen_since = inf

    def problem(self, now: float, period: float) -> str:
        """Return all that is wrong with its fix, or "". `period` is that of the states."""
        return "; ".join(filter(None, [self._of_states(now, period), self._of_commands()]))

    def log(self, now: float, period: float) -> None:
        """Say once what has been wrong for a while, or that all is well."""
        if (problem := self.problem(now, period)) != self._seen or self._seen_since == inf:
            self._seen, self._seen_since = problem, now
        if now < self._seen_since + PATIENCE or (problem or "connected") == self._said:
            return
        self._said = problem or "connected"
        if problem:
            self._logger.warning(problem)
        else:
            rate = f" at {1 / period:.0f} Hz" if period else ""
            self._logger.info(
                f"connected: every joint is on {self._states.inbox.topic}{rate}, and the commands "
                "have a subscriber"
            )

    def _of_states(self, now: float, period: float) -> str:
        states, topic, timeout = self._states, self._states.inbox.topic, self._config.state_timeout
        if now < states.arrived_at + max(RECENT_TIME, timeout):
            slow = f"the states on {topic} are too slow for state_timeout, {timeout:g} s: "
            return f"{slow}raise their rate, or that" * (2 * period > timeout)
        awaited = f"waiting for {_listed(sorted(states.collector.missing))} on {topic}"
        if now < states.other_names_at + RECENT_TIME:
            key = "joints, and urdf.joints to the URDF's" if self._config.urdf else "joints"
            return f"{awaited}, which has {_listed(states.other_names)}: put those names in {key}"
        if self._node.count_publishers(topic):
            return f"{awaited}, whose publisher is silent: check the driver, and its type and QoS"
        others = self._topics(JointState, self._node.count_publishers)
        fix = f"remap joint_states to {_listed(others, ' or ')}" if others else "start the driver"
        return f"{awaited}, which nobody publishes: {fix}"

    def _of_commands(self) -> str:
        if not (topics := self._unheard()):
            return ""
        others = self._topics(KINDS[self._config.command.type], self._node.count_subscribers)
        others = [topic for topic in others if topic not in (*topics, self._states.inbox.topic)]
        fix = f"remap it to {_listed(others, ' or ')}" if others else "start the driver"
        return f"waiting for a subscriber on {_listed(topics)}: {fix}, and check command.type"

    def _topics(self, kind: type, count: Callable[[str], int]) -> list[str]:
        """Return those of other nodes that have this type, and a publisher or a subscriber."""
        ours = self._node.get_fully_qualified_name() + "/"
        return [
            topic
            for topic, types in sorted(self._node.get_topic_names_and_types())
            if types[0].endswith(f"/{kind.__name__}") and not topic.startswith(ours)
            if count(topic)
        ]


def _listed(names: list[str], between: str = ", ") -> str:
    return between.join(names[:MOST_NAMES]) + " and more" * (len(names) > MOST_NAMES) or "no names"
