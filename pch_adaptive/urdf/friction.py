"""The friction of an arm's joint."""

from math import tanh

import numpy as np

from pch_adaptive.core.arrays import Array

CREEP_SPEED = 0.02  # rad/s or m/s, below which Coulomb friction fades


def friction(velocity: float, viscous: float, coulomb: float) -> float:
    """Return its torque."""
    return viscous * velocity + coulomb * tanh(velocity / CREEP_SPEED)


def friction_and_slope(velocity: float, viscous: float, coulomb: float) -> tuple[float, float]:
    """Return that torque, and its derivative by the velocity."""
    sign = tanh(velocity / CREEP_SPEED)
    return viscous * velocity + coulomb * sign, viscous + coulomb / CREEP_SPEED * (
        1.0 - sign * sign
    )


def direction(velocity: Array) -> Array:
    """Return what multiplies the Coulomb friction: the sign of each velocity, made smooth."""
    smooth_sign: Array = np.tanh(velocity / CREEP_SPEED)
    return smooth_sign
