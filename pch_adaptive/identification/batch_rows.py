"""A whole log's equations y = A φ at once: filtered alike, and then thinned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

from pch_adaptive.core.algebra import Array, Vector
from pch_adaptive.symbolic.regressor import Regressor

CHUNK = 50_000  # samples at a time, which bounds the memory
DENSITY = 4.0  # rows kept in each time constant of the filter
GAP = 10.0  # usual steps: no equation spans a longer one
BRISK = 0.1  # a joint moves while it has this share of its top speed
AUDIBLE = 8.0  # and this many times the noise in its speed


class Log(NamedTuple):
    """Row k holds z at `time[k]`, and the effort from then until the next row."""

    time: Array
    state: Array
    effort: Array


class BatchRows:
    """The thinned equations of one log.

    Attributes:
        time: Of each row.
        moving: Which rows to learn from. At rest, stiction and noise are all that a log shows.
    """

    def __init__(self, regressor: Regressor, log: Log, bandwidth: float) -> None:
        self.regressor, self._log = regressor, log
        self._period = float(np.median(np.diff(log.time)))
        pole = np.exp(-bandwidth * self._period)
        self._filter = [(1 - pole) ** 2], [1, -2 * pole, pole**2]
        self._stride = max(1, int(1 / (DENSITY * bandwidth * self._period)))
        self.time = log.time[1 :: self._stride]
        self.per_time_constant = 1 / (bandwidth * self._period * self._stride)

        velocity = log.state[1:, log.state.shape[1] // 2 :]
        speed = abs(lfilter(*self._filter, velocity, axis=0)[:: self._stride])
        noise = np.median(abs(np.diff(velocity, 2, axis=0)), axis=0) / 1.65  # σ, if it is white
        floor = np.maximum(BRISK * speed.max(axis=0), AUDIBLE * noise * np.sqrt((1 - pole) / 4))
        reach = int(4 * self.per_time_constant) + 1  # bridges the turning points
        self.moving: NDArray[np.bool_] = maximum_filter1d((speed > floor).any(axis=1), reach)

    def at(self, values: Vector) -> Array:
        """Return [drive, y, *A], as rates, for each row and equation."""
        (time, state, effort), parts, memory = self._log, [], None
        chunk = CHUNK // self._stride * self._stride or self._stride
        for start in range(0, len(time) - 1, chunk):
            t, z, u = (signal[start : start + chunk + 1] for signal in (time, state, effort))
            dt = np.diff(t)
            rows = self.regressor.rows_of_arrays(z[:-1].T, z[1:].T, u[:-1].T, dt, values)
            weight = (dt <= GAP * self._period) / self._period
            table = np.array([[weight * entry for entry in row[1:]] for row in rows])
            memory = np.zeros((*table.shape[:2], 2)) if memory is None else memory
            filtered, memory = lfilter(*self._filter, table, zi=memory)
            parts.append(filtered[..., :: self._stride].copy())
        return np.concatenate(parts, axis=2).transpose(2, 0, 1)
