"""Counting whole turns, so that an angle stays continuous where its encoder wraps."""

from collections.abc import Callable
from math import inf, tau
from operator import add
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector

UNWIND_THRESHOLD_TURNS = 0.625  # a first reading nearer than this to the setpoint is kept as it is


class Jump(NamedTuple):
    """How much further a joint's position changed than its motion explains."""

    joint: int
    distance: float


class Unwrapper:
    """Adds whole turns to the readings, and finds the jumps that no whole turn explains.

    Args:
        config: The controller's.
        expected_acceleration: Returns each joint's, as the model has it at present.
    """

    def __init__(
        self, config: ControllerConfig, expected_acceleration: Callable[[], Vector]
    ) -> None:
        self._expected_acceleration = expected_acceleration
        self._revolute = config.dynamics.revolute
        self._encoders = config.dynamics.encoders
        self._from_encoders = np.linalg.inv(self._encoders)
        self._jump_limit = config.jump_limit
        travel = np.subtract(config.position_limit.high, config.position_limit.low)
        self._endless = (travel == inf) & self._revolute
        self._shift: list[float] = []  # rad, to add to each reading

    def start(self, reading: Vector, setpoint: Vector) -> list[float]:
        """Count the turns afresh, and return the position.

        A joint with no position limit that is far from its setpoint is taken to be at the nearest
        equivalent angle, so that it need not unwind the turns that it has made.
        """
        turns = self._from_encoders @ np.subtract(setpoint or reading, reading) / tau
        far = self._endless & (abs(turns) > UNWIND_THRESHOLD_TURNS)
        self._shift = (tau * self._encoders @ np.where(far, np.round(turns), 0.0)).tolist()
        return list(map(add, reading, self._shift))

    def follow(
        self,
        reading: Vector,
        last_position: Vector,
        start_velocity: Vector | None,
        end_velocity: Vector | None,
        dt: float,
        period: float,
    ) -> list[float] | Jump:
        """Return the position that continues the last one, at the mean of these two velocities."""
        position = list(map(add, reading, self._shift))
        start_velocity = start_velocity or end_velocity
        for joint, jump_limit in enumerate(self._jump_limit):
            start_speed = start_velocity[joint] if start_velocity else 0.0
            mean_speed = (start_speed + end_velocity[joint]) / 2 if end_velocity else start_speed
            error = position[joint] - last_position[joint] - dt * mean_speed
            if start_velocity and abs(error) <= jump_limit:
                continue
            whole_turns = tau * round(error / tau) if self._revolute[joint] else 0.0
            limit = jump_limit + self._slack(joint, start_speed, max(dt, period))
            if start_velocity and abs(error - whole_turns) > limit:
                return Jump(joint, error - whole_turns)
            position[joint] = reading[joint] + (self._shift[joint] - whole_turns)
        return position

    def keep(self, reading: Vector, position: Vector) -> None:
        """Keep the turns that were counted for this reading, because it is accepted."""
        if position != list(map(add, reading, self._shift)):
            for joint, shift in enumerate(self._shift):
                self._shift[joint] += tau * round((position[joint] - reading[joint] - shift) / tau)

    def _slack(self, joint: int, speed: float, dt: float) -> float:
        """Allow for a stamp that is off by a sample, and for a speed that the motor has changed."""
        return dt * (abs(speed) + 2 * dt * abs(self._expected_acceleration()[joint]))
