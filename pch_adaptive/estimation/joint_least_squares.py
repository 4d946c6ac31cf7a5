"""The least-squares rule for tens of unknowns, and for a load that comes and goes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import UNMODELLED_FRACTION
from pch_adaptive.core.regressor import DRIVE_COLUMN, Y_COLUMN, JointRegressor, MeanStep
from pch_adaptive.core.time_slicing import Sliced, Task, at_once
from pch_adaptive.estimation.averaging import Averager
from pch_adaptive.estimation.change_detection import LoadChangeDetector
from pch_adaptive.estimation.joint_sums import (
    EARLIER_LOAD,
    NUISANCES,
    Filtered,
    JointFilter,
    JointSums,
)
from pch_adaptive.estimation.low_pass import discrete_pole
from pch_adaptive.estimation.model_error import ModelError, Stiction, model_error
from pch_adaptive.estimation.noise import NoiseMeter
from pch_adaptive.estimation.outliers import OutlierTest, Prediction
from pch_adaptive.estimation.prior import widened
from pch_adaptive.estimation.rule import PRESSING_STDS, Posterior, Problem, Rule, deviations_of
from pch_adaptive.estimation.solver import CONDITIONING, ArraySolver, Solution

PRIOR_STDS_IN_BOUNDS = 2.0  # so wide, since a first guess of zero load may be at one end of them
MIN_NOISE_SAMPLES = 3
COMPENSATED_SHARE = 0.6  # of the links' error is gone from a weight that the driver's model adds
EXACT_FIT_UPDATES = 3  # one update stops near the fit, and the next ones reach it
NEW_SHARE = 0.05  # of the samples of a motion; fewer new ones would hardly move the fit
FITS_PER_RESTART = 10  # from the first guess, where there can be a local minimum
GROSS_OUTLIER_RATIO = 4.0  # times an outlier's squared residual; beyond it, a sample is a push

# In time constants of the filter:
UPDATE_PERIOD = 0.2
NOISE_AVERAGING_TIME = 10.0
SETTLING_TIME = 10.0  # for which it learns at rest, after a start, a motion or a new load
LONGEST_PUSH = 40.0  # after which it is taken for an error of the model
_ONE, _NO_NUISANCE = np.ones(1), np.zeros(NUISANCES)


class _Posterior(NamedTuple):
    covariance: Array
    is_pressed: NDArray[np.bool_]
    memory: tuple[JointSums, Array | None, Array]


class _Fit(NamedTuple):
    """A solution, and θ's covariance with the errors that no residual shows."""

    solution: Solution
    covariance: Array


