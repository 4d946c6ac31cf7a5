"""A whole log's equations y = A φ at once: filtered alike, and then thinned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import DRIVE_COLUMN, Regressor
from pch_adaptive.identification.fit import MAX_GAP_PERIODS, LogFilter
from pch_adaptive.logs.log import Log

CHUNK_SAMPLES = 50_000  # are filtered at a time, which bounds the memory
ROWS_PER_TIME_CONSTANT = 4.0  # of the filter; the other rows are dropped
# A joint counts as moving while its speed passes both of these.
MIN_FRACTION_OF_TOP_SPEED = 0.1
MIN_SPEED_TO_NOISE = 8.0
TURNING_TIME_CONSTANTS = 4  # a pause this short is a turning point, and counts as motion


@dataclass(frozen=True)
class Equations:
    """Filtered equations, as torques. `table` is indexed by row, joint, and [drive, y, *A]."""

    regressor: Regressor
    table: Array

    @property
    def drive(self) -> Array:
        """The torque of the motors."""
        return self.table[..., 0]

    @property
    def y_and_A(self) -> Array:
        """[y, *A]."""
        return self.table[..., 1:]

    def residual(self, values: Vector) -> Array:
        """Return y - A φ."""
        residual: Array = self.y_and_A @ np.array([1.0, *np.negative(self.regressor.phi(values))])
        return residual

    def slope(self, values: Vector) -> Array:
        """Return A ∂φ/∂θ."""
        slope: Array = self.table[..., 2:] @ np.array(self.regressor.slopes(values), dtype=float)
        return slope

    def signal(self, values: Vector) -> Array:
        """Return, for each joint, the typical size of the largest term. It is never zero."""
        terms = self.table * [1, 1, *self.regressor.phi(values)]
        signal: Array = abs(terms).max(axis=2).mean(axis=0) + 1e-150
        return signal

    def select(self, rows: NDArray[np.bool_]) -> "Equations":
        """Return these rows."""
        return Equations(self.regressor, self.table[rows])

    def split(self, count: int) -> list["Equations"]:
        """Return this many consecutive pieces."""
        return [Equations(self.regressor, piece) for piece in np.array_split(self.table, count)]

    def weighted(self, weight: Array) -> "Equations":
        """Return the equations whose plain least squares has these weights."""
        return Equations(self.regressor, self.table * np.sqrt(weight)[..., None])


class BatchRows:
    """The source of one log's `Equations`.

    Attributes:
        time: Of each row.
        moving: Which rows to learn from. At rest, stiction and noise are all that a log shows.
        rows_per_time_constant: How many rows there are in one time constant of the filter.
    """

    def __init__(self, regressor: Regressor, log: Log, bandwidth: float) -> None:
        self.regressor = regressor
        self._log = log
        self._period = log.period
        self._bandwidth = bandwidth
        self._decimation = max(1, int(1 / (ROWS_PER_TIME_CONSTANT * bandwidth * self._period)))
        self.time = log.time[1 :: self._decimation]
        self.rows_per_time_constant = 1 / (bandwidth * self._period * self._decimation)
        self.moving = self._find_motion()

    def equations(self, values: Vector) -> Equations:
        """Return every row. Those of a regressor that is not separable depend on `values`."""
        chunk = CHUNK_SAMPLES // self._decimation * self._decimation or self._decimation
        low_pass = LogFilter(self._bandwidth, self._period)
        parts = []
        for start in range(0, len(self._log.time) - 1, chunk):
            table = self._unfiltered(self._log.rows(start, start + chunk + 1), values)
            parts.append(low_pass.filtered(table.transpose(2, 0, 1))[:: self._decimation].copy())
        return Equations(self.regressor, np.concatenate(parts))

    def _unfiltered(self, log: Log, values: Vector) -> Array:
        """Return torques by joint, column and step. A step across a gap is all zeros."""
        dt = np.diff(log.time)
        before, after, effort = log.state[:-1].T, log.state[1:].T, log.effort[:-1].T
        rows = self.regressor.rows_of_log(before, after, effort, dt, values)
        weight = (dt <= MAX_GAP_PERIODS * self._period) / self._period
        return np.array([[weight * entry for entry in row[DRIVE_COLUMN:]] for row in rows])

    def _find_motion(self) -> NDArray[np.bool_]:
        joints = self._log.state.shape[1] // 2
        velocity = self._log.state[1:, joints:]
        low_pass = LogFilter(self._bandwidth, self._period)
        speed = abs(low_pass.filtered(velocity)[:: self._decimation])
        # The second differences of white noise σ have a median size of 1.65 σ.
        noise = np.median(abs(np.diff(velocity, 2, axis=0)), axis=0) / 1.65
        filtered_noise = noise * np.sqrt((1 - low_pass.decay) / 4)
        threshold = np.maximum(
            MIN_FRACTION_OF_TOP_SPEED * speed.max(axis=0), MIN_SPEED_TO_NOISE * filtered_noise
        )
        bridge = int(TURNING_TIME_CONSTANTS * self.rows_per_time_constant) + 1
        moving: NDArray[np.bool_] = maximum_filter1d((speed > threshold).any(axis=1), bridge)
        return moving
