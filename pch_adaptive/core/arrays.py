"""The types in which numbers travel."""

from collections.abc import Sequence
from math import sqrt
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# The control loop uses plain lists of floats. For a few joints they are faster than NumPy.
Vector: TypeAlias = Sequence[float]
Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]


def rms(numbers: Array) -> float:
    """Return the root mean square of all entries."""
    return sqrt(np.vdot(numbers, numbers) / numbers.size)


def clip(value: float, low: float, high: float) -> float:
    """Return the nearest number from `low` to `high`. This takes a quarter of `min` and `max`."""
    return low if value < low else high if value > high else value
