"""The default rule for β: least squares over the recent samples that were worth learning from."""

from collections.abc import Sequence
from math import inf

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.estimation.excitation import FilteredEquation
from pch_adaptive.estimation.gram import BoundedFit, Gram

# A sample is an outlier if its residual is beyond both of these.
OUTLIER_TIMES_USUAL_RESIDUAL = 4.0
OUTLIER_SHARE_OF_SIGNAL = 0.03

WINDOW_SHARE_OF_MEMORY = 0.3  # a rival estimate is fitted to each such window
RIVAL_MISFIT_SHARE = 0.1  # a rival wins if it leaves less than this of the estimate's misfit
RIVAL_WINS_NEEDED = 2  # in a row, because one push can span two windows
LAG_TIME_CONSTANTS = 0.03  # of the filter, by which the estimate trails the fit


class LeastSquares:
    """β = c (DᵀΩD)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    A push and a changed parameter both make the residual jump, and such samples stay out of the
    sums. To tell the two apart, a rival θ is fitted to each short window of samples. If rivals keep
    predicting the next window far better than the estimate does, the mechanism has changed, and
    the last two windows replace the sums.

    Args:
        regressor: The equations.
        bounds: (low, high) for each unknown.
        bandwidth: Of the filter on y and A, in rad/s.
        memory: The time constant of forgetting, in seconds of learning.
    """

    def __init__(
        self,
        regressor: Regressor,
        bounds: list[tuple[float, float]],
        bandwidth: float,
        memory: float,
    ) -> None:
        self._regressor = regressor
        self._fit = BoundedFit(regressor, bounds)
        self._bandwidth = bandwidth
        self._memory = memory
        # Filtered samples are independent once in each time constant, so a spring this stiff is a
        # prior whose standard deviation is the width of the bounds.
        self._prior_stiffness = 1.0 / bandwidth
        self._anchor: list[float] = []  # the prior's mean, which trails the estimate

        self._trusted = Gram(regressor.terms)
        self._usual_misfit = inf
        self._window = Gram(regressor.terms)
        self._last_window = Gram(regressor.terms)
        self._window_time = 0.0
        self._rival_wins = 0
        self.restart()

    def restart(self) -> None:
        """Empty the filters, because the next sample does not follow on from the last."""
        self._equations = [
            FilteredEquation(self._regressor.terms, self._bandwidth)
            for _ in range(self._regressor.equations)
        ]

    def correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return β (Y - Ω φ), or None if this sample teaches nothing."""
        excited = self._filter(rows, dt, values)
        if not excited:
            return None
        keep = self._memory / (self._memory + dt)
        is_outlier = any(map(self._is_outlier, excited))
        if not is_outlier:
            self._trust(excited, dt, keep)
        self._extend_window(excited, dt, values)
        if is_outlier:
            return None

        self._trail(values, keep)
        fit = self._fit.solve(self._trusted, values, self._anchor, self._prior_stiffness)
        return self._step_towards(fit, values, dt)

    def correction_from(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        """Return the correction if exactly these rows, free of noise, had been learned from."""
        gram = Gram(self._regressor.terms)
        for row in rows:
            gram.add(row, variance=1.0, dt=1.0)
        negligible_stiffness = 1e-12 * max(map(abs, gram.triangle)) or 1.0
        fit = self._fit.solve(gram, values, values, negligible_stiffness)
        return self._step_towards(fit, values, dt)

    def _filter(self, rows: Sequence[Vector], dt: float, values: Vector) -> list[FilteredEquation]:
        """Pass each row through its filter, and return the equations that are excited."""
        phi = self._regressor.phi(values)
        excited = []
        for place, equation in enumerate(self._equations):
            if equation.absorb(rows[place], phi, dt):
                excited.append(equation)
        return excited

    def _is_outlier(self, equation: FilteredEquation) -> bool:
        usual = OUTLIER_TIMES_USUAL_RESIDUAL**2 * self._usual_misfit * equation.variance
        return equation.residual**2 > usual + (OUTLIER_SHARE_OF_SIGNAL * equation.signal) ** 2

    def _trust(self, equations: list[FilteredEquation], dt: float, keep: float) -> None:
        for equation in equations:
            self._trusted.add(equation.row, equation.variance, dt, keep)
            equation.note_learned()
            keep = 1.0  # the sum fades once for each sample

    def _trail(self, values: Vector, keep: float) -> None:
        """Move the anchor towards the estimate, as fast as the sums forget."""
        anchor = self._anchor = self._anchor or list(values)
        for index in self._regressor.indices:
            anchor[index] = values[index] + keep * (anchor[index] - values[index])

    def _extend_window(self, equations: list[FilteredEquation], dt: float, values: Vector) -> None:
        for equation in equations:
            self._window.add(equation.row, equation.variance, dt)
        self._window_time += dt
        if self._window_time >= WINDOW_SHARE_OF_MEMORY * self._memory:
            self._look_for_change(self._last_window, self._window, values)
            self._last_window = self._window
            self._window = Gram(self._regressor.terms)
            self._window_time = 0.0

    def _look_for_change(self, earlier: Gram, later: Gram, values: Vector) -> None:
        """Fit a rival to the earlier window, and try it against the estimate on the later one."""
        phi = self._regressor.phi(values)
        rival = self._fit.solve(earlier, values, values, self._prior_stiffness)
        rival_misfit = max(later.misfit(self._regressor.phi(rival)), 1.0)
        if rival_misfit < RIVAL_MISFIT_SHARE * later.misfit(phi):
            self._rival_wins += 1
        else:
            self._rival_wins = 0
        if self._rival_wins >= RIVAL_WINS_NEEDED:
            self._trusted = Gram(self._regressor.terms)
            self._trusted.include(earlier)
            self._trusted.include(later)
            self._usual_misfit = inf
        else:
            self._usual_misfit = max(self._trusted.misfit(phi), 1.0)

    def _step_towards(self, fit: Vector, values: Vector, dt: float) -> Vector:
        share = dt / (dt + LAG_TIME_CONSTANTS / self._bandwidth)
        return [share * (fit[index] - values[index]) for index in self._regressor.indices]
