"""Between the driver's zero, sense and units, and those of the model."""

from operator import mul, sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector


class Calibration:
    """Applies `calibration.*` in both directions."""

    def __init__(self, config: ControllerConfig) -> None:
        settings = config.calibration
        self._offset = settings.offset
        self._direction = settings.direction
        self._driven = config.dynamics.driven
        self._effort_scale = [
            scale * settings.direction[joint]
            for joint, scale in zip(self._driven, settings.effort_scale, strict=True)
        ]

    def position(self, reported: Vector) -> list[float]:
        """Return the model's position of each joint."""
        return list(map(mul, self._direction, map(sub, map(float, reported), self._offset)))

    def velocity(self, reported: Vector) -> list[float]:
        """Return the model's velocity of each joint."""
        return list(map(mul, self._direction, map(float, reported)))

    def effort(self, reported: Vector) -> list[float]:
        """Return each motor's torque, given the effort that the driver reports for every joint."""
        motors = zip(self._driven, self._effort_scale, strict=True)
        return [float(reported[joint]) / scale for joint, scale in motors]

    def target(
        self, target: Reference, position: Vector, reported: Vector
    ) -> tuple[list[float], list[float]]:
        """Return a target as the driver counts it, if it has `reported` this `position`."""
        velocity = target.velocity or [0.0] * len(position)
        return (
            [
                reported[j] + self._direction[j] * (target.position[j] - position[j])
                for j in self._driven
            ],
            [self._direction[j] * velocity[j] for j in self._driven],
        )

    def points(self, table: Array, position: Vector, reported: Vector) -> Array:
        """Return the same for the table of a `ServoTrajectory`."""
        driven = list(self._driven)
        direction = np.take(self._direction, driven)
        converted: Array = table * [direction, direction, self._effort_scale]
        converted[:, 0] += np.take(reported, driven) - direction * np.take(position, driven)
        return converted

    def command(self, effort: Vector) -> list[float]:
        """Return what the driver must be sent for each motor to give this torque."""
        return list(map(mul, self._effort_scale, effort))
