"""The interface through which an estimator sees a system: equations y = A φ(θ), as in (3.3)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector

# A row is one equation of one sample: [momentum, drive, y, *A].
MOMENTUM_COLUMN = 0  # the momentum times the time step, which tells whether the joint moves
DRIVE_COLUMN = 1  # the input's part of y
Y_COLUMN = 2
A_COLUMNS = slice(3, None)

MIN_SINGULAR_VALUE = 1e-6  # of A ∂φ/∂θ with columns of length 1; below it, θ leaves no trace


class Regressor(ABC):
    """A system's equations over one sample, split into what is measured and what is unknown.

    Attributes:
        names: The unknowns, θ.
        indices: The place of each unknown in `values`.
        equations: The number of rows for each sample.
        terms: The number of entries in φ. It is zero if the unknowns have no effect.
        separable: Whether y and A are the same for every θ. If they are not, they are linearised
            at the θ in `values`.
        has_prior: Whether the first guess comes from a description of the mechanism. An unknown
            that the motion does not reveal may then stay at its guess.
    """

    names: tuple[str, ...]
    indices: Sequence[int]
    equations: int
    terms: int
    separable: bool
    has_prior = False

    @abstractmethod
    def rows(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> list[list[float]]:
        """Return the rows for a step from one state to the next, under this mean effort."""

    @abstractmethod
    def rows_of_log(
        self, before: Array, after: Array, effort: Array, dt: Array, values: Vector
    ) -> list[list[Any]]:
        """Return the same for many steps. The last axis of each array counts the steps.

        An entry of the result is an array over the steps, or a number if it is the same in all.
        """

    @abstractmethod
    def phi(self, values: Vector) -> Vector:
        """Return φ(θ)."""

    @abstractmethod
    def slopes(self, values: Vector) -> list[list[float]]:
        """Return ∂φ/∂θ, with a row for each entry of φ."""

    def stated_gain(self) -> Array | None:
        """Return K / α of (3.23), if the system states one."""
        return None


class MeanStep(NamedTuple):
    """From one mean state to the next, with the means of what acted between them.

    `direction` is that of each joint's velocity, which can turn round within the step.
    """

    before: Array
    after: Array
    effort: Array
    direction: Array
    dt: float


class JointRegressor(Regressor):
    """One equation for each joint, with so many terms that they travel as arrays.

    Attributes:
        input_map: It turns the motors' efforts into a torque on every joint.
        has_local_minima: Whether the fit can have any. A link swings alike at two lengths.
        load_terms: The entries of φ that a grasp changes at once.
        friction_terms: For each entry of φ, whether it is a joint's friction.
        coulomb_indices: The place of the joints' Coulomb frictions in `values`.
        scales: A torque for each joint, in proportion to its size.
        usual_sizes: For each unknown, how far from its guess it is on most arms, or infinity.
    """

    has_prior = True
    input_map: Array
    has_local_minima: bool
    load_terms: slice
    friction_terms: NDArray[np.bool_]
    coulomb_indices: slice
    scales: Array
    usual_sizes: Array

    @abstractmethod
    def table(self, step: MeanStep, values: Vector) -> Array:
        """Return `rows` as an array, with zeros for the momentum."""

    @abstractmethod
    def linearised(self, values: Vector) -> tuple[Array, Array]:
        """Return `phi` and `slopes`."""

    @abstractmethod
    def directions(self, velocity: Array) -> Array:
        """Return the sign of each velocity, which fades to zero as its joint stops."""


def residual(row: Vector, phi: Vector) -> float:
    """Return y - A φ for one row."""
    return row[Y_COLUMN] - sum(map(mul, row[A_COLUMNS], phi), 0.0)
