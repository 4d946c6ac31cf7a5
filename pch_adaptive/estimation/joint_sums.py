"""The equations y = A φ + N η of a `JointRegressor`: filtered, and summed for each joint apart.

η holds a joint's nuisance parameters. They stand for what the model leaves out, and are eliminated
from the fit. So they are not mistaken for an unknown, and its covariance allows for them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.regressor import JointRegressor
from pch_adaptive.estimation.low_pass import discrete_pole, low_pass_step

# The columns of N, which end each row: the torque of the known links, whose masses may be wrong; a
# constant, as from a cable; and a constant while the joint stands, which stiction holds.
NUISANCES = 3
LINK_COLUMN, BIAS_COLUMN, STICTION_COLUMN = range(-NUISANCES, 0)
MIN_MOTION = 0.3  # of the filtered sign of a joint's velocity; below it, the joint stands still


class Filtered(NamedTuple):
    """The equations after the filter.

    Attributes:
        rows: [y, *A, *N] for each joint.
        is_still: Whether each joint stands still, so that stiction can hold any torque.
    """

    rows: Array
    is_still: NDArray[np.bool_]


class JointFilter:
    """The filter on all of the joints' rows at once, from rest."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._first: Array = np.zeros(())
        self._second: Array = np.zeros(())

    def absorb(self, impulses: Array, dt: float) -> Filtered:
        """Take the impulses of the rows, with the velocity's sign in the column of the stiction."""
        pole = discrete_pole(self._bandwidth, dt)
        self._first, self._second = low_pass_step(impulses, self._first, self._second, pole, dt)
        rows = self._second.copy()
        is_still = abs(rows[:, STICTION_COLUMN]) < MIN_MOTION * rows[:, BIAS_COLUMN]
        rows[:, STICTION_COLUMN] = is_still * rows[:, BIAS_COLUMN]
        return Filtered(rows, is_still)


class JointSums(NamedTuple):
    """Σ w [y A N]ᵀ [y A N] for each joint apart, so that each can be weighted by how well it fits.

    Below, `factors` is [1, -φ, 0], which turns a row into its residual.

    Attributes:
        grams: Those sums.
        durations: Each joint's Σ w, in seconds.
    """

    grams: Array
    durations: Array

    @classmethod
    def empty(cls, regressor: JointRegressor) -> "JointSums":
        """Return the sums of no rows."""
        joints, size = regressor.equations, 1 + regressor.terms + NUISANCES
        return cls(np.zeros((joints, size, size)), np.full(joints, 1e-300))

    def with_rows(self, rows: Array, durations: Array, memory: float) -> "JointSums":
        """Add each joint's row with a weight in seconds. A joint forgets only as it learns."""
        keep = memory / (memory + durations)
        grams = (durations[:, None] * rows)[:, :, None] * rows[:, None, :]
        grams += keep[:, None, None] * self.grams
        return JointSums(grams, keep * self.durations + durations)

    def joined(self, other: "JointSums") -> "JointSums":
        """Return the sums of the rows of both."""
        return JointSums(self.grams + other.grams, self.durations + other.durations)

    def mean_squares(self, factors: Array) -> Array:
        """Return each joint's mean squared residual."""
        mean_squares: Array = abs(self.grams @ factors @ factors) / self.durations
        return mean_squares

    def total(self, weights: Array) -> Array:
        """Return the weighted sum of [y A]ᵀ [y A] over the joints, as if η were zero."""
        joints, size, _ = self.grams.shape
        total: Array = (weights @ self.grams.reshape(joints, -1)).reshape(size, size)
        return total[:-NUISANCES, :-NUISANCES]

    def marginal(self, weights: Array, nuisance_variance: Array) -> tuple[Array, Array]:
        """Return the same with η eliminated by its Schur complement, and what is left of Nᵀ A."""
        of_N = weights[:, None, None] * self.grams[:, -NUISANCES:]
        normal = of_N[..., -NUISANCES:] + np.eye(NUISANCES) / nuisance_variance[:, None]
        coupling = of_N[..., :-NUISANCES]
        fitted, size = np.linalg.inv(normal) @ coupling, coupling.shape[-1]
        taken = coupling.reshape(-1, size).T @ fitted.reshape(-1, size)
        return self.total(weights) - taken, fitted[..., 1:] / nuisance_variance[..., None]

    def with_load_known(self, terms: slice, factors: Array) -> "JointSums":
        """Return these sums with the load's terms moved into y, so that they tell only the rest.

        They say nothing of what stiction will hold under another load either.
        """
        columns = slice(1 + terms.start, 1 + terms.stop)
        as_known = np.eye(len(factors))
        as_known[columns] = as_known[STICTION_COLUMN] = 0.0
        as_known[columns, 0] = factors[columns]
        return JointSums(as_known.T @ self.grams @ as_known, self.durations)
