"""A robust fit of θ to a whole log, which needs no good first guess."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from pch_adaptive.core.algebra import Array, Vector
from pch_adaptive.identification.batch_rows import BatchRows
from pch_adaptive.symbolic.regressor import Regressor

PIECES = 8  # of the log, each fitted alone in search of a start that no outlier has spoilt
ROUNDS = 30
CAUCHY = 2.385  # in standard deviations: 95 % efficient on Gaussian noise
OUTLYING = 4.0  # standard deviations
DRIVEN = 0.1  # of the largest torque
PRECISION = 0.002  # no model is closer to the truth than this share of its signal
CORRELATED = 10.0  # time constants of the filter over which residuals may be alike
BLIND = 1e-6  # a scaled singular value below which the log says nothing
VAGUE = 0.3  # a standard error above this share of the value determines nothing


@dataclass(frozen=True)
class Fit:
    """The outcome. Arrays have a row for each of `BatchRows.time`, and a column for each joint.

    Attributes:
        values: The system's, with the fitted θ.
        std: Of each unknown.
        undetermined: The unknowns that the log says too little about.
        measured: The filtered torque on each coordinate.
        predicted: The torque that the fitted model needs for the logged motion.
        outlier: The rows that the fit all but ignored.
        scatter: The typical residual of the worst equation.
        unexplained: The same, as a share of the typical largest term.
    """

    values: list[float]
    std: Array
    undetermined: list[str]
    measured: Array
    predicted: Array
    outlier: NDArray[np.bool_]
    scatter: float
    unexplained: float


def batch_fit(rows: BatchRows, guess: Vector, progress: Callable[[float], None]) -> Fit:
    """Minimise a Cauchy loss by reweighting, from the best of many least-squares starts."""
    regressor, values = rows.regressor, np.array(guess)
    used = rows.moving if rows.moving.sum() > PIECES + len(regressor.names) else slice(None)
    everything = rows.at(list(values))
    table = everything[used]
    generous = values.copy()  # coming from above avoids the trap at zero size
    generous[regressor.indices] *= 30
    pieces = [table, *np.array_split(table, PIECES)]
    starts = [_solve(regressor, piece, start) for piece in pieces for start in (values, generous)]
    values = min(starts, key=lambda start: np.log(_scatter(regressor, table, start)).sum())

    for done in range(ROUNDS):
        progress(done / ROUNDS)
        if not regressor.separable:
            everything = rows.at(list(values))
            table = everything[used]
        scatter = _scatter(regressor, table, values)
        weight = 1 / (scatter**2 + (_residual(regressor, table, values) / CAUCHY) ** 2)
        before, values = values, _solve(regressor, table * np.sqrt(weight)[..., None], values)
        if np.allclose(values, before, rtol=1e-6, atol=0):
            break

    std, vague = _errors(regressor, table, values, guess, weight, rows.per_time_constant)
    names = [
        name
        for name, bad in zip(regressor.names, vague, strict=True)
        if bad or isinstance(used, slice)
    ]
    residual = _residual(regressor, everything, values)
    outlier = rows.moving & (abs(residual) > OUTLYING * scatter).any(axis=1)
    drive, unexplained = (
        everything[..., 0],
        float(np.max(scatter / _signal(regressor, table, values))),
    )
    return Fit(
        values.tolist(), std, names, drive, drive - residual, outlier, scatter.max(), unexplained
    )


def _residual(regressor: Regressor, table: Array, values: Array) -> Array:
    residual: Array = table[..., 1] - table[..., 2:] @ np.array(regressor.phi(values), dtype=float)
    return residual


def _signal(regressor: Regressor, table: Array, values: Array) -> Array:
    """Return each equation's typical largest term."""
    signal: Array = abs(table * [1, 1, *regressor.phi(values)]).max(axis=2).mean(axis=0) + 1e-150
    return signal


def _scatter(regressor: Regressor, table: Array, values: Array) -> Array:
    """Return each equation's standard deviation, by the median, which outliers hardly move.

    The rows under torque have to fit in their own right: a massless model fits every free swing.
    """
    size, drive = abs(_residual(regressor, table, values)), abs(table[..., 0]).max(axis=1)
    driven = drive >= DRIVEN * drive.max()
    median = np.maximum(np.median(size, axis=0), np.median(size[driven], axis=0))
    scatter: Array = np.hypot(1.4826 * median, PRECISION * _signal(regressor, table, values))
    return scatter


def _solve(regressor: Regressor, table: Array, start: Array) -> Array:
    """Return `start` with the θ of least squares. The rows are first reduced to a triangle."""
    triangle = np.asarray(np.linalg.qr(table.reshape(-1, table.shape[-1])[:, 1:], mode="r"))
    triangle /= abs(triangle[:, 0]).max() or 1.0
    values, unit = (
        start.copy(),
        abs(start[regressor.indices]) + 1e-3 * (start[regressor.indices] == 0),
    )

    def residual(scaled: Array) -> Array:
        values[regressor.indices] = scaled * unit
        found: Array = triangle @ [-1, *regressor.phi(values)]
        return found

    def slope(scaled: Array) -> Array:
        values[regressor.indices] = scaled * unit
        found: Array = triangle[:, 1:] @ np.array(regressor.slopes(values), dtype=float) * unit
        return found

    low = [0.0 if symbol.is_nonnegative else -np.inf for symbol in regressor.unknown]
    scaled = np.where(start[regressor.indices] < 0, -1.0, 1.0)
    residual(
        least_squares(
            residual, scaled, slope, (low, np.inf), x_scale="jac", gtol=1e-12, max_nfev=200
        ).x
    )
    return values


def _errors(
    regressor: Regressor, table: Array, values: Array, guess: Vector, weight: Array, density: float
) -> tuple[Array, NDArray[np.bool_]]:
    """Return Newey and West's standard errors, and which of them are too large to be of use."""
    slope = table[..., 2:] @ np.array(regressor.slopes(values), dtype=float)
    weighted = (slope * np.sqrt(weight)[..., None]).reshape(-1, slope.shape[-1])
    length = np.linalg.norm(weighted, axis=0) + 1e-150
    sizes, directions = np.linalg.eigh((weighted / length).T @ (weighted / length))
    seen = directions[:, sizes > BLIND**2]
    inverse = (seen / sizes[sizes > BLIND**2]) @ seen.T

    score = np.einsum("re,reu->ru", weight * _residual(regressor, table, values), slope / length)
    lag = max(1, min(int(CORRELATED * density), len(score) // 5))
    sums = lag * uniform_filter1d(np.pad(score, ((lag, lag), (0, 0))), lag, axis=0)
    free = max(1 - len(length) * lag / len(score), 0.2)  # the fit has absorbed the rest
    std = np.linalg.norm(sums @ inverse, axis=0) / np.sqrt(lag * free) / length

    theta = abs(values[regressor.indices])
    blind = (seen**2).sum(axis=1) < 0.999
    std[blind] = (
        100 * np.maximum(theta, abs(np.take(guess, regressor.indices)) + (theta == 0))[blind]
    )
    # A friction of 0 ± 0.001 is well determined, if 0.001 would hardly show in the torque.
    shows = (std * abs(slope).mean(axis=0) > 0.05 * _signal(regressor, table, values)[:, None]).any(
        axis=0
    )
    never_zero = np.array([bool(symbol.is_positive) for symbol in regressor.unknown])
    return std, blind | (std > VAGUE * theta) & (shows | never_zero)
