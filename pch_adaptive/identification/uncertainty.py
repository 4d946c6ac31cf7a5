"""How well a log determines each unknown."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.parameters import Parameter
from pch_adaptive.core.regressor import MIN_SINGULAR_VALUE
from pch_adaptive.identification.batch_rows import Equations

CORRELATION_TIME_CONSTANTS = 10.0  # of the filter, over which residuals may be alike
MAX_RELATIVE_ERROR = 0.3  # a larger standard error determines nothing,
MAX_FRACTION_OF_TORQUE = 0.05  # unless it would show less than this in the torque


class Uncertainty(NamedTuple):
    """Each unknown's standard error, and whether that is too large for the fit to be of use."""

    std: Array
    undetermined: NDArray[np.bool_]


def uncertainty(
    equations: Equations,
    weight: Array,
    values: Vector,
    guess: Vector,
    unknowns: Sequence[Parameter],
    rows_per_time_constant: float,
) -> Uncertainty:
    """Judge the fit `values`, which was found from `guess` with this weight on each equation."""
    slope = equations.slope(values)
    weighted_slope = (slope * np.sqrt(weight)[..., None]).reshape(-1, len(unknowns))
    length = np.linalg.norm(weighted_slope, axis=0) + 1e-150
    inverse_information, invisible = _pseudo_inverse(weighted_slope / length)

    score = np.einsum("re,reu->ru", weight * equations.residual(values), slope / length)
    lag = int(CORRELATION_TIME_CONSTANTS * rows_per_time_constant)
    std = _newey_west(score, inverse_information, lag) / length

    indices = equations.regressor.indices
    size = abs(np.take(values, indices))
    order_of_magnitude = np.maximum(size, abs(np.take(guess, indices)) + (size == 0))
    std[invisible] = 100 * order_of_magnitude[invisible]

    # A friction of 0 ± 0.001 is well determined, if 0.001 would hardly show in the torque.
    torque_error = std * abs(slope).mean(axis=0)
    matters = (torque_error > MAX_FRACTION_OF_TORQUE * equations.signal(values)[:, None]).any(
        axis=0
    )
    never_zero = np.array([parameter.sign == "positive" for parameter in unknowns])
    vague = std > MAX_RELATIVE_ERROR * size
    return Uncertainty(std, invisible | (vague & (matters | never_zero)))


def _pseudo_inverse(slope: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Invert slopeᵀ slope in the directions that show, and say which unknowns leave those."""
    eigenvalues, directions = np.linalg.eigh(slope.T @ slope)
    shows = eigenvalues > MIN_SINGULAR_VALUE**2
    visible = directions[:, shows]
    return (visible / eigenvalues[shows]) @ visible.T, (visible**2).sum(axis=1) < 0.999


def _newey_west(score: Array, inverse_information: Array, lag: int) -> Array:
    """Return standard errors that allow for scores that are correlated over `lag` rows."""
    rows, unknowns = score.shape
    lag = max(1, min(lag, rows // 5))
    moving_sums = lag * uniform_filter1d(np.pad(score, ((lag, lag), (0, 0))), lag, axis=0)
    free_fraction = max(1 - unknowns * lag / rows, 0.2)  # the fit has absorbed the rest
    spread = np.linalg.norm(moving_sums @ inverse_information, axis=0)
    std: Array = spread / np.sqrt(lag * free_fraction)
    return std
