"""`~/follow_joint_trajectory`, the action that MoveIt uses. `reference/goal.py` has the logic.

rclpy unpacks a goal point by point, so the server has a node and threads of its own. They share
only `Goal` objects with the loop.
"""

import sys
from threading import Thread
from time import sleep
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import MultiThreadedExecutor
from rclpy.node import Node

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError
from pch_adaptive.reference.goal import Ending, Goal
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.ros.transport.polling import hidden_node

FEEDBACK_PERIOD = 0.05  # s
SWITCH_INTERVAL = 1e-4  # s for which one of these threads can keep the loop waiting
THREADS = 4  # a goal that runs, one that replaces it, and requests
Result = FollowJointTrajectory.Result
ERROR_CODES = {
    Ending.REFUSED: Result.INVALID_GOAL,
    Ending.INTERRUPTED: Result.INVALID_GOAL,
    Ending.LEFT_PATH: Result.PATH_TOLERANCE_VIOLATED,
    Ending.MISSED_GOAL: Result.GOAL_TOLERANCE_VIOLATED,
}


class TrajectoryAction:
    """Serves the action for a controller's node."""

    def __init__(self, owner: Node, config: ControllerConfig, goals: GoalManager) -> None:
        sys.setswitchinterval(SWITCH_INTERVAL)
        self._config = config
        self._goals = goals
        self._owner = owner
        self._is_open = True
        self._node = hidden_node(owner, "action")
        self._server = ActionServer(
            self._node,
            FollowJointTrajectory,
            f"{owner.get_fully_qualified_name()}/follow_joint_trajectory",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._vet,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self._executor = MultiThreadedExecutor(THREADS)
        self._executor.add_node(self._node)
        self._thread = Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Let the goals that have ended send their results, and stop."""
        sleep(2 * FEEDBACK_PERIOD)
        self._is_open = False
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown(timeout_sec=1.0)
        self._server.destroy()
        self._node.destroy_node()

    def _spin(self) -> None:
        while self._is_open:
            self._executor.spin_once(timeout_sec=1.0)

    def _vet(self, message: Any) -> GoalResponse:
        """A rejection carries no reason, so that is logged."""
        try:
            self._goals.require_acceptable(Goal.from_message(message, self._config.joints))
        except InputError as refusal:
            self._owner.get_logger().warning(f"refused: {refusal}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _execute(self, handle: Any) -> Any:
        goal = Goal.from_message(handle.request, self._config.joints)
        self._goals.submit(goal)
        while goal.outcome is None:
            if not self._is_open:
                handle.abort()
                return Result(error_code=Result.INVALID_GOAL, error_string="the node has ended")
            sleep(FEEDBACK_PERIOD)
            goal.wants_cancel = handle.is_cancel_requested
            self._give_feedback(handle, goal)
        ending, text = goal.outcome
        finish = {Ending.SUCCEEDED: handle.succeed, Ending.CANCELLED: handle.canceled}
        finish.get(ending, handle.abort)()
        return Result(error_code=ERROR_CODES.get(ending, Result.SUCCESSFUL), error_string=text)

    def _give_feedback(self, handle: Any, goal: Goal) -> None:
        if (progress := goal.progress) is None:
            return
        joints = len(self._config.joints)
        feedback = FollowJointTrajectory.Feedback(joint_names=self._config.joints)
        feedback.header.stamp = self._owner.get_clock().now().to_msg()
        points = (feedback.desired, feedback.actual, feedback.error)
        for point, state in zip(points, (*progress, progress.error), strict=True):
            point.positions = state[:joints]
            point.velocities = state[joints:]
        handle.publish_feedback(feedback)
