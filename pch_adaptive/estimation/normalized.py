"""The paper's rule for β, which corrects by one sample at a time."""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.algebra import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.symbolic.regressor import Regressor

STEP = 0.8  # c: the share of the residual that one sample removes
FAINT = 1e-4  # stands for the 1 of (3.23), as a share of the largest norm so far


class Normalized:
    """β = K Aᵀ / (α (σ̄(AᵀA) + 1)), which is (3.23).

    That holds to the letter for a system that brings its own K / α. Otherwise K = c (∂φ/∂θ)ᵀ, and
    it is folded into the norm with θ measured in widths of its bounds, so that one c suits every
    system in any unit.
    """

    def __init__(self, regressor: Regressor, bounds: list[tuple[float, float]]) -> None:
        self._regressor = regressor
        self._widths = np.array([high - low for low, high in bounds])
        self._largest = 0.0
        self._slopes = regressor.slopes
        self._K = None
        if (gain := regressor.system.estimator_gain) is not None:
            rows = [gain.get(symbol, {}) for symbol in regressor.unknown]
            if stray := {entry for row in rows for entry in row} - set(regressor.entries):
                raise InputError(f"estimator_gain names {stray}, but φ is {regressor.entries}")
            self._K = np.array([[float(row.get(e, 0)) for e in regressor.entries] for row in rows])

    def restart(self) -> None:
        """Forget the scale of the signals."""
        self._largest = 0.0

    def correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return β (y - A φ), or None if this sample teaches nothing."""
        table = np.array(rows)
        y, A = table[:, 2], table[:, 3:]
        with np.errstate(all="raise", under="ignore"):
            if self._K is not None:
                beta = self._K @ A.T / (np.linalg.norm(A, 2) ** 2 + 1)
            else:
                slope = A @ self._slopes(values) * self._widths
                norm = float(np.linalg.norm(slope, 2)) ** 2
                self._largest = max(self._largest, norm)
                if norm == 0.0:
                    return None
                beta = STEP * (slope * self._widths).T / (norm + FAINT * self._largest)
            correction: Vector = (beta @ (y - A @ self._regressor.phi(values))).tolist()
        return correction
