"""Fitting an arm's links, friction, rotors or load to a log, with its URDF as the prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import JointRegressor
from pch_adaptive.errors import InputError
from pch_adaptive.identification.calibration_rows import (
    ROW_SECONDS,
    CalibrationRows,
    calibration_rows,
)
from pch_adaptive.identification.fit import REWEIGHTINGS, STD_PER_MEDIAN, Fit, cauchy_weights
from pch_adaptive.logs.log import Log

HELD_OUT_FRACTION = 0.25  # of the motion, at its end
MIN_SECONDS = 2.0
URDF_STDS_IN_BOUNDS = 4.0  # the prior is the description, which lies in the middle of its bounds
INDEPENDENT_SECONDS = 0.5  # errors of a model are alike for about this long
HEAVY_TAIL_SCALE = 3.0  # of the Cauchy loss in deviations; gears leave wider tails than noise does
MIN_STD_FRACTION = 0.02  # of a joint's scale, so that one quiet joint cannot outvote the prior
STILL_WEIGHT = 0.1  # of the row of a joint that stands still
LAG_STD = 0.02  # s, by which the efforts may be stamped early or late
UNREVEALED = 0.97  # the log says nothing of an unknown whose deviation stays above this fraction
AT_BOUND = 1e-6  # of the prior's deviation; the solver stays just inside
LEAST_MASS_FRACTION = 0.05  # of a link's in the URDF
TORQUE_RATIOS = (0.4, 5.0)  # efforts outside this many times the model's are in another unit
MIN_LOAD = 5.0  # times its scale, for a joint to tell that


@dataclass(frozen=True)
class Calibration(Fit):
    """A `Fit` whose `undetermined` unknowns stay as they were, and the test that it was put to.

    Attributes:
        lag: By how many seconds the efforts' stamps are late.
        before: The torque that the config's model predicts.
        held_out: The rows that the fit behind `predicted` has not seen.
        outlier_share: Of the equations, which the fit all but ignored.
    """

    lag: float
    before: Array
    held_out: slice
    outlier_share: float

    def errors(self, predicted: Array) -> Array:
        """Return each joint's RMS error over the rows that were held out."""
        errors: Array = np.sqrt(np.mean((self.measured - predicted)[self.held_out] ** 2, axis=0))
        return errors


class _Fit(NamedTuple):
    """`x` is θ and then the lag, each from its guess and in standard deviations of the prior."""

    x: Array
    deviations: Array
    outlier_share: float


def calibrate(
    log: Log, config: ControllerConfig, names: tuple[str, ...], progress: Callable[[float], None]
) -> Calibration:
    """Fit a part of the log to judge the fit on the rest, and then fit all of it."""
    if log.time[-1] < MIN_SECONDS:
        raise InputError(f"it lasts {log.time[-1]:.2g} s; record {MIN_SECONDS:g} s or more")
    regressor = config.dynamics.regressor(names)
    assert isinstance(regressor, JointRegressor)
    rows = calibration_rows(
        log, regressor, config.values(), lambda fraction: progress(0.7 * fraction)
    )
    problem = _Problem(rows, regressor, config)
    before = rows.drive - problem.residual(np.zeros(len(names) + 1))
    driven = list(config.dynamics.driven)
    _require_newton_metres(rows.drive[:, driven], before[:, driven], regressor.scales[driven])

    # A rig that balances is always in motion, and only a large torque tests its model.
    weights = abs(rows.drive / regressor.scales).sum(axis=1) if config.is_planned else 1.0
    motion = (weights * rows.is_moving.any(axis=1) + 1e-6).cumsum()
    cut = int(motion.searchsorted((1.0 - HELD_OUT_FRACTION) * motion[-1]))
    trial = problem.fit(slice(cut))
    progress(0.85)
    fit = problem.fit(slice(None))
    values, std = problem.values_at(fit.x), fit.deviations * problem.prior_std
    return Calibration(
        estimate={name: values[i] for name, i in zip(names, regressor.indices, strict=True)},
        std=dict(zip(names, std.tolist(), strict=False)),
        undetermined=[
            name for place, name in enumerate(names) if fit.deviations[place] > UNREVEALED
        ],
        lag=float(fit.x[-1] * LAG_STD),
        time=rows.time,
        measured=rows.drive,
        before=before,
        predicted=rows.drive - problem.residual(trial.x),
        held_out=slice(cut, None),
        outlier_share=fit.outlier_share,
    )


