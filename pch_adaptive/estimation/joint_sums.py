"""The equations y = A φ of a `JointRegressor`: filtered, and summed for each joint apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.regressor import JointRegressor
from pch_adaptive.estimation.low_pass import discrete_pole, low_pass_step

MIN_MOTION = 0.3  # of the filtered sign of a joint's velocity; below it, the joint stands still


class Filtered(NamedTuple):
    """The equations after the filter.

    Attributes:
        rows: [y, *A] for each joint.
        is_still: Whether each joint stands still, so that stiction can hold any torque.
        gain: What the filter has made of a constant so far, from 0 to 1.
    """

    rows: Array
    is_still: NDArray[np.bool_]
    gain: float


class JointFilter:
    """The filter on all of the joints' rows at once, from rest."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._first: Array = np.zeros(())
        self._second: Array = np.zeros(())

    def absorb(self, impulses: Array, dt: float) -> Filtered:
        """Take a row [dt, dt × sign of the velocity, y, *A] for each joint."""
        pole = discrete_pole(self._bandwidth, dt)
        self._first, self._second = low_pass_step(impulses, self._first, self._second, pole, dt)
        rates = self._second
        gain = float(rates[0, 0])
        return Filtered(rates[:, 2:], abs(rates[:, 1]) < MIN_MOTION * gain, gain)


@dataclass
class JointSums:
    """Σ w [y A]ᵀ [y A] for each joint apart, so that each can be weighted by how well it fits.

    Attributes:
        grams: Those sums.
        durations: Each joint's Σ w, in seconds.
    """

    grams: Array
    durations: Array

    @classmethod
    def empty(cls, regressor: JointRegressor) -> "JointSums":
        """Return the sums of no rows."""
        joints, size = regressor.equations, 1 + regressor.terms
        return cls(np.zeros((joints, size, size)), np.full(joints, 1e-300))

    def add(self, rows: Array, durations: Array, memory: float) -> None:
        """Add each joint's row with a weight in seconds. A joint forgets only as it learns."""
        keep = memory / (memory + durations)
        self.grams *= keep[:, None, None]
        self.grams += (durations[:, None] * rows)[:, :, None] * rows[:, None, :]
        self.durations = keep * self.durations + durations

    def mean_squares(self, factors: Array) -> Array:
        """Return each joint's mean squared residual. `factors` is [1, -φ]."""
        mean_squares: Array = abs(self.grams @ factors @ factors) / self.durations
        return mean_squares

    def total(self, weights: Array) -> Array:
        """Return the weighted sum over the joints."""
        joints, size, _ = self.grams.shape
        return (weights @ self.grams.reshape(joints, -1)).reshape(size, size)

    def with_known(self, terms: slice, factors: Array) -> "JointSums":
        """Return these sums with some terms of φ moved into y, so that they tell only the rest."""
        columns = slice(1 + terms.start, 1 + terms.stop)
        as_known = np.eye(len(factors))
        as_known[columns] = 0.0
        as_known[columns, 0] = factors[columns]
        return JointSums(as_known.T @ self.grams @ as_known, self.durations)

    def __add__(self, other: "JointSums") -> "JointSums":
        return JointSums(self.grams + other.grams, self.durations + other.durations)
