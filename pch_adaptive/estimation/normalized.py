"""The paper's rule for β, which corrects by one sample at a time: as published, and filtered."""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import A_COLUMNS, Y_COLUMN
from pch_adaptive.estimation.excitation import ExcitationTest
from pch_adaptive.estimation.rule import Problem, SampleRule


class Normalized(SampleRule):
    """β = K Aᵀ / (α (σ̄(AᵀA) + 1)), which is (3.23).

    That holds to the letter for a system that states its own K / α. Otherwise K = c (∂φ/∂θ)ᵀ, and
    it is folded into the norm with θ measured in widths of its bounds, so that one c suits every
    system in any unit.
    """

    STEP_SIZE = 0.8  # c: the share of the residual that one sample removes
    NORM_FLOOR = 1e-4  # stands for the 1 of (3.23), as a share of the largest norm so far

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._widths = np.array([high - low for low, high in problem.bounds])
        self._stated_gain = problem.regressor.stated_gain()
        self._largest_norm = 0.0

    def restart(self) -> None:
        self._largest_norm = 0.0

    def ideal_correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        table = np.array(rows)
        y = table[:, Y_COLUMN]
        A = table[:, A_COLUMNS]
        with np.errstate(all="raise", under="ignore"):
            beta = self._beta(A, values)
            if beta is None:
                return None
            correction: Vector = (beta @ (y - A @ self._regressor.phi(values))).tolist()
        return correction

    def _correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        return self.ideal_correction(rows, dt, values)

    def _beta(self, A: Array, values: Vector) -> Array | None:
        if self._stated_gain is not None:
            return self._stated_gain @ A.T / (float(np.linalg.norm(A, 2)) ** 2 + 1)
        slope = A @ self._regressor.slopes(values) * self._widths
        norm = float(np.linalg.norm(slope, 2)) ** 2
        if norm == 0.0:
            return None
        self._largest_norm = max(self._largest_norm, norm)
        floor = self.NORM_FLOOR * self._largest_norm
        beta: Array = self.STEP_SIZE * (slope * self._widths).T / (norm + floor)
        return beta


class NormalizedFiltered(Normalized):
    """The same β, on the equations that have passed the filter and the excitation test.

    The filter takes out the noise in A, which biases the unfiltered rule. A system's own K / α is
    sized for unfiltered samples, so this rule always takes K from ∂φ/∂θ.
    """

    STEP_SIZE = 0.3  # smaller, since filtered samples repeat what the last ones said
    NORM_FLOOR = 0.01  # larger, so that the end of a motion does not undo what its middle taught

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._stated_gain = None
        self._bandwidth = problem.bandwidth
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._excitation = ExcitationTest(self._regressor, self._bandwidth)

    def _correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        excited = self._excitation.excited(rows, self._regressor.phi(values), dt)
        if not excited:
            return None
        for equation in excited:
            equation.note_learned()
        return self.ideal_correction([equation.row for equation in excited], dt, values)
