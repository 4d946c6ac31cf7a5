"""The default rule for β: least squares over the recent samples that were worth learning from."""

from collections.abc import Sequence
from math import inf

from pch_adaptive.core.algebra import Vector
from pch_adaptive.estimation.excitation import FilteredEquation
from pch_adaptive.estimation.gram import gram
from pch_adaptive.symbolic.regressor import Regressor

SURPRISING = 4.0  # a residual this many times the usual one stays out of the sums
TOLERATED = 0.03  # unless it is below this share of the signal
WINDOW = 0.3  # from which a rival estimate is fitted, in memories
CONVINCING = 0.1  # the share of the next window's squared residual that a winning rival leaves
WINS = 2  # in a row, because one shove can span two windows
LAG = 0.03  # of the estimate behind the fit, in time constants of the filter


class LeastSquares:
    """β = c (DᵀΩD)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    A push and a changed parameter both make the residual jump, and such samples stay out of the
    sums. To tell the two apart, a rival θ is fitted to each short window of samples. If rivals keep
    predicting the next window far better than the estimate does, the mechanism has changed, and
    the last two windows replace the sums.

    Args:
        regressor: The equations.
        bounds: (low, high) for each unknown.
        bandwidth: Of the filter on y and A, rad/s.
        memory: The time constant of forgetting, in seconds of learning.
    """

    def __init__(
        self,
        regressor: Regressor,
        bounds: list[tuple[float, float]],
        bandwidth: float,
        memory: float,
    ) -> None:
        self._regressor, self._gram = regressor, gram(regressor)
        self._bounds, self._bandwidth, self._memory = bounds, bandwidth, memory
        self._trusted = self._window = self._last_window = self._gram.empty
        self._window_time, self._wins = 0.0, 0
        self._usual = inf  # the mean squared residual of the trusted samples, in noise variances
        self._anchor: Vector = ()
        self.restart()

    def restart(self) -> None:
        """Empty the filters, because the next sample does not follow on from the last."""
        width, count = 3 + len(self._regressor.entries), self._regressor.equations
        self._equations = [FilteredEquation(width, self._bandwidth) for _ in range(count)]

    def correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return β (Y - Ω φ), or None if this sample teaches nothing."""
        phi = self._regressor.phi(values)
        excited, surprised = [], False
        for place, equation in enumerate(self._equations):
            if equation.absorb(rows[place], phi, dt):
                excited.append(equation)
                usual = SURPRISING**2 * self._usual * equation.variance
                surprised |= equation.residual**2 > usual + (TOLERATED * equation.signal) ** 2
        if not excited:
            return None

        keep = forget = self._memory / (self._memory + dt)
        for equation in excited:
            self._window = self._gram.add(self._window, 1.0, equation.row, dt, equation.variance)
            if not surprised:
                self._trusted = self._gram.add(
                    self._trusted, forget, equation.row, dt, equation.variance
                )
                equation.strongest, forget = max(equation.strongest, equation.signal), 1.0
        self._window_time += dt
        if self._window_time >= WINDOW * self._memory:
            self._close_window(values)
        if surprised:
            return None

        old = self._anchor or values
        self._anchor = [now + keep * (old[i] - now) for i, now in enumerate(values)]
        return self._towards(self._fit(self._trusted, values, self._anchor), values, dt)

    def correction_from(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        """Return the correction if exactly these rows, free of noise, had been learned from."""
        total = self._gram.empty
        for row in rows:
            total = self._gram.add(total, 1.0, row, 1.0, 1.0)
        spring = 1e-12 * max(map(abs, total[1:])) or 1.0
        fit = self._gram.fit(total, values, self._bounds, values, spring)
        return self._towards(fit, values, dt)

    def _close_window(self, values: Vector) -> None:
        earlier, later, misfit = self._last_window, self._window, self._gram.misfit
        self._last_window, self._window, self._window_time = later, self._gram.empty, 0.0
        rival = self._fit(earlier, values, values)
        wins = max(misfit(later, rival), 1.0) < CONVINCING * misfit(later, values)
        self._wins = self._wins + 1 if wins else 0
        if self._wins >= WINS:
            self._trusted = [old + new for old, new in zip(earlier, later, strict=True)]
            self._usual = inf
        else:
            self._usual = max(misfit(self._trusted, values), 1.0)

    def _fit(self, total: Vector, values: Vector, anchor: Vector) -> Vector:
        # Filtered samples are independent once in each time constant, so this spring is a prior
        # whose standard deviation is the width of the bounds.
        return self._gram.fit(total, values, self._bounds, anchor, 1.0 / self._bandwidth)

    def _towards(self, fit: Vector, values: Vector, dt: float) -> Vector:
        share = dt / (dt + LAG / self._bandwidth)
        return [share * (fit[index] - values[index]) for index in self._regressor.indices]
