"""The friction of an arm's joint: viscous × v + coulomb × direction(v)."""

import numpy as np

from pch_adaptive.core.arrays import Array

CREEP_SPEED = 0.02  # rad/s or m/s, below which Coulomb friction fades


def direction(velocity: Array) -> Array:
    """Return the sign of each velocity, made smooth."""
    smooth_sign: Array = np.tanh(velocity / CREEP_SPEED)
    return smooth_sign
