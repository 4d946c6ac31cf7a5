"""The equations y = A φ + N η of a `JointRegressor`: filtered, and summed for each joint apart.

η holds the nuisance parameters. They stand for what the model leaves out, and are eliminated
from the fit. So they are not mistaken for an unknown, and its covariance allows for them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.regressor import JointRegressor
from pch_adaptive.estimation.low_pass import discrete_pole, low_pass_step

# The columns of N end each row. The first are shared by all joints: the mass and the first moments
# by which the estimates of earlier loads were wrong.
EARLIER_LOAD = 4
# The rest are each joint's own: the torque of the known links, whose masses may be wrong; a
# constant, as from a cable; and a constant while the joint stands, which stiction holds.
PER_JOINT = 3
BIAS_COLUMN, STICTION_COLUMN = -2, -1
NUISANCES = EARLIER_LOAD + PER_JOINT
MIN_STANDSTILL_SHARE = 0.7  # of a row, from which its joint counts as still


class Filtered(NamedTuple):
    """The equations after the filter.

    Attributes:
        rows: [y, *A, *N] for each joint.
        standing: The share of each row that is from while its joint stood, so that stiction could
            hold any torque.
    """

    rows: Array
    standing: Array

    @property
    def is_still(self) -> NDArray[np.bool_]:
        """Whether that is most of the row."""
        return self.standing > MIN_STANDSTILL_SHARE


class JointFilter:
    """The filter on all of the joints' rows at once, from rest."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._first: Array = np.zeros(())
        self._second: Array = np.zeros(())

    def absorb(self, impulses: Array, dt: float) -> Filtered:
        """Take the rows' integrals over this time."""
        pole = discrete_pole(self._bandwidth, dt)
        self._first, self._second = low_pass_step(impulses, self._first, self._second, pole, dt)
        rows = self._second
        return Filtered(rows, rows[:, STICTION_COLUMN] / rows[:, BIAS_COLUMN])


class JointSums(NamedTuple):
    """Σ w [y A N]ᵀ [y A N] for each joint apart, so that each can be weighted by how well it fits.

    Below, `factors` is [1, -φ, 0], which turns a row into its residual.

    Attributes:
        grams: Those sums.
        durations: Each joint's Σ w, in seconds.
        earlier_covariance: That of the error of the earlier load.
    """

    grams: Array
    durations: Array
    earlier_covariance: Array = np.zeros((EARLIER_LOAD, EARLIER_LOAD))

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
        return self._replace(grams=grams, durations=keep * self.durations + durations)

    def joined(self, other: "JointSums") -> "JointSums":
        """Return these sums with the rows of a later load."""
        return self._replace(
            grams=self.grams + other.grams, durations=self.durations + other.durations
        )

    def mean_squares(self, factors: Array) -> Array:
        """Return each joint's mean squared residual."""
        mean_squares: Array = abs(self.grams @ factors @ factors) / self.durations
        return mean_squares

    def total(self, weights: Array) -> Array:
        """Return the weighted sum over the joints."""
        joints, size, _ = self.grams.shape
        total: Array = (weights @ self.grams.reshape(joints, -1)).reshape(size, size)
        return total

    def marginal(self, weights: Array, own_variance: Array) -> tuple[Array, Array]:
        """Return that of [y A]ᵀ [y A], with η eliminated by its Schur complement.

        Also return what is left of each joint's product of its stiction's column with A.
        """
        own = weights[:, None, None] * self.grams[:, -PER_JOINT:]
        coupling = own[..., :-PER_JOINT]
        fitted = (
            np.linalg.inv(own[..., -PER_JOINT:] + np.eye(PER_JOINT) / own_variance[:, None])
            @ coupling
        )
        size = coupling.shape[-1]
        taken = coupling.reshape(-1, size).T @ fitted.reshape(-1, size)
        of_stiction = fitted[:, STICTION_COLUMN] / own_variance[:, STICTION_COLUMN, None]
        table = np.vstack([self.total(weights)[:-PER_JOINT, :-PER_JOINT] - taken, of_stiction])

        earlier, P = table[size - EARLIER_LOAD : size], self.earlier_covariance
        fitted = np.linalg.solve(P @ earlier[:, -EARLIER_LOAD:] + np.eye(EARLIER_LOAD), P @ earlier)
        table = table - table[:, -EARLIER_LOAD:] @ fitted
        return table[: size - EARLIER_LOAD, :-EARLIER_LOAD], table[size:, 1:-EARLIER_LOAD]

    def with_load_known(self, terms: slice, factors: Array, covariance: Array) -> "JointSums":
        """Return these sums with the load's terms moved into y, so that they tell only the rest.

        `covariance` is that of φ. They say nothing of what stiction holds under another load.
        """
        columns = slice(1 + terms.start, 1 + terms.stop)
        as_known = np.eye(len(factors))
        as_known[columns] = as_known[STICTION_COLUMN] = 0.0
        as_known[columns, 0] = factors[columns]
        as_known[columns, -NUISANCES:-PER_JOINT] = first = np.eye(
            terms.stop - terms.start, EARLIER_LOAD
        )
        earlier = first.T @ covariance[terms, terms] @ first
        return JointSums(as_known.T @ self.grams @ as_known, self.durations, earlier)
