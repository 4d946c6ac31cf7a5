"""How closely an equation y = A φ can hold: its measured noise, and the least error of a model."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array

# Of an equation's signal. Sampling alone leaves this error in the momentum balance, and without
# it a noise-free simulation would get an infinite weight.
DISCRETIZATION_ERROR = 1e-4
OUTLIER_STDS = 4.0  # Gaussian noise passes this once in 16,000 samples

Signal = TypeVar("Signal", float, Array)


class NoiseMeter(Generic[Signal]):
    """Measures the noise that the filter leaves in a residual, or in an array of them.

    A wrong estimate changes the residual slowly and noise changes it at once, so its jump between
    samples measures noise alone. White noise σ on the momentum gives jumps of variance 6 σ², and a
    variance of σ² dt pole³ / 4 after the filter.

    Args:
        zero: The variance before any sample, which gives its shape.
        memory: In time constants of the filter.

    Attributes:
        variance: Of the filtered residual.
        age: The seconds for which it has been measured.
    """

    def __init__(self, zero: Signal, memory: float) -> None:
        self.variance: Signal = zero
        self.age = 0.0
        self._jump_power: Signal = zero
        self._memory = memory

    def is_outlier(self, jump: Array, dt: float) -> NDArray[np.bool_]:
        """Return whether each jump is far beyond those so far, if there have been any."""
        return np.logical_and(self.age, jump * jump * dt > OUTLIER_STDS**2 * self._jump_power)

    def add(self, jump: Signal, pole: float, dt: float) -> None:
        """Take the change of the unfiltered residual since the last sample."""
        self.age += dt
        memory = self._memory / pole
        rate = dt / (self.age if self.age < memory else memory)
        self._jump_power = self._jump_power + rate * (jump * jump * dt - self._jump_power)
        self.variance = self._jump_power * pole * pole * pole / 24.0
