"""What the two fits to a whole log share: the filter, the robust weights and the result.

Both minimise a Cauchy loss on the filtered momentum balance, by reweighted least squares. They
differ in what they may assume. `batch_fit` has a few unknowns and a guess that may be thirty times
off, so it searches from many starts and has no prior. `calibrate` has up to a hundred unknowns, of
which no motion reveals all, so it starts from the description and takes that as its prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from pch_adaptive.core.arrays import Array

MAX_GAP_PERIODS = 10.0  # no equation spans a longer gap in the log
REWEIGHTINGS = 4  # rounds of a fit whose weights follow from its own residual
STD_PER_MEDIAN = 1.4826  # of the size of Gaussian noise


@dataclass(frozen=True)
class Fit:
    """The outcome. An array has a row for each entry of `time`, and a column for each joint.

    Attributes:
        estimate: Of each unknown, from the whole log.
        std: The standard error of each.
        undetermined: The unknowns that the log says too little about.
        time: Of each row.
        measured: The filtered torque.
        predicted: The torque that the fitted model needs for the logged motion.
    """

    estimate: dict[str, float]
    std: dict[str, float]
    undetermined: list[str]
    time: Array
    measured: Array
    predicted: Array


class LogFilter:
    """The estimator's two lags for whole columns of a log, from rest and a chunk at a time.

    Attributes:
        decay: The factor by which each lag fades in one period.
    """

    def __init__(self, bandwidth: float, period: float) -> None:
        self.decay = np.exp(-bandwidth * period)
        self._memory: Array | None = None

    def filtered(self, chunk: Array) -> Array:
        """Return the output for the next rows. The first axis counts them."""
        decay = self.decay
        memory = np.zeros((2, *chunk.shape[1:])) if self._memory is None else self._memory
        output, self._memory = lfilter(
            [(1 - decay) ** 2], [1, -2 * decay, decay**2], chunk, axis=0, zi=memory
        )
        return np.asarray(output)


def cauchy_weights(residual: Array, std: Array, scale: float) -> Array:
    """Return 1 / std² for a small residual, half of it at `scale` deviations, and less beyond."""
    weights: Array = 1 / (std**2 + (residual / scale) ** 2)
    return weights
