"""Taking each equation's mean out of it, so that a steady torque from nowhere drops out too."""

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.regressor import MOMENTUM_COLUMN


class Detrender:
    """Subtracts the running mean from y and A alike, which keeps y = A φ true."""

    def __init__(self) -> None:
        self._total: Array | float = 0.0
        self._duration = 0.0

    def detrended(self, rows: list[list[float]], dt: float) -> list[list[float]]:
        """Return the next sample's rows, less the mean of all so far."""
        table = np.array(rows)
        self._total = self._total + table
        self._duration += dt
        mean = self._total * (dt / self._duration)
        mean[:, MOMENTUM_COLUMN] = 0.0
        detrended: list[list[float]] = (table - mean).tolist()
        return detrended