class _Problem:
    """The equations y + lag × d(drive)/dt = A φ(θ), and the prior."""

    def __init__(
        self, rows: CalibrationRows, regressor: JointRegressor, config: ControllerConfig
    ) -> None:
        self._regressor = regressor
        self._is_moving = rows.is_moving
        self._table = np.concatenate([rows.y_and_A, rows.drive_rate[..., None]], axis=2)
        self._values = config.values()
        self._guess = np.take(self._values, regressor.indices)
        widths = [np.ptp(config.estimator.bounds[name]) for name in regressor.names]
        self.prior_std = np.append(np.divide(widths, URDF_STDS_IN_BOUNDS), LAG_STD)
        signs = [config.system.layout.parameter(name).sign for name in regressor.names]
        lowest = [
            {"any": -np.inf, "nonnegative": 0.0, "positive": LEAST_MASS_FRACTION * guess}[sign]
            for sign, guess in zip(signs, self._guess, strict=True)
        ]
        self._lowest = np.append(lowest - self._guess, -np.inf) / self.prior_std

    def values_at(self, x: Array) -> Vector:
        values = np.array(self._values)
        values[self._regressor.indices] = self._guess + (x * self.prior_std)[:-1]
        values[abs(values) < 1e-15] = 0.0
        found: Vector = values.tolist()
        return found

    def residual(self, x: Array) -> Array:
        residual: Array = self._table @ self._factors(x)[0]
        return residual

    def fit(self, rows: slice) -> _Fit:
        """Reweight until each joint counts by how well it fits, and outliers hardly count."""
        x, free = np.zeros(len(self.prior_std)), np.ones(len(self.prior_std), dtype=bool)
        for round_ in range(REWEIGHTINGS + 1):
            weights, outlier_share = self._weights(self.residual(x)[rows], self._is_moving[rows])
            root = self._root_of_gram(self._table[rows], weights)
            if round_ == REWEIGHTINGS:  # the last round leaves alone what the log does not reveal
                deviations = self._deviations(root, x)
                free = deviations <= UNREVEALED
            x = self._solve(root, np.where(free, x, 0.0), free)
        return _Fit(x, deviations, outlier_share)

    def _factors(self, x: Array) -> tuple[Array, Array]:
        """Return what turns a row of the table into its residual, and its derivative by x."""
        phi, slopes = self._regressor.linearised(self.values_at(x))
        derivative = np.zeros((len(phi) + 2, len(x)))
        derivative[1:-1, :-1] = -slopes
        derivative[-1, -1] = 1.0
        return np.r_[1.0, -phi, x[-1] * LAG_STD], derivative * self.prior_std

    def _weights(self, residual: Array, is_moving: NDArray[np.bool_]) -> tuple[Array, float]:
        scales = self._regressor.scales
        trust = np.where(is_moving, 1.0, STILL_WEIGHT)
        size = abs(residual)
        scatter = np.array(
            [
                STD_PER_MEDIAN * np.median(of_joint[moves] if moves.sum() > 10 else of_joint)
                for of_joint, moves in zip(size.T, is_moving.T, strict=True)
            ]
        )
        variance = scatter**2 + (MIN_STD_FRACTION * scales) ** 2
        fraction_of_independent = ROW_SECONDS / INDEPENDENT_SECONDS
        weights = (
            fraction_of_independent * trust * cauchy_weights(size, variance**0.5, HEAVY_TAIL_SCALE)
        )
        return weights, float(np.mean(is_moving & (size**2 > HEAVY_TAIL_SCALE**2 * variance)))

    @staticmethod
    def _root_of_gram(table: Array, weights: Array) -> Array:
        """Return a square matrix with the same sum of squares as the weighted rows."""
        weighted = (table * np.sqrt(weights)[..., None]).reshape(-1, table.shape[-1])
        sizes, directions = np.linalg.eigh(weighted.T @ weighted)
        root: Array = np.sqrt(np.maximum(sizes, 0.0))[:, None] * directions.T
        return root

    def _deviations(self, root: Array, x: Array) -> Array:
        slope = root @ self._factors(x)[1]
        deviations: Array = np.sqrt(np.linalg.inv(slope.T @ slope + np.eye(len(x))).diagonal())
        return deviations

    def _solve(self, root: Array, start: Array, free: NDArray[np.bool_]) -> Array:
        x = start.copy()

        def factors(part: Array) -> tuple[Array, Array]:
            x[free] = part
            return self._factors(x)

        if free.any():
            x[free] = least_squares(
                lambda part: np.append(root @ factors(part)[0], part),
                np.maximum(start, self._lowest + 1000 * AT_BOUND)[free],
                lambda part: np.vstack([root @ factors(part)[1][:, free], np.eye(len(part))]),
                bounds=(self._lowest[free], np.inf),
                x_scale="jac",
                ftol=1e-6,
                max_nfev=100,
            ).x
        return np.where(x < self._lowest + AT_BOUND, self._lowest, x)


def _require_newton_metres(measured: Array, predicted: Array, scales: Array) -> None:
    """Judge by the joint that bears the most, in proportion to its size."""
    joint = (np.sqrt(np.mean(predicted**2, axis=0)) / scales).argmax()
    ours, theirs = predicted[:, joint], measured[:, joint]
    ratio = ours @ theirs / (ours @ ours + 1e-300)
    bears_weight = np.sqrt(np.mean(ours**2)) > MIN_LOAD * scales[joint]
    if bears_weight and not TORQUE_RATIOS[0] < ratio < TORQUE_RATIOS[1]:
        raise InputError(
            f"its efforts are {ratio:.2g} times what the URDF needs; if they are currents, set "
            "calibration.effort_scale, and if they are commands to which the driver adds the "
            "weight, set driver.adds_gravity"
        )
