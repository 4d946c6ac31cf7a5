"""The default rule for β: least squares over the recent samples that were worth learning from."""

from collections.abc import Sequence

from pch_adaptive.core.excitation import FilteredEquation
from pch_adaptive.core.gram import gram
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.core.symbolic import Vector

SURPRISING = 4.0  # a residual this many times the usual one is set aside
TOLERATED = 0.03  # unless it is below this share of the signal
PATIENCE = 0.4  # how long set-aside samples gather before they are judged, in memories
CONVINCING = 0.05  # the share of their squared residual that a new estimate may leave
HABIT = 4.0  # how slowly the usual residual follows the present one, in memories
LAG = 0.03  # of the estimate behind the fit, in time constants of the filter


class LeastSquares:
    """β = c (DᵀΩD)⁻¹ Dᵀ, with D = ∂φ/∂θ, applied to the summed equations Y = Ω φ(θ).

    A push and a changed parameter both make the residual jump. Such samples are summed apart. If
    some other θ explains that sum, the mechanism has changed and the sum replaces the old one. If
    none does, it was a disturbance, and is dropped.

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
        self._trusted = self._suspect = self._gram.empty
        self._trusted_time = self._suspect_time = 0.0
        self._misfit = [0.0] * regressor.equations  # the usual squared residual
        self._anchor: list[float] = []
        self.restart()

    def restart(self) -> None:
        """Empty the filters, because the next sample does not follow on from the last."""
        width = 3 + len(self._regressor.entries)
        self._equations = [FilteredEquation(width, self._bandwidth) for _ in self._misfit]

    def correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return β (Y - Ω φ), or None if this sample teaches nothing."""
        phi = self._regressor.phi(values)
        excited, surprised = [], False
        for place, equation in enumerate(self._equations):
            if equation.absorb(rows[place], phi, dt):
                excited.append(equation)
                surprised |= self._is_surprising(place, equation, dt)
        if not excited:
            return None

        keep = self._memory / (self._memory + dt)
        if surprised:
            self._suspect = self._add(self._suspect, 1.0, excited, dt)
            self._suspect_time += dt
            if self._suspect_time < PATIENCE * self._memory or not self._adopt_suspect(values):
                return None
        else:
            self._trusted = self._add(self._trusted, keep, excited, dt)
            self._trusted_time += dt
            if self._suspect_time > 0.0:
                self._suspect_time -= dt / 2
            else:
                self._suspect = self._gram.empty

        estimate = [values[index] for index in self._regressor.indices]
        anchor = self._anchor or estimate
        self._anchor = [now + keep * (old - now) for now, old in zip(estimate, anchor, strict=False)]
        return self._towards(self._fit(self._trusted, values, self._anchor), values, dt)

    def correction_from(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector:
        """Return the correction if exactly these rows, free of noise, had been learned from."""
        total = self._gram.empty
        for row in rows:
            total = self._gram.add(total, 1.0, row, 1.0)
        anchor = [values[index] for index in self._regressor.indices]
        spring = 1e-12 * max(map(abs, total)) or 1.0
        return self._towards(self._gram.fit(total, values, self._bounds, anchor, spring), values, dt)

    def _is_surprising(self, place: int, equation: FilteredEquation, dt: float) -> bool:
        square, misfit = equation.residual * equation.residual, self._misfit[place]
        if self._trusted_time < PATIENCE * self._memory:  # nothing is usual yet
            self._misfit[place] += min(1.0, dt * self._bandwidth) * (square - misfit)
            return False
        tolerated = TOLERATED * equation.signal
        limit = SURPRISING * SURPRISING * max(misfit, equation.variance) + tolerated * tolerated
        self._misfit[place] += dt / (dt + HABIT * self._memory) * (min(square, limit) - misfit)
        return square > limit

    def _add(
        self, total: list[float], keep: float, equations: list[FilteredEquation], dt: float
    ) -> list[float]:
        for equation in equations:
            if total is not self._suspect and equation.signal > equation.strongest:
                equation.strongest = equation.signal
            variance = equation.variance + 1e-8 * equation.signal * equation.signal
            total, keep = self._gram.add(total, keep, equation.row, dt / variance), 1.0
        return total

    def _adopt_suspect(self, values: Vector) -> bool:
        suspect, self._suspect, self._suspect_time = self._suspect, self._gram.empty, 0.0
        rival = self._fit(suspect, values, self._anchor)
        if self._gram.cost(suspect, rival) > CONVINCING * self._gram.cost(suspect, values):
            return False
        self._trusted, self._trusted_time = suspect, 0.0
        return True

    def _fit(self, total: Vector, values: Vector, anchor: Vector) -> Vector:
        # Filtered samples are independent once in each time constant, so this spring is a prior
        # whose standard deviation is the width of the bounds.
        return self._gram.fit(total, values, self._bounds, anchor, 1.0 / self._bandwidth)

    def _towards(self, fit: Vector, values: Vector, dt: float) -> Vector:
        share = dt / (dt + LAG / self._bandwidth)
        return [share * (fit[index] - values[index]) for index in self._regressor.indices]
