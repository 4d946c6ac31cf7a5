"""The default rule for β: least squares over the recent samples that were worth learning from."""

from collections.abc import Sequence
from copy import copy
from math import inf

from pch_adaptive.core.arrays import Vector
from pch_adaptive.estimation.change_detection import ParameterChangeDetector
from pch_adaptive.estimation.excitation import ExcitationTest, FilteredEquation
from pch_adaptive.estimation.gram import Gram
from pch_adaptive.estimation.gram_posterior import GramPosterior
from pch_adaptive.estimation.noise import OUTLIER_STDS
from pch_adaptive.estimation.rule import Posterior, Problem, SampleRule
from pch_adaptive.estimation.solver import FloatSolver

# A smaller residual is never an outlier, however clean the signal.
OUTLIER_FRACTION_OF_SIGNAL = 0.03
# Of the samples that judge the model, in each window of the change detector.
FORGETTING_FACTOR = 0.97
# In time constants of the filter:
LAG_TIME_CONSTANTS = 0.03  # by which the estimate trails the fit
ROW_PERIOD = 0.045  # the filtered equations hardly change in less, so no more of them are summed


class LeastSquares(SampleRule):
    """β = c (DᵀΩD)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    A push and a changed parameter both make the residual jump, and such samples stay out of the
    sums. If the change detector finds that the mechanism has changed, its samples replace them.
    """

    sums = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem = problem
        self._solver = FloatSolver(problem.regressor, problem.bounds)
        self._bandwidth = problem.bandwidth
        self._memory = problem.memory
        # Filtered samples are independent once in each time constant, so a spring this stiff is a
        # prior whose standard deviation is the width of the bounds.
        self._prior_stiffness = 1.0 / problem.bandwidth
        self._anchor: list[float] = []  # the prior's mean, which trails the estimate
        self._trusted = Gram(problem.regressor.terms)
        self._past = Gram(problem.regressor.terms)  # the same, over a far longer time
        self._posterior: Posterior | None = None
        self._usual_mean_square = inf
        self._change = ParameterChangeDetector(problem, self._solver, self._prior_stiffness)
        self.restart()

    def restart(self) -> None:
        self._excitation = ExcitationTest(self._regressor, self._bandwidth)
        self._since_row = self._fitted_in_motion = 0.0

    def posterior(self, values: Vector) -> Posterior:
        if not self._posterior:
            sums = self._trusted, self._past
            self._posterior = GramPosterior(self._problem, self._solver, *sums, values)
        return self._posterior

    def go_back_to(self, posterior: Posterior) -> None:
        trusted, self._past = posterior.memory
        self._trusted, self._posterior, self._anchor = copy(trusted), posterior, []
        self._usual_mean_square = inf
        self.restart()

    def ideal_correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        gram = Gram(self._regressor.terms)
        for row in rows:
            gram.add(row, variance=1.0, dt=1.0)
        negligible_stiffness = 1e-12 * max(map(abs, gram.triangle)) or 1.0
        fit = self._solver.solve(gram.triangle, values, values, negligible_stiffness)
        return self._step_towards(fit, values, dt)

    def _correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        phi = self._regressor.phi(values)
        excited = self._excitation.excited(rows, phi, dt)
        if not excited:
            self._fitted_in_motion = 0.0
            return None
        self._since_row += dt
        if (self._since_row + dt / 2) * self._bandwidth < ROW_PERIOD:
            return ()
        dt, self._since_row = self._since_row, 0.0
        keep = self._memory / (self._memory + dt)
        is_outlier = any(map(self._is_outlier, excited))
        if not is_outlier:
            self._trust(excited, dt, keep)
        if self._change.add(excited, dt):
            self._review(values)
        if is_outlier:
            return None

        self._trail(values, keep)
        fit = self._solver.solve(
            self._trusted.triangle, values, self._anchor, self._prior_stiffness
        )
        return self._step_towards(fit, values, dt)

    def _review(self, values: Vector) -> None:
        """Cogging or friction leaves a steady torque where a motion ends, which is no change."""
        change, self._posterior = self._change.test(values), None
        self._past = self._past.joined(self._trusted, FORGETTING_FACTOR)
        # Rows that were linearised at an earlier θ may have fitted, and be wrong all the same.
        has_fitted = self._fitted_in_motion * self._bandwidth > 1.0 and self._regressor.separable
        if change and (change.is_confirmed or not has_fitted):
            self._trusted, self._usual_mean_square = change.samples, inf
            self._past = Gram(self._regressor.terms) if change.is_confirmed else self._past
        else:
            mean_square = self._trusted.mean_square(self._regressor.phi(values))
            self._usual_mean_square = max(mean_square, 1.0)

    def _is_outlier(self, equation: FilteredEquation) -> bool:
        usual = OUTLIER_STDS**2 * self._usual_mean_square * equation.variance
        return equation.residual**2 > usual + (OUTLIER_FRACTION_OF_SIGNAL * equation.signal) ** 2

    def _trust(self, equations: list[FilteredEquation], dt: float, keep: float) -> None:
        self._fitted_in_motion, self._posterior = self._fitted_in_motion + dt, None
        for equation in equations:
            self._trusted.add(equation.row, equation.variance, dt, keep)
            equation.note_learned()
            keep = 1.0  # the sum fades once for each sample

    def _trail(self, values: Vector, keep: float) -> None:
        """Move the anchor towards the estimate, as fast as the sums forget."""
        anchor = self._anchor = self._anchor or list(values)
        for index in self._regressor.indices:
            anchor[index] = values[index] + keep * (anchor[index] - values[index])

    def _step_towards(self, fit: Vector, values: Vector, dt: float) -> Vector:
        fraction = dt / (dt + LAG_TIME_CONSTANTS / self._bandwidth)
        return [fraction * (fit[index] - values[index]) for index in self._regressor.indices]
