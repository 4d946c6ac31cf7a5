"""The least-squares rule for an arm: many unknowns, and a load that comes and goes."""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import (
    DRIVE_COLUMN,
    MOMENTUM_COLUMN,
    Y_COLUMN,
    ArmRegressor,
    MeanStep,
)
from pch_adaptive.estimation.array_solver import ArmFit, Solution
from pch_adaptive.estimation.averaging import Averager
from pch_adaptive.estimation.joint_sums import Filtered, JointSums, LowPass, NoiseMeter
from pch_adaptive.estimation.load_change import Suspicion

PRIOR_STDS_IN_BOUNDS = 2.0
MIN_NOISE_SAMPLES = 3
EXACT_FIT_UPDATES = 3  # one update stops near the fit, and the next ones reach it
MODEL_ERROR_SHARE = 1e-4  # no equation is closer to the truth than this share of its torque,
LEAST_ERROR_SHARE = 1e-3  # and this share of its joint's scale
SHARED_MISFIT = 0.3  # of the mean over the joints
STICTION_STDS = 0.1  # of an unsure Coulomb friction, by which stiction may exceed its estimate
OUTLIER_STDS = 4.0  # a sample beyond this counts for less,
GROSS_EXCESS = 4.0  # and one with this many times that squared residual is left out as a push

# In time constants of the filter:
UPDATE_PERIOD = 0.2
SETTLING_TIME = 10.0  # for which it learns at rest, after a start, a motion or a new load
LONGEST_PUSH = 40.0  # after which it is taken for an error of the model
_ONE = np.ones(1)


