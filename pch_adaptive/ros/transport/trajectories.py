"""The two ways in which a trajectory reaches the controller's node."""

from importlib.util import find_spec
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.joint_collector import JointCollector
from pch_adaptive.reference.goal import Ending, Goal, Outcome
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.ros.transport.polling import Inbox
from pch_adaptive.ros.transport.trajectory_bytes import read_request
from pch_adaptive.startup import reserve_memory
from pch_adaptive.topic_names import TRAJECTORY_TOPIC


class Trajectories:
    """The topic, and the action where `control_msgs` is installed.

    Attributes:
        goals: Takes up what they bring.
    """

    def __init__(self, node: Node, config: ControllerConfig, collector: JointCollector) -> None:
        self._node = node
        self._collector = collector
        self.goals = GoalManager(config, self._time_of)
        # Reliable, because a long trajectory is many packets, and one lost would lose it all.
        self._inbox = Inbox(node, JointTrajectory, f"~/{TRAJECTORY_TOPIC}", QoSProfile(depth=1))
        if config.dynamics.is_fully_actuated:
            reserve_memory()
        self._action: Any = None
        if config.dynamics.is_fully_actuated and find_spec("control_msgs"):
            from pch_adaptive.ros.transport.trajectory_action import TrajectoryAction

            self._action = TrajectoryAction(node, config, self.goals.submit)

    def poll(self) -> None:
        """Log how goals have ended, and queue a trajectory if one has come on the topic."""
        self._log_outcomes()
        if data := self._inbox.receive(0.0, as_bytes=True):
            try:
                self.goals.submit(Goal(read_request(data)))
            except InputError as refusal:
                self._log(Outcome(Ending.REFUSED, str(refusal)))

    def close(self) -> None:
        """End the action's threads."""
        self._log_outcomes()
        if self._action:
            self._action.close()

    def _time_of(self, stamp: tuple[int, int]) -> float:
        if (time := self._collector.time_of(*stamp)) is not None:
            return time
        from_now = stamp[0] * 10**9 + stamp[1] - self._node.get_clock().now().nanoseconds
        return self.goals.generator.stamp + 1e-9 * float(from_now)  # the states have no stamps

    def _log_outcomes(self) -> None:
        while self.goals.outcomes:
            self._log(self.goals.outcomes.popleft())

    def _log(self, outcome: Outcome) -> None:
        logger = self._node.get_logger()
        if outcome.ending is Ending.REFUSED:
            logger.warning(f"refused: {outcome.text}")
        elif outcome.ending in (Ending.LEFT_PATH, Ending.MISSED_GOAL):
            logger.warning(f"trajectory: {outcome.text}; holding")
        else:
            logger.info(f"trajectory: {outcome.text}", throttle_duration_sec=1.0)
