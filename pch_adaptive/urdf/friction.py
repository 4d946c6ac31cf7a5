"""The friction of an arm's joint."""

from math import tanh

import numpy as np

from pch_adaptive.core.arrays import Array, Vector

CREEP_SPEED = 0.02  # rad/s or m/s, below which Coulomb friction fades


def friction(velocity: Vector, viscous: Vector, coulomb: Vector) -> list[float]:
    """Return its torque in each joint."""
    return [viscous[j] * v + coulomb[j] * tanh(v / CREEP_SPEED) for j, v in enumerate(velocity)]


def friction_and_slope(velocity: float, viscous: float, coulomb: float) -> tuple[float, float]:
    """Return that torque in one joint, and its derivative by the velocity."""
    sign = tanh(velocity / CREEP_SPEED)
    slope = viscous + coulomb / CREEP_SPEED * (1.0 - sign * sign)
    return viscous * velocity + coulomb * sign, slope


def direction(velocity: Array) -> Array:
    """Return what multiplies the Coulomb friction: the sign of each velocity, made smooth."""
    smooth_sign: Array = np.tanh(velocity / CREEP_SPEED)
    return smooth_sign
