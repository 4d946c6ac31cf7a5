"""A robust fit of θ to a whole log, which needs no good first guess."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.parameters import Parameter
from pch_adaptive.estimation.noise import OUTLIER_STDS
from pch_adaptive.identification.batch_rows import BatchRows, Equations
from pch_adaptive.identification.fit import STD_PER_MEDIAN, Fit, cauchy_weights
from pch_adaptive.identification.uncertainty import uncertainty
from pch_adaptive.logs.log import Log

# Of the online filter's: the fit has the whole log, and can afford to wait.
BANDWIDTH_FRACTION = 0.5
PIECES = 8  # of the log, each fitted alone in search of a start that no outlier has corrupted
HIGH_START_FACTOR = 30  # coming from far above the guess avoids the trap at zero size
MAX_REWEIGHTINGS = 30
CAUCHY_SCALE = 2.385  # in standard deviations: 95 % efficient on Gaussian noise
DRIVEN_FRACTION_OF_PEAK = 0.1  # a row with more torque than this counts as driven
# Of the signal; with less, a clean log would make outliers of good rows.
MIN_SCATTER_FRACTION = 0.002


@dataclass(frozen=True)
class BatchFit(Fit):
    """A `Fit`, and how well it explains the log.

    Attributes:
        outlier: The rows that the fit all but ignored.
        scatter: The typical residual of the worst equation.
        unexplained: The same, as a fraction of the typical largest term.
    """

    outlier: NDArray[np.bool_]
    scatter: float
    unexplained: float


def batch_fit(
    log: Log,
    config: ControllerConfig,
    names: tuple[str, ...],
    progress: Callable[[float], None],
) -> BatchFit:
    """Fit these unknowns: minimise a Cauchy loss by reweighting, from the best of many starts."""
    regressor = config.dynamics.regressor(names)
    unknowns = [config.dynamics.layout.parameter(name) for name in names]
    rows = BatchRows(regressor, log, BANDWIDTH_FRACTION * config.estimator.bandwidth)
    enough_motion = rows.moving.sum() > PIECES + len(names)
    used = rows.moving if enough_motion else np.ones_like(rows.moving)

    guess = config.values()
    every_row = rows.equations(guess)
    equations = every_row.select(used)
    values = _best_start(equations, guess, unknowns)
    for done in range(MAX_REWEIGHTINGS):
        progress(done / MAX_REWEIGHTINGS)
        if not regressor.separable:
            every_row = rows.equations(values)
            equations = every_row.select(used)
        scatter = _scatter(equations, values)
        weight = cauchy_weights(equations.residual(values), scatter, CAUCHY_SCALE)
        previous = values
        values = _least_squares(equations.weighted(weight), previous, unknowns)
        if np.allclose(values, previous, rtol=1e-6, atol=0):
            break

    errors = uncertainty(equations, weight, values, guess, unknowns, rows.rows_per_time_constant)
    undetermined = errors.undetermined | (not enough_motion)
    residual = every_row.residual(values)
    return BatchFit(
        estimate={name: values[i] for name, i in zip(names, regressor.indices, strict=True)},
        std=dict(zip(names, errors.std.tolist(), strict=True)),
        undetermined=[name for name, is_so in zip(names, undetermined, strict=True) if is_so],
        time=rows.time,
        measured=every_row.drive,
        predicted=every_row.drive - residual,
        outlier=rows.moving & (abs(residual) > OUTLIER_STDS * scatter).any(axis=1),
        scatter=float(scatter.max()),
        unexplained=float(np.max(scatter / equations.signal(values))),
    )


def _best_start(equations: Equations, guess: Vector, unknowns: Sequence[Parameter]) -> list[float]:
    """Fit the whole log and each piece of it, and return the fit that suits the whole best."""
    high_guess = list(guess)
    for index in equations.regressor.indices:
        high_guess[index] *= HIGH_START_FACTOR
    candidates = [
        _least_squares(piece, start, unknowns)
        for piece in (equations, *equations.split(PIECES))
        for start in (guess, high_guess)
    ]
    return min(candidates, key=lambda values: np.log(_scatter(equations, values)).sum())


def _scatter(equations: Equations, values: Vector) -> Array:
    """Return each equation's standard deviation, by the median, which outliers hardly move.

    The rows under torque have to fit in their own right: a massless model fits every free swing.
    """
    size = abs(equations.residual(values))
    torque = abs(equations.drive).max(axis=1)
    driven = torque >= DRIVEN_FRACTION_OF_PEAK * torque.max()
    median = np.maximum(np.median(size, axis=0), np.median(size[driven], axis=0))
    scatter: Array = np.hypot(
        STD_PER_MEDIAN * median, MIN_SCATTER_FRACTION * equations.signal(values)
    )
    return scatter


def _least_squares(
    equations: Equations, start: Vector, unknowns: Sequence[Parameter]
) -> list[float]:
    """Return `start` with the θ of least squares. The rows are first reduced to a triangle."""
    regressor = equations.regressor
    indices = list(regressor.indices)
    stacked = equations.y_and_A.reshape(-1, 1 + regressor.terms)
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    triangle /= abs(triangle[:, 0]).max() or 1.0
    first_theta = np.take(start, indices)
    unit = np.where(first_theta == 0, 1e-3, abs(first_theta))  # the solver works on θ / unit

    def values_at(scaled: Array) -> list[float]:
        values = np.array(start)
        values[indices] = scaled * unit
        return list(values)

    def residual(scaled: Array) -> Array:
        found: Array = triangle @ [-1, *regressor.phi(values_at(scaled))]
        return found

    def slope(scaled: Array) -> Array:
        slopes = np.array(regressor.slopes(values_at(scaled)), dtype=float)
        found: Array = triangle[:, 1:] @ slopes * unit
        return found

    lowest = [-np.inf if parameter.sign == "any" else 0.0 for parameter in unknowns]
    first = np.where(first_theta < 0, -1.0, 1.0)
    solution = least_squares(
        residual, first, slope, (lowest, np.inf), x_scale="jac", gtol=1e-12, max_nfev=200
    )
    return list(map(float, values_at(solution.x)))
