"""The simulated drive: its delay and limits, the gravity that it adds, and its faults."""

from random import Random
from typing import TypeAlias

import numpy as np

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.effort_history import ZeroOrderHold
from pch_adaptive.reference.servo_trajectory import ServoTrajectory

Command: TypeAlias = Vector | ServoTrajectory  # the second is for drives with a PD loop


class Motors:
    """Turns commands into torques. Each method takes the config, since much of it is live."""

    def __init__(self, config: PlantConfig) -> None:
        self._dynamics = config.dynamics
        self._weight = config.weight_by(config.driver.model)
        self._servo = config.driver if config.driver.has_servo else None
        rest = [0.0] * self._dynamics.inputs
        start = [config.initial.position[joint] for joint in self._dynamics.driven]
        self._target: tuple[Vector, Vector] = start, rest
        self._history = ZeroOrderHold(self._with_target(rest))
        self._random = Random(f"commands {config.seed}")

    def take(
        self,
        command: Command,
        target: tuple[Vector, Vector] | None,
        time: float,
        config: PlantConfig,
    ) -> None:
        """Hold this command and target from `command_delay` after `time`, unless it is lost."""
        fault, self._target = config.fault, target or self._target
        chance = fault.command_drop_probability
        is_zero = not any(command.at(time)[2] if isinstance(command, ServoTrajectory) else command)
        if time >= fault.time and (
            (chance and self._random.random() < chance) or (fault.ignores_zero and is_zero)
        ):
            return
        held = command if isinstance(command, ServoTrajectory) else self._with_target(command)
        self._history.record(time + config.command_delay, held, keep_from=time)

    def _with_target(self, effort: Vector) -> Command:
        return ServoTrajectory.holding(*self._target, effort) if self._servo else list(effort)

    def commands_between(self, start: float, end: float) -> list[tuple[float, Command]]:
        """Return (duration, command) for each interval in which one command acts."""
        return self._history.segments(start, end)

    def torque(self, command: Command, state: Vector, time: float, config: PlantConfig) -> Vector:
        """Return what each motor gives for this command."""
        fault = config.fault
        faulty = time >= fault.time
        gravity: Vector = ()
        if config.driver.adds_gravity:
            gravity = self._weight(state[: len(state) // 2])
        if isinstance(command, ServoTrajectory):
            (*target, effort), gains = command.at(time), config.driver
            error, speed_error = target - np.reshape(state, (2, -1))[:, self._dynamics.driven]
            command = (effort + gains.stiffness * error + gains.damping * speed_error).tolist()
        torques = []
        for motor, limit in enumerate(config.effort_limit):
            torque = command[motor]
            if gravity:
                torque += gravity[self._dynamics.driven[motor]]
            torque = clip(torque, -limit, limit)
            if not config.motor.is_ideal:
                speed = state[len(state) // 2 + self._dynamics.driven[motor]]
                torque = config.motor.lines[motor].delivered(torque, speed)
            if faulty:
                ceiling = fault.effort_ceiling[motor]
                torque = clip(fault.effort_scale[motor] * torque, -ceiling, ceiling)
            torques.append(torque)
        return torques
