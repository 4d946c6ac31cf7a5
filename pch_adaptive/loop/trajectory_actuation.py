"""The last stage under `command.type: joint_trajectory`."""

from collections.abc import Collection
from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.effort_history import ZeroOrderHold
from pch_adaptive.loop.actuation import ServoActuation
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.generator import LIMITS_LIFETIME
from pch_adaptive.reference.goal import DEFAULT_GOAL_SPEED
from pch_adaptive.reference.motion_limits import LimitsByPose
from pch_adaptive.reference.servo_trajectory import ServoTrajectory, ending_at_rest


class TrajectoryActuation(ServoActuation):
    """For a trajectory controller, whose PD loop follows our points by its own clock.

    Their times count from the state's stamp, so a message that is late shifts no target.

    Attributes:
        trajectory: The last one, for each motor. It is None if there is nothing new to send.
    """

    def __init__(self, config: ControllerConfig, delay: DelayMeter) -> None:
        super().__init__(config, delay)
        self._dynamics = config.dynamics
        self._limits_by_pose = LimitsByPose(config)
        self._limits_from = self._planned_at = inf
        self._trajectories: ZeroOrderHold[ServoTrajectory | None] = ZeroOrderHold(None)

    def send_zero(self, position: Vector) -> None:
        """The last trajectory is left to end."""
        super().send_zero(position)
        self.trajectory: ServoTrajectory | None = None

    def plan(
        self,
        sample: Sample,
        lookahead: float,
        values: Vector,
        integral: Array | float,
        disabled: Collection[int],
    ) -> None:
        """Make the `trajectory` of the last command, whose target is this far after the stamp."""
        if abs(sample.stamp - self._limits_from) > LIMITS_LIFETIME:
            self._limits_from = sample.stamp
            self._motion_limits = self._limits_by_pose.near(sample.position, values)
        at_joints = self._dynamics.at_joints

        def feedforward(point: Reference) -> Array:
            state = [*point.position, *point.velocity]
            rigid = self._dynamics.inverse_dynamics(state, point.acceleration, values)
            torque = np.add(rigid, integral).take(self._driven)
            torque = torque.clip(-self._effort_limit, self._effort_limit).tolist()
            return np.array(at_joints(self.drive.command_for(torque, point.position, state)))

        times = lookahead, self._delay.typical + (sample.period or PERIOD_IF_UNKNOWN)
        effort = np.array(at_joints(self.command))
        planned = ending_at_rest(self.target, effort, times, self._motion_limits, feedforward)
        table = planned.table.take(self._driven, axis=2)
        table[:, 2, list(disabled)] = 0.0
        self.trajectory, self._planned_at = planned._replace(table=table), sample.stamp

    def braked_for(self, sample: Sample) -> float:
        """Return how long we have been silent, if the arm has left its reference for that."""
        silence, sent = sample.stamp - self._planned_at, self.trajectory
        if not sent or silence <= sent.times[1]:
            return 0.0
        return silence if abs(sent.table[1, 1]).max() > DEFAULT_GOAL_SPEED else 0.0

    def record(self, sample: Sample, late: float = 0.0) -> None:
        if self.trajectory:
            sent = self.trajectory.delayed(self._planned_at)
            self._trajectories.record(sample.stamp + late + self._delay.base, sent, sample.time)

    def _restart_history(self) -> None:
        super()._restart_history()
        self._trajectories.restart(None)

    def _mean_sent(self, start: float, end: float) -> Array:
        total, time = np.zeros(len(self._driven)), start
        for duration, trajectory in self._trajectories.segments(start, end):
            if trajectory:
                position, velocity, effort = trajectory.at(time + duration / 2)
                total += duration * (effort + self._gains[0] * position + self._gains[1] * velocity)
            else:
                total += duration * super()._mean_sent(start, end)
            time += duration
        return total / (end - start)