class JointLeastSquares(Rule):
    """β = (DᵀΩD + prior)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    The prior holds at its guess what the motion has not revealed. What the model leaves out goes
    into the nuisance parameters of `joint_sums.py`.

    When the residual jumps, a new load is fitted to the samples since then. If it explains them,
    the old load is forgotten and the friction is kept. If not, it is a push, and those samples are
    left out.
    """

    averages = sums = True

    def __init__(self, problem: Problem, regressor: JointRegressor) -> None:
        self._regressor = regressor
        self._solver = ArraySolver(regressor, problem.bounds)
        self._bandwidth = problem.bandwidth
        self._memory = problem.memory
        self._added_torque = problem.added_torque
        self._guess: Array | None = None
        self._fits = 0
        self._sums = JointSums.empty(regressor)
        self._noise = NoiseMeter(np.zeros(regressor.equations), NOISE_AVERAGING_TIME)
        prior_stds = np.minimum(self._solver.widths / PRIOR_STDS_IN_BOUNDS, regressor.usual_sizes)
        self._usual_prior = self._prior = prior_stds**2
        none = np.zeros(len(prior_stds), dtype=bool)
        self._posterior: Posterior = _Posterior(np.diag(self._prior), none, self._state())
        self._friction_columns = np.pad(regressor.friction_terms, (1, NUISANCES))
        coulomb = range(regressor.coulomb_indices.start, regressor.coulomb_indices.stop)
        self._coulomb_of_theta = np.equal.outer(coulomb, regressor.indices).astype(float)
        self.restart()

    def posterior(self, values: Vector) -> Posterior:
        return self._posterior

    def go_back_to(self, posterior: Posterior) -> None:
        self._posterior, (self._sums, self._guess, self._prior) = posterior, posterior.memory
        self.restart()

    @property
    def is_updating(self) -> bool:
        return self._task is not None

    def restart(self) -> None:
        self._task: Task[Vector | None] | None = None
        period, motors = UPDATE_PERIOD / self._bandwidth, self._regressor.input_map.shape[1]
        self._averager = Averager(period, motors, self._regressor.directions)
        self._low_pass = JointFilter(self._bandwidth)
        self._last_rows: Array | None = None
        self._is_struck = False
        self._change: LoadChangeDetector | None = None
        self._time_at_rest = self._time_pushed = self._time_in_motion = self._unfitted = 0.0
        self._outliers = OutlierTest(self._regressor.scales)
        self._plain_factors: Array | None = None  # those of the last update

    def forget_load(self, values: Vector) -> None:
        self._guess = self._solver.theta(values)  # or the first samples would pull it back to none
        self._sums = self._without_load(values)
        is_load = self._regressor.linearised(values)[1][self._regressor.load_terms].any(axis=0)
        kept = self._posterior.covariance * np.outer(~is_load, ~is_load)
        covariance = kept + np.diag(is_load * self._prior)
        self._posterior = _Posterior(
            covariance, self._posterior.is_pressed & ~is_load, self._state()
        )

    def correction(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> Vector | None:
        """An update is costly, so it takes the mean of several samples, and runs over the next."""
        is_due = self._averager.add(after, effort, dt)
        if is_due and not self._task and (step := self._averager.mean_step()):
            self._task = Task(self._update(step, values))
        if not (self._task and self._task.advance(dt)):
            return ()
        correction, self._task = self._task.result, None
        if self._is_struck:
            self.restart()
        return correction

    def _update(self, step: MeanStep, values: Vector) -> Sliced[Vector | None]:
        yield
        if self._guess is None:
            self._guess = self._solver.theta(values)
        phi, slopes = self._regressor.linearised(values)
        factors = np.concatenate([_ONE, -phi, _NO_NUISANCE])
        impulses = self._impulses(step, values)
        self._measure_noise(impulses, factors, step.dt)
        if self._is_struck:
            return None
        filtered = self._low_pass.absorb(impulses, step.dt)
        if self._noise.age < (MIN_NOISE_SAMPLES - 0.5) * step.dt:
            return None

        yield
        filtered = self._with_still_friction_known(filtered, factors)
        error = self._model_error(self._regressor.input_map @ step.effort, factors, values)
        prediction = self._predict(filtered.rows, factors, slopes, error.variance)
        outlier_ratio = self._outliers.ratio(filtered, prediction, error)
        trust = error.trust(filtered.standing)
        if self.load_may_change and (self._change or self._outliers.suspects_load(filtered, error)):
            yield
            correction = yield from self._new_load(impulses, step.dt, trust, error, values)
            if correction:
                return correction

        is_at_rest = filtered.is_still.all()
        self._time_at_rest = self._time_at_rest + step.dt if is_at_rest else 0.0
        self._time_in_motion = 0.0 if is_at_rest else self._time_in_motion + step.dt
        is_pushed = self.load_may_change and outlier_ratio > GROSS_OUTLIER_RATIO
        self._time_pushed = self._time_pushed + step.dt if is_pushed else 0.0
        is_settled = self._time_at_rest * self._bandwidth > SETTLING_TIME
        if is_settled or 0.0 < self._time_pushed * self._bandwidth < LONGEST_PUSH:
            return None
        durations = step.dt / max(outlier_ratio, 1.0) * trust
        self._sums = self._sums.with_rows(filtered.rows, durations, self._memory)
        self._unfitted += step.dt
        if self._unfitted < min(NEW_SHARE * self._time_in_motion, 1.0 / self._bandwidth):
            return ()
        return self._step_to((yield from self._solve(self._sums, error, values)), values)

    def ideal_correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        y_and_A = np.array(rows)[:, Y_COLUMN:]
        gram, fit = y_and_A.T @ y_and_A, values
        for _ in range(EXACT_FIT_UPDATES):
            stiffness = 1e-14 * float(gram.max())
            fit = at_once(self._solver.solve(gram, fit, self._solver.middle, stiffness)).values
        correction: Vector = (self._solver.theta(fit) - self._solver.theta(values)).tolist()
        return correction

    def _impulses(self, step: MeanStep, values: Vector) -> Array:
        """Return the rows as `JointFilter` takes them."""
        table = self._regressor.table(step, values)
        of_links, dt = table[:, DRIVE_COLUMN] - table[:, Y_COLUMN], np.full(len(table), step.dt)
        if self._added_torque:
            added = self._regressor.input_map @ self._added_torque(
                step.after[: len(table)].tolist()
            )
            of_links -= COMPENSATED_SHARE * step.dt * added
        earlier, standing = np.zeros((len(table), EARLIER_LOAD)), dt - dt * abs(step.direction)
        return np.column_stack([table[:, Y_COLUMN:], earlier, of_links, dt, standing])

    def _measure_noise(self, rows: Array, factors: Array, dt: float) -> None:
        """An impact would swell the noise, and so pass for it. It outdoes the joint's torque."""
        if self._last_rows is not None:
            jump = (rows - self._last_rows) @ factors
            is_huge = abs(jump) > dt * self._regressor.scales / UNMODELLED_FRACTION
            self._is_struck = bool((is_huge & self._noise.is_outlier(jump, dt)).any())
            if not self._is_struck:
                self._noise.add(jump, discrete_pole(self._bandwidth, dt), dt)
        self._last_rows = rows

    def _with_still_friction_known(self, filtered: Filtered, factors: Array) -> Filtered:
        """A joint at rest shows only noise in its velocity, which must teach no friction."""
        if not filtered.is_still.any():
            return filtered
        friction = filtered.rows * np.outer(filtered.is_still, self._friction_columns)
        rows = filtered.rows - friction
        rows[:, 0] += friction @ factors
        return filtered._replace(rows=rows)

    def _model_error(self, effort: Array, factors: Array, values: Vector) -> ModelError:
        coulomb = np.array(values[self._regressor.coulomb_indices])
        stiction = Stiction(coulomb, self._coulomb_of_theta @ deviations_of(self._posterior))
        plain = factors if self._plain_factors is None else self._plain_factors
        at_estimate, at_best = map(self._sums.mean_squares, (factors, plain))
        noise, scales = self._noise.variance, self._regressor.scales
        return model_error(at_estimate, at_best, noise, scales, effort, stiction)

    def _predict(self, rows: Array, factors: Array, slopes: Array, variance: Array) -> Prediction:
        """Make the plain fit, with no η and no bounds, and allow for what that leaves open.

        An error of θ that η makes up for changes no torque, so it must widen no prediction.
        """
        of_A = slice(1, -NUISANCES)
        of_theta = slopes.T @ self._sums.total(self._bandwidth / variance)[of_A]
        normal, sensitivity = of_theta[:, of_A] @ slopes, rows[:, of_A] @ slopes
        normal += np.diag(1.0 / self._prior + CONDITIONING * normal.diagonal())
        solved = np.linalg.solve(normal, np.column_stack([of_theta @ factors, sensitivity.T]))
        self._plain_factors = factors.copy()
        self._plain_factors[of_A] -= slopes @ solved[:, 0]
        return Prediction(factors, variance + (solved[:, 1:].T * sensitivity).sum(axis=1))

    def _new_load(
        self, impulses: Array, dt: float, trust: Array, error: ModelError, values: Vector
    ) -> Sliced[Vector | None]:
        """Follow up an outlier, and return the correction to a new load if that is its cause."""
        regressor = self._regressor
        if not regressor.load_terms.stop:
            return None
        factors = self._factors(values)
        if not self._change:
            earlier = self._without_load(values)
            self._change = LoadChangeDetector(regressor, self._bandwidth, earlier, factors)
        change = self._change
        filtered = change.low_pass.absorb(impulses, dt)
        rows = self._with_still_friction_known(filtered, factors).rows
        if (sums := change.add(rows, trust, dt)) is None:
            return None

        candidate = yield from self._solve(sums, error, values)
        present, factors = factors, self._factors(candidate.solution.values)
        is_needed = not change.fits(present, error.variance)  # since it costs the older samples
        if not (is_needed and change.is_explained_by(factors, error.variance)):
            self._change = None if change.has_expired else change
            return None
        self._sums = sums
        self._low_pass = change.low_pass
        self._time_at_rest = self._time_in_motion = 0.0
        self._outliers = OutlierTest(regressor.scales)
        # The load may go on changing, as when it is lifted slowly.
        self._change = LoadChangeDetector(regressor, self._bandwidth, change.earlier, factors)
        return self._step_to(candidate, values)

    def _without_load(self, values: Vector) -> JointSums:
        D = self._regressor.linearised(values)[1]
        terms, covariance = self._regressor.load_terms, D @ self._posterior.covariance @ D.T
        return self._sums.with_load_known(terms, self._factors(values), covariance)

    def _solve(self, sums: JointSums, error: ModelError, start: Vector) -> Sliced[_Fit]:
        """Filtered samples are independent once in each time constant."""
        assert self._guess is not None
        gram, of_stiction = sums.marginal(self._bandwidth / error.variance, error.nuisance_variance)
        stiffness = self._solver.widths**2 / self._prior
        self._fits += 1
        doubts = self._regressor.has_local_minima and self._fits % FITS_PER_RESTART == 0
        solve = self._solver.solve_from_both if doubts else self._solver.solve
        solution = yield from solve(gram, start, self._guess, stiffness)
        theta, by_stiction = self._solver.theta(solution.values), solution.gain @ of_stiction.T
        return _Fit(solution, solution.covariance + error.unseen_covariance(theta, by_stiction))

    def _step_to(self, fit: _Fit, values: Vector) -> Vector:
        assert self._guess is not None
        (solution, covariance), self._unfitted = fit, 0.0
        theta, variance = self._solver.theta(solution.values), solution.covariance.diagonal()
        prior = widened(self._prior, self._usual_prior, theta - self._guess, variance)
        self._prior = np.minimum(prior, self._solver.widths**2)
        is_pressed = solution.beyond_bounds**2 > PRESSING_STDS**2 * covariance.diagonal()
        self._posterior = _Posterior(covariance, is_pressed, self._state())
        correction: Vector = (theta - self._solver.theta(values)).tolist()
        return correction

    def _factors(self, values: Vector) -> Array:
        """Return what turns a row into its residual."""
        return np.concatenate([_ONE, np.negative(self._regressor.phi(values)), _NO_NUISANCE])

    def _state(self) -> tuple[JointSums, Array | None, Array]:
        return self._sums, self._guess, self._prior
