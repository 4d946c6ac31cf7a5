"""The interface of a rule for β, the gain in θ ← θ + β (y - A φ(θ))."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.estimation.detrending import Detrender

PRESSING_STDS = 3.0


class Problem(NamedTuple):
    """What a rule is built from.

    Attributes:
        regressor: The equations.
        bounds: (low, high) for each unknown.
        bandwidth: Of the filter on y and A, in rad/s.
        memory: The time constant of forgetting, in seconds of learning.
        added_torque: Returns the part of the effort that the driver has added at these positions.
    """

    regressor: Regressor
    bounds: Sequence[tuple[float, float]]
    bandwidth: float
    memory: float
    added_torque: Callable[[Vector], Vector] | None = None


class Posterior(Protocol):
    """What the samples so far say of θ, beside its estimate."""

    @property
    def covariance(self) -> Array:
        """Of the estimate. It allows for what the model leaves out."""

    @property
    def is_pressed(self) -> NDArray[np.bool_]:
        """Whether the samples would clearly take each unknown further, if it were free."""

    @property
    def memory(self) -> Any:
        """What the rule needs in order to go on from here."""


def deviations_of(posterior: Posterior) -> Array:
    """Return the standard deviation of each unknown."""
    return np.asarray(np.sqrt(abs(posterior.covariance.diagonal())))


class Rule(ABC):
    """Turns each step of the state into a correction of θ.

    Attributes:
        averages: Whether it corrects by the means of several samples, and ignores each `before`.
        sums: Whether a correction rests on many samples, and not on the latest alone.
        load_may_change: Whether to look for a grasp, a release or a push. A weighing has none.
    """

    averages = False
    sums = False
    load_may_change = True

    def posterior(self, values: Vector) -> Posterior | None:
        """Return that of the present estimate, if the rule keeps one. It never changes later."""
        return None

    def go_back_to(self, posterior: Posterior) -> None:  # noqa: B027
        """Forget the samples since then."""

    @property
    def is_updating(self) -> bool:
        """Whether an update has begun that the next sample will carry on."""
        return False

    @abstractmethod
    def restart(self) -> None:
        """Note that the next sample does not follow on from the last."""

    @abstractmethod
    def correction(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> Vector | None:
        """Return β (y - A φ). It is None if the step teaches nothing, and empty if it is stored."""

    @abstractmethod
    def ideal_correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return the correction if exactly these rows, free of noise, had been learned from."""

    def forget_load(self, values: Vector) -> None:  # noqa: B027
        """Drop what the samples so far say of a load, if the rule can tell that from the rest."""

    def ignore_steady_torque(self, ignore: bool) -> None:  # noqa: B027
        """Learn only from what changes, or from everything again, if the rule is able to."""


class SampleRule(Rule):
    """A rule that takes the regressor's rows at every sample."""

    def __init__(self, problem: Problem) -> None:
        self._regressor = problem.regressor
        self._detrender: Detrender | None = None

    def correction(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> Vector | None:
        rows = self._regressor.rows(before, after, effort, dt, values)
        if self._detrender:
            rows = self._detrender.detrended(rows, dt)
        return self._correction(rows, dt, values)

    def ignore_steady_torque(self, ignore: bool) -> None:
        self._detrender = Detrender() if ignore else None

    @abstractmethod
    def _correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> Vector | None:
        """Return `correction`, given the rows."""