class ArmLeastSquares:
    """β = (DᵀΩD + prior)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    The prior holds at its guess what the motion has not revealed. When the residual jumps, a new
    load is fitted to the samples since then. If it explains them, the old load is forgotten and
    the friction is kept. If not, it is a push, and those samples are left out.

    The arguments are those of `LeastSquares`.
    """

    def __init__(
        self,
        regressor: ArmRegressor,
        bounds: Sequence[tuple[float, float]],
        bandwidth: float,
        memory: float,
    ) -> None:
        self._regressor = regressor
        self._fit = ArmFit(regressor, bounds)
        self._bandwidth = bandwidth
        self._memory = memory
        self._guess: Array | None = None
        self._sums = JointSums.empty(regressor)
        self._noise = NoiseMeter(bandwidth)
        self._covariance = np.diag((self._fit.widths / PRIOR_STDS_IN_BOUNDS) ** 2)
        self._friction_columns = np.append(False, regressor.friction_terms)
        coulomb = range(regressor.coulomb_indices.start, regressor.coulomb_indices.stop)
        self._coulomb_of_theta = np.equal.outer(coulomb, regressor.indices).astype(float)
        self.restart()

    @property
    def deviations(self) -> Array:
        """The standard deviation of each unknown."""
        deviations: Array = np.sqrt(abs(self._covariance.diagonal()))
        return deviations

    def restart(self) -> None:
        """Empty the filters, because the next step does not follow on from the last."""
        self._averager = Averager(UPDATE_PERIOD / self._bandwidth, self._regressor.directions)
        self._low_pass = LowPass(self._bandwidth)
        self._noise.interrupt()
        self._suspicion: Suspicion | None = None
        self._time_at_rest = self._time_pushed = 0.0

    def average(self, state: Vector, effort: Vector, dt: float) -> MeanStep | None:
        """Take one sample. An update is costly, so only every few give a step to correct by."""
        return self._averager.add(state, effort, dt)

    def correction(self, step: MeanStep, values: Vector) -> Vector | None:
        """Return β (Y - Ω φ), or None if this step teaches nothing."""
        if self._guess is None:
            self._guess = self._fit.theta(values)
        phi, slopes = self._regressor.linearised(values)
        factors = np.concatenate([_ONE, -phi])
        impulses = self._impulses(step, values)
        self._noise.add(impulses[:, 2:], factors, step.dt)
        filtered = self._low_pass.absorb(impulses, step.dt)
        if self._noise.samples < MIN_NOISE_SAMPLES:
            return None

        rows = self._with_still_friction_known(filtered, factors)
        variance = self._variance(step.effort, factors)
        coulomb = np.array(values[self._regressor.coulomb_indices])
        excess = self._excess(rows, factors, slopes, variance, filtered.is_still * coulomb)
        trust = self._trust(filtered, variance, coulomb)
        if self._suspicion or excess > 1.0:
            correction = self._look_for_new_load(impulses, step.dt, trust, variance, values)
            if correction:
                return correction

        is_at_rest = filtered.is_still.all()
        self._time_at_rest = self._time_at_rest + step.dt if is_at_rest else 0.0
        self._time_pushed = self._time_pushed + step.dt if excess > GROSS_EXCESS else 0.0
        is_settled = self._time_at_rest * self._bandwidth > SETTLING_TIME
        if is_settled or 0.0 < self._time_pushed * self._bandwidth < LONGEST_PUSH:
            return None
        self._sums.add(rows, step.dt / max(excess, 1.0) * trust, self._memory)
        return self._step_to(self._solve(self._sums, variance, values), values)

    def correction_from(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        """Return the correction if exactly these rows, free of noise, had been learned from."""
        y_and_A = np.array(rows)[:, Y_COLUMN:]
        gram, fit = y_and_A.T @ y_and_A, values
        for _ in range(EXACT_FIT_UPDATES):
            fit = self._fit.solve(gram, fit, self._fit.middle, 1e-14 * float(gram.max())).values
        correction: Vector = (self._fit.theta(fit) - self._fit.theta(values)).tolist()
        return correction

    def _impulses(self, step: MeanStep, values: Vector) -> Array:
        """Return the rows as `LowPass` takes them."""
        table = self._regressor.table(step, values)
        table[:, MOMENTUM_COLUMN] = step.dt
        table[:, DRIVE_COLUMN] = step.dt * step.direction
        return table

    def _with_still_friction_known(self, filtered: Filtered, factors: Array) -> Array:
        """A joint at rest shows only noise in its velocity, which must teach no friction."""
        if not filtered.is_still.any():
            return filtered.rows
        friction = filtered.rows * np.outer(filtered.is_still, self._friction_columns)
        rows: Array = filtered.rows - friction
        rows[:, 0] += friction @ factors
        return rows

    def _variance(self, effort: Array, factors: Array) -> Array:
        """Return that of each residual: from the noise, and from what the model gets wrong.

        The unknowns can always be bent to fit a few joints, so each shares in the others' misfit.
        """
        misfits, squared_scales = self._sums.misfits(factors), self._regressor.scales**2
        beyond_noise = np.maximum(misfits - self._noise.variance, 0.0) / squared_scales
        shared = SHARED_MISFIT / len(effort) * beyond_noise.sum() + LEAST_ERROR_SHARE**2
        least_error = MODEL_ERROR_SHARE * effort
        variance: Array = self._noise.variance + misfits + shared * squared_scales + least_error**2
        return variance

    def _excess(
        self, rows: Array, factors: Array, slopes: Array, variance: Array, stiction: Array
    ) -> float:
        """Return the worst squared residual, as a multiple of the largest that is no outlier."""
        sensitivity = rows[:, 1:] @ slopes
        doubt = (sensitivity @ self._covariance * sensitivity).sum(axis=1)
        residual = rows @ factors
        return float((residual**2 / (OUTLIER_STDS**2 * (variance + doubt) + stiction**2)).max())

    def _trust(self, filtered: Filtered, variance: Array, coulomb: Array) -> Array:
        """Return each row's weight from 0 to 1. Stiction makes that of a joint at rest small."""
        stiction = coulomb + STICTION_STDS * (self._coulomb_of_theta @ self.deviations)
        trust: Array = variance / (variance + filtered.is_still * stiction**2)
        return trust

    def _look_for_new_load(
        self, impulses: Array, dt: float, trust: Array, variance: Array, values: Vector
    ) -> Vector | None:
        """Follow up an outlier, and return the correction to a new load if that is its cause."""
        regressor = self._regressor
        if not regressor.load_terms.stop:
            return None
        factors = self._factors(values)
        if not self._suspicion:
            earlier = self._sums.with_known(regressor.load_terms, factors)
            self._suspicion = Suspicion(regressor, self._bandwidth, earlier, factors)
        suspicion = self._suspicion
        rows = self._with_still_friction_known(suspicion.low_pass.absorb(impulses, dt), factors)
        if (sums := suspicion.add(rows, trust, dt)) is None:
            return None

        rival = self._solve(sums, variance, values)
        factors = self._factors(rival.values)
        if not suspicion.is_explained_by(factors, variance):
            self._suspicion = None if suspicion.has_expired else suspicion
            return None
        self._sums = sums
        self._low_pass = suspicion.low_pass
        self._time_at_rest = 0.0
        # The load may go on changing, as when it is lifted slowly.
        self._suspicion = Suspicion(regressor, self._bandwidth, suspicion.earlier, factors)
        return self._step_to(rival, values)

    def _solve(self, sums: JointSums, variance: Array, start: Vector) -> Solution:
        """Filtered samples are independent once in each time constant."""
        assert self._guess is not None
        gram = sums.total(self._bandwidth / variance)
        return self._fit.solve(gram, start, self._guess, PRIOR_STDS_IN_BOUNDS**2)

    def _step_to(self, solution: Solution, values: Vector) -> Vector:
        self._covariance = solution.covariance
        return [solution.values[index] - values[index] for index in self._regressor.indices]

    def _factors(self, values: Vector) -> Array:
        """Return what turns a row [y, *A] into its residual."""
        return np.append(1.0, np.negative(self._regressor.phi(values)))
