"""The two ways in which a trajectory reaches the controller's node."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.time_slicing import Task
from pch_adaptive.errors import InputError
from pch_adaptive.reference.goal import Ending, Goal, Outcome
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.reference.request import Request
from pch_adaptive.ros.transport.polling import TargetInbox
from pch_adaptive.ros.transport.trajectory_bytes import read_request
from pch_adaptive.startup import reserve_memory
from pch_adaptive.topic_names import TRAJECTORY_TOPIC

NOTABLE_WAIT = 1.0  # s until a trajectory's stamp, of which the user is told
MISSING_ACTION = (
    "~/follow_joint_trajectory is not offered, since control_msgs is not installed; "
    f"~/{TRAJECTORY_TOPIC} takes trajectories"
)


class Trajectories:
    """The topic, and the action where `control_msgs` is installed.

    Attributes:
        goals: Takes up what they bring.
        inbox: That of the topic.
        advice: A line for the log if the action is missing, or else "".
    """

    def __init__(
        self, node: Node, config: ControllerConfig, time_of: Callable[[int, int], float | None]
    ) -> None:
        self._node = node
        self._time_by_states = time_of
        self.goals = GoalManager(config, self._time_of)
        # Reliable, because a long trajectory is many packets, and one lost would lose it all.
        topic = f"~/{TRAJECTORY_TOPIC}"
        self.inbox = TargetInbox(node, JointTrajectory, topic, QoSProfile(depth=1))
        if config.dynamics.is_fully_actuated:
            reserve_memory()
        self._refusal = ""  # how the last one began
        self._reading: Task[Request] | None = None
        self._action: Any = None
        if config.dynamics.is_fully_actuated and find_spec("control_msgs"):
            from pch_adaptive.ros.transport.trajectory_action import TrajectoryAction

            self._action = TrajectoryAction(node, config, self.goals)
        self.advice = MISSING_ACTION * (config.dynamics.is_fully_actuated and not self._action)

    def poll(self, now: float) -> None:
        """Log how goals have ended, and read a piece of any trajectory on the topic."""
        self._log_outcomes()
        if newer := self.inbox.latest(now, read_request):
            self._reading = Task(newer)
        reading, self._reading = self._reading, None
        try:
            if reading and reading.advance(period=0.0):
                self.goals.submit(Goal(reading.result))
            elif reading and self.goals.refusal:  # or else a resume would set it going
                raise InputError(self.goals.refusal)
            else:
                self._reading = reading
        except InputError as refusal:
            self._log(Outcome(Ending.REFUSED, str(refusal)))
        except ValueError as error:
            self.inbox.note_unreadable(error)

    def close(self) -> None:
        """End the action's threads."""
        self._log_outcomes()
        if self._action:
            self._action.close()

    def _time_of(self, stamp: tuple[int, int]) -> float:
        last = self.goals.generator.stamp
        if (time := self._time_by_states(*stamp)) is None:  # the states have no stamps
            from_now = stamp[0] * 10**9 + stamp[1] - self._node.get_clock().now().nanoseconds
            time = last + 1e-9 * float(from_now)
        if time - last > NOTABLE_WAIT:
            text = f"trajectory: it is stamped {time - last:.3g} s after the last state"
            self._node.get_logger().info(text, throttle_duration_sec=1.0)
        return time

    def _log_outcomes(self) -> None:
        while self.goals.outcomes:
            self._log(self.goals.outcomes.popleft())

    def _log(self, outcome: Outcome) -> None:
        logger = self._node.get_logger()
        if outcome.ending is Ending.REFUSED:
            is_repeated, self._refusal = outcome.text[:30] == self._refusal, outcome.text[:30]
            if is_repeated:  # a bad stream would fill the log
                logger.warning(f"refused: {outcome.text}", throttle_duration_sec=1.0)
            else:
                logger.warning(f"refused: {outcome.text}")
        elif outcome.ending in (Ending.LEFT_PATH, Ending.MISSED_GOAL):
            logger.warning(f"trajectory: {outcome.text}; holding")
        else:
            logger.info(f"trajectory: {outcome.text}", throttle_duration_sec=1.0)
