"""What the stiff law has shown while each joint slid, which a soft law goes on from.

A joint that slides shows its friction, and its integral then holds only the model's error. At rest
the integral winds up against stiction.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.spring_damper import shared_torque
from pch_adaptive.core.arrays import Array, Vector

SLIDING_SPEED = 0.05  # rad/s or m/s
STICTION_BAND = 1.5  # times the gears' unmodelled torque, by which an integral winds up at rest


class SlidingMemory:
    """Keeps each joint's last integral and its mean load, from a look in every `period`."""

    def __init__(self, config: ControllerConfig, period: float) -> None:
        self._dynamics = config.dynamics
        self._band = STICTION_BAND * np.array(config.unmodelled_torque)
        self._most_looks = max(config.estimator.memory / period, 1.0)
        self._looks, self._load = np.zeros((2, len(config.joints)))
        self.forget_integral()

    def forget_integral(self) -> None:
        """Note that the stiff law has dropped its own."""
        self._integral: Array = np.zeros(len(self._band))

    def look(self, state: Vector, wanted: Vector, integral: Array | float, values: Vector) -> None:
        """Take the joints that slide, while the `wanted` velocity says that they should."""
        position, velocity = state[: len(self._band)], state[len(self._band) :]
        speeds = zip(wanted, velocity, strict=False)
        if any(slides := [abs(a) > SLIDING_SPEED < abs(b) for a, b in speeds]):
            self._integral = np.where(slides, integral, self._integral)
            self._looks = np.minimum(self._looks + slides, self._most_looks)
            load = np.abs(self._dynamics.gravity(position, values))
            self._load = self._load + slides * (load - self._load) / np.maximum(self._looks, 1.0)

    def take_weight(self, weight: Array) -> None:
        """Note that the model has gained this gravity torque, which the integral may have borne."""
        self._integral = self._integral - shared_torque(weight, self._integral)

    def model_error(self, integral: Array | float) -> Array:
        """Return the present integral, less what it has wound up at rest."""
        return self._integral.clip(integral - self._band, integral + self._band)

    def friction_load(self, position: Vector, values: Vector) -> Array:
        """Return the gravity torque under which each joint's friction was learned.

        For a joint that has never slid, it is the largest that this has been asked about.
        """
        load = np.abs(self._dynamics.gravity(position, values))
        self._load = np.where(self._looks, self._load, np.maximum(load, self._load))
        return self._load
