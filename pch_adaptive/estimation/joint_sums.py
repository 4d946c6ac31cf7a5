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
        steady: Each joint's Σ w c [y A c], where c is what the filter has made of a constant.
    """

    grams: Array
    durations: Array
    steady: Array

    @classmethod
    def empty(cls, regressor: JointRegressor) -> "JointSums":
        """Return the sums of no rows."""
        joints, size = regressor.equations, 1 + regressor.terms
        return cls(
            np.zeros((joints, size, size)), np.full(joints, 1e-300), np.zeros((joints, size + 1))
        )

    def add(self, rows: Array, constant: float, durations: Array, memory: float) -> None:
        """Add each joint's row with a weight in seconds. A joint forgets only as it learns."""
        keep = memory / (memory + durations)
        self.grams *= keep[:, None, None]
        weighted = durations[:, None] * rows
        self.grams += weighted[:, :, None] * rows[:, None, :]
        self.steady *= keep[:, None]
        self.steady[:, :-1] += constant * weighted
        self.steady[:, -1] += constant**2 * durations
        self.durations = keep * self.durations + durations

    def mean_squares(self, factors: Array) -> Array:
        """Return each joint's mean squared residual. `factors` is [1, -φ]."""
        mean_squares: Array = abs(self.grams @ factors @ factors) / self.durations
        return mean_squares

    def total(self, weights: Array, bias_variance: Array) -> Array:
        """Return the weighted sum over the joints, each of which has an unknown constant error.

        Those biases are eliminated by their Schur complement.
        """
        joints, size, _ = self.grams.shape
        total = (weights @ self.grams.reshape(joints, -1)).reshape(size, size)
        steady = weights[:, None] * self.steady
        coupling, left = steady[:, :-1], bias_variance / (1.0 + bias_variance * steady[:, -1])
        reduced: Array = total - coupling.T * left @ coupling
        return reduced

    def with_known(self, terms: slice, factors: Array) -> "JointSums":
        """Return these sums with some terms of φ moved into y, so that they tell only the rest."""
        columns = slice(1 + terms.start, 1 + terms.stop)
        as_known = np.eye(len(factors))
        as_known[columns] = 0.0
        as_known[columns, 0] = factors[columns]
        steady = np.column_stack([self.steady[:, :-1] @ as_known, self.steady[:, -1]])
        return JointSums(as_known.T @ self.grams @ as_known, self.durations, steady)

    def __add__(self, other: "JointSums") -> "JointSums":
        return JointSums(
            self.grams + other.grams, self.durations + other.durations, self.steady + other.steady
        )
