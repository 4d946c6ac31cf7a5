"""The paper's rule for β, which corrects by one sample at a time."""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import A_COLUMNS, Y_COLUMN, Regressor

STEP_SIZE = 0.8  # c: the share of the residual that one sample removes
NORM_FLOOR = 1e-4  # stands for the 1 of (3.23), as a share of the largest norm so far


class Normalized:
    """β = K Aᵀ / (α (σ̄(AᵀA) + 1)), which is (3.23).

    That holds to the letter for a system that states its own K / α. Otherwise K = c (∂φ/∂θ)ᵀ, and
    it is folded into the norm with θ measured in widths of its bounds, so that one c suits every
    system in any unit.
    """

    def __init__(self, regressor: Regressor, bounds: list[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._widths = np.array([high - low for low, high in bounds])
        self._stated_gain = regressor.stated_gain()
        self._largest_norm = 0.0

    def restart(self) -> None:
        """Forget the scale of the signals."""
        self._largest_norm = 0.0

    def correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return β (y - A φ), or None if this sample teaches nothing."""
        table = np.array(rows)
        y = table[:, Y_COLUMN]
        A = table[:, A_COLUMNS]
        with np.errstate(all="raise", under="ignore"):
            beta = self._beta(A, values)
            if beta is None:
                return None
            correction: Vector = (beta @ (y - A @ self._regressor.phi(values))).tolist()
        return correction

    def _beta(self, A: Array, values: Vector) -> Array | None:
        if self._stated_gain is not None:
            return self._stated_gain @ A.T / (float(np.linalg.norm(A, 2)) ** 2 + 1)
        slope = A @ self._regressor.slopes(values) * self._widths
        norm = float(np.linalg.norm(slope, 2)) ** 2
        if norm == 0.0:
            return None
        self._largest_norm = max(self._largest_norm, norm)
        beta: Array = (
            STEP_SIZE * (slope * self._widths).T / (norm + NORM_FLOOR * self._largest_norm)
        )
        return beta
