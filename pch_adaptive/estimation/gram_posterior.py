"""How sure the fit to a `Gram` is. Most posteriors are only kept, so each part waits to be asked.

Noise averages out. What the model leaves beyond that does not, and counts once.
"""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.estimation.gram import Gram
from pch_adaptive.estimation.rule import PRESSING_STDS, Problem
from pch_adaptive.estimation.solver import CONDITIONING, FloatSolver


class GramPosterior:
    """That of the θ in `values`, by the `recent` samples and by those of a far longer `past`."""

    def __init__(
        self, problem: Problem, solver: FloatSolver, recent: Gram, past: Gram, values: Vector
    ) -> None:
        self._problem, self._solver = problem, solver
        self._phi, self._slopes = problem.regressor.phi(values), problem.regressor.slopes(values)
        self.memory = self._recent, self._past = copy(recent), past

    @cached_property
    def covariance(self) -> Array:
        """With all that the estimate leaves."""
        return self._covariance_with(self._misfit)

    @cached_property
    def is_pressed(self) -> NDArray[np.bool_]:
        """Judged by what the fit would leave if there were no bounds."""
        if self._recent.duration <= self._problem.memory / 2:  # less can be fitted by chance
            return np.zeros(len(self._problem.bounds), dtype=bool)
        recent, as_one = self._of_recent, self._of_all_as_one
        gain = as_one[:, -1] @ self._inverse(as_one) @ as_one[:, -1]
        variance = self._covariance_with(self._misfit - float(gain)).diagonal()
        return np.asarray(
            (self._inverse(recent) @ recent[:, -1]) ** 2 > PRESSING_STDS**2 * variance
        )

    @cached_property
    def _all(self) -> Gram:
        return self._past.joined(self._recent)

    @property
    def _misfit(self) -> float:
        """In variances of the noise."""
        return self._all.mean_square(self._phi) - 1.0 if self._all.duration else 0.0

    @property
    def _of_recent(self) -> Array:
        """Filtered samples are independent once in each time constant."""
        return self._normal_equations(self._recent) * self._problem.bandwidth

    @property
    def _of_all_as_one(self) -> Array:
        return self._normal_equations(self._all) / self._all.duration

    def _normal_equations(self, gram: Gram) -> Array:
        return np.array(self._solver.normal_equations(gram.triangle, self._phi, self._slopes))

    def _covariance_with(self, misfit: float) -> Array:
        of_noise = self._inverse(self._of_recent)
        return of_noise + self._inverse(self._of_all_as_one / misfit) if misfit > 0.0 else of_noise

    def _inverse(self, equations: Array) -> Array:
        """The prior's standard deviation is the width of the bounds."""
        normal, prior = (
            equations[:, :-1],
            [(high - low) ** -2 for low, high in self._problem.bounds],
        )
        return np.asarray(np.linalg.inv(normal + np.diag(prior + CONDITIONING * normal.diagonal())))
