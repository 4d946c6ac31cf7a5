"""The paper's rule for β, which corrects by one sample at a time: as published, and filtered."""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import A_COLUMNS, Y_COLUMN
from pch_adaptive.estimation.excitation import ExcitationTest
from pch_adaptive.estimation.rule import Problem, SampleRule

STEP_SIZE = 0.8  # c: the fraction of the residual that one sample removes
NORM_FLOOR = 1e-4  # stands for the 1 of (3.23), as a fraction of the largest norm so far
FILTERED_STEP_SIZE = 0.4  # smaller, since filtered samples repeat what the last ones said
FILTERED_NORM_FLOOR = 0.01  # larger, so that the end of a motion does not undo what it taught


class Normalized(SampleRule):
    """β = K Aᵀ / (α (σ̄(AᵀA) + 1)), which is (3.23).

    That holds to the letter for a system that states its own K / α. Otherwise K = c (∂φ/∂θ)ᵀ, and
    it is folded into the norm with θ measured in widths of its bounds, so that one c suits every
    system in any unit.
    """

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
        floor = NORM_FLOOR * self._largest_norm
        beta: Array = STEP_SIZE * (slope * self._widths).T / (norm + floor)
        return beta


class NormalizedFiltered(Normalized):
    """The same β, on the equations that have passed the filter and the excitation test.

    The filter takes out the noise in A, which biases the unfiltered rule. Each equation is first
    scaled to a norm of about 1, or the strongest would keep the others from teaching anything.
    That does what the paper's hand-picked c₁ and c₂ do, so a system's own K / α is not used.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._bandwidth = problem.bandwidth
        self.restart()

    def restart(self) -> None:
        self._excitation = ExcitationTest(self._regressor, self._bandwidth)
        self._largest_norms = np.full(self._regressor.equations, 1e-300)

    def _correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        excited = self._excitation.excited(rows, self._regressor.phi(values), dt)
        if not excited:
            return None
        for equation in excited:
            equation.note_learned()
        nothing = [0.0] * len(rows[0])
        equations = self._excitation.equations
        filtered = [each.row if each in excited else nothing for each in equations]
        return self.ideal_correction(filtered, dt, values)

    def _beta(self, A: Array, values: Vector) -> Array:
        slope = A @ self._regressor.slopes(values) * self._widths
        norms = (slope * slope).sum(axis=1)
        self._largest_norms = np.maximum(self._largest_norms, norms)
        scales = (norms + FILTERED_NORM_FLOOR * self._largest_norms) ** -0.5
        scaled = scales[:, None] * slope
        norm = max(float(np.linalg.norm(scaled, 2)) ** 2, 1.0)
        beta: Array = FILTERED_STEP_SIZE / norm * (scaled * self._widths).T * scales
        return beta
