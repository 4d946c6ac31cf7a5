"""The simulated mechanism: continuous physics under a held torque."""

from collections.abc import Mapping
from math import ceil, inf, isfinite
from typing import Any

import numpy as np

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.errors import InputError
from pch_adaptive.logs.trajectory_file import read_trajectory
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.reference.servo_trajectory import ServoTrajectory
from pch_adaptive.simulation.constraints import with_constraints
from pch_adaptive.simulation.integration import Integrator
from pch_adaptive.simulation.motors import Command, Motors
from pch_adaptive.simulation.sensors import Sensors

INTERVALS_PER_STEP = 2
TABLE_DAMPING_TIME = 0.005  # s; its damping over its stiffness


class Plant:
    """Call `read`, then `command` with the answer, then `advance`.

    Attributes:
        time: Simulated seconds since the start.
        state: The true joint positions and velocities.
        trajectory: The one that the controller is to follow, from time zero, if there is any.
    """

    def __init__(self, config: PlantConfig) -> None:
        self.config = config
        self._dynamics = config.dynamics
        self._dynamics.prepare_for_simulation()
        file = config.task.trajectory_file
        self.trajectory = read_trajectory(file, config.joints) if file else None
        self.reset()

    def reset(self) -> None:
        """Go back to time zero and the initial state. Live parameters stay as they are."""
        config = self.config
        self.time = 0.0
        self.state = [*config.initial.position, *config.initial.velocity]
        self._holds_load = config.task.holds_load(0.0)
        self._update_values()
        self._sensors = Sensors(config.seed)
        self._motors = Motors(config)
        self._torque: Vector = [0.0] * self._dynamics.inputs  # the last that acted
        self._push_time = config.push.time
        self._samples = 0

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters, such as the true length. Positions and velocities carry on."""
        self.config = self.config.changed(changes)
        self._update_values()

    def push(self) -> None:
        """Apply `push.effort` and `push.force` from now, for `push.duration`."""
        self._push_time = self.time

    def read(self) -> Reading | None:
        """Return the present reading, or None if it is lost. The first is never lost."""
        return self._sensors.read(self.time, self.state, self._torque, self.config)

    def stray_reading(self) -> Reading | None:
        """Return what a second publisher sends just after the present reading, if anything."""
        return self._sensors.stray_reading(self.time, self.config)

    def command(self, effort: Vector, target: tuple[Vector, Vector] | None = None) -> None:
        """Take the answer to this reading, with any `servo_target`. It acts after the delay."""
        inputs = self._dynamics.inputs
        if len(effort) != inputs or not isfinite(sum(effort)):
            raise InputError(f"the command {list(effort)} must be {inputs} finite number(s)")
        if target and not all(len(each) == inputs and isfinite(sum(each)) for each in target):
            raise InputError(f"the drives' target must be {inputs} finite positions and velocities")
        self._motors.take(effort, target, self.time, self.config)

    def follow(self, trajectory: ServoTrajectory) -> None:
        """Take an answer as a trajectory controller does. Its times are the plant's."""
        self._motors.take(trajectory, None, self.time, self.config)

    def advance(self) -> None:
        """Move on by one sample period."""
        time = self.time
        if self.config.task.holds_load(time) != self._holds_load:
            self._holds_load = not self._holds_load
            self._update_values()
        self._samples += 1
        self.time = self._samples / self.config.rate
        try:
            for duration, command in self._intervals(time):
                self._torque = self._motors.torque(command, self.state, time, self.config)
                self._integrate(self._joint_torques(self._torque, time + duration / 2), duration)
                time += duration
            diverged = not isfinite(sum(self.state))
        except (ArithmeticError, ValueError):
            diverged = True
        if diverged:
            raise InputError(
                f"the plant diverged at {self.time:g} s; set effort_limit, or lower the gains or "
                "integration_step"
            )

    def _update_values(self) -> None:
        self._values = self.config.values(self._holds_load)
        self._integrator = Integrator(self._dynamics, self._values, self.config.integration_step)
        stops = *self.config.joint_stop.low, *self.config.joint_stop.high
        self._is_constrained = any(self.config.stiction) or any(map(isfinite, stops))

    def _intervals(self, start: float) -> list[tuple[float, Command]]:
        """Return (duration, command) for each interval in which the torque counts as constant."""
        intervals = self._motors.commands_between(start, self.time)
        if self.config.motor.is_ideal and not self.config.driver.has_servo:
            return intervals
        step = self.config.integration_step / INTERVALS_PER_STEP  # the torque follows the state
        if self.config.driver.has_servo:  # a longer step would make its damper overshoot
            M = self._dynamics.inertia(self.state[: len(self.state) // 2], self._values)
            mobility = np.linalg.inv(M).diagonal().take(self._dynamics.driven)
            step = min(step, 1.0 / (mobility * self.config.driver.damping).max())
        pieces = []
        for duration, command in intervals:
            count = max(1, ceil(duration / step - 1e-6))
            pieces += [(duration / count, command)] * count
        return pieces

    def _joint_torques(self, effort: Vector, time: float) -> list[float]:
        """Return the torque on every joint: that of the motors, of a push and of the table."""
        push = self.config.push
        pushing = 0.0 <= time - self._push_time < push.duration
        torque = list(push.effort) if pushing else [0.0] * len(push.effort)
        for motor, joint in enumerate(self._dynamics.driven):
            torque[joint] += effort[motor]
        force = push.force if pushing else (0.0, 0.0, 0.0)
        if any(force) or self.config.table.height > -inf:
            torque = (torque + self._torque_from_tool(force)).tolist()
        return torque

    def _torque_from_tool(self, force: Vector) -> Array:
        """Return that of this force on the tool, and of the table under it."""
        n, table = len(self.state) // 2, self.config.table
        J = self._dynamics.tool_jacobian(self.state[:n])[:3]
        depth = table.height - self._dynamics.tool_pose(self.state[:n])[2, 3]
        pressed = depth - TABLE_DAMPING_TIME * J[2] @ self.state[n:] if depth > 0.0 else 0.0
        torque: Array = force @ J + table.stiffness * max(pressed, 0.0) * J[2]
        return torque

    def _integrate(self, applied: Vector, duration: float) -> None:
        steps = max(1, ceil(duration / self._integrator.longest_step - 1e-6))
        h, torque = duration / steps, applied
        for _ in range(steps):
            if self._is_constrained:
                torque = with_constraints(self.state, applied, h, self._values, self.config)
            self.state = self._integrator.step(self.state, torque, h)
