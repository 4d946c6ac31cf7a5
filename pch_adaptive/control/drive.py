"""What the driver and its motors make of a command, as far as the controller knows."""

from collections.abc import Callable
from typing import NamedTuple

from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.findings import Fault
from pch_adaptive.core.limits import Limits, MotorLine

MAX_BOOST = 2.0  # a finding can be wrong, so it never multiplies a command by more


class Motor(NamedTuple):
    """One motor: torque = gain × command + gravity_fraction × gravity.

    The gravity torque is the torque that holds the driver's model against gravity.
    """

    gain: float = 1.0
    gravity_fraction: float = 0.0


class Drive:
    """Converts between commands and torques, both in N·m.

    Attributes:
        configured: A motor as the config describes it.
        motors: Each one as configured, or as supervision has found it to be.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        limits: Limits,
        weight: Callable[[Vector], Vector],
        adds_gravity: bool,
    ) -> None:
        self._dynamics = dynamics
        self._weight = weight
        self._effort_limit = limits.effort
        self._lines = limits.lines if set(limits.lines) != {MotorLine()} else ()
        self.configured = Motor(gravity_fraction=float(adds_gravity))
        self.restart()

    def restart(self) -> None:
        """Take every motor to be as configured."""
        self.motors = [self.configured] * self._dynamics.inputs
        self._is_ideal = self.configured == Motor()

    def correct(self, joint: int, **changes: float) -> None:
        """Take the motor at this joint to have another `gain` or `gravity_fraction`."""
        motor = self._dynamics.driven.index(joint)
        self.motors[motor] = self.motors[motor]._replace(**changes)
        self._is_ideal = all(each == Motor() for each in self.motors)

    def gravity(self, position: Vector) -> list[float]:
        """Return, for each motor, the torque that holds the driver's model here."""
        try:
            torque = self._weight(position)
        except (ArithmeticError, ValueError) as error:
            text = f"the model's gravity torque is undefined here: {error}"
            raise Fault("law_failed", text) from error
        return [torque[joint] for joint in self._dynamics.driven]

    def command_for(self, torque: Vector, position: Vector, predicted: Vector) -> Vector:
        """Return the command that gives this torque, or the nearest one that the motors can.

        A motor is asked for no more than it has at the `predicted` state's speed. So the command
        is what acts, for the estimator and for supervision alike.
        """
        if self._lines:
            speeds = [predicted[len(position) + joint] for joint in self._dynamics.driven]
            torque = list(map(MotorLine.delivered, self._lines, torque, speeds))
        if self._is_ideal:
            return torque
        commands = []
        for index, gravity in enumerate(self.gravity(position)):
            motor = self.motors[index]
            limit = self._effort_limit[index] * motor.gain
            ours = clip(torque[index], -limit, limit) - motor.gravity_fraction * gravity
            commands.append(ours / max(motor.gain, 1.0 / MAX_BOOST))
        return commands

    def torque_from(self, command: Vector, position: Vector) -> Vector:
        """Return the torque that this command gives."""
        if self._is_ideal:
            return command
        return [
            motor.gain * sent + motor.gravity_fraction * gravity
            for motor, sent, gravity in zip(
                self.motors, command, self.gravity(position), strict=True
            )
        ]

    def added_torque(self, position: Vector) -> Vector:
        """Return the torque that a command of zero gives."""
        return self.torque_from([0.0] * len(self.motors), position)
