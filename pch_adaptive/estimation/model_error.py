"""How far an arm's equations may be wrong, by what the fit leaves of them."""

from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.limits import BREAKAWAY, LINK_ERROR, TORQUE_CONSTANT_ERROR
from pch_adaptive.estimation.noise import DISCRETIZATION_ERROR

IDLE_ERROR_FRACTION = 1e-3  # of its scale is the least error of a joint that has no torque at all
SHARED_MEAN_SQUARE = 0.3  # of the mean over the joints
LEAST_REAL_MISFIT = 0.3  # of the scales, in RMS; a model that leaves less is that much more exact
STICTION_STDS = 0.1  # of an unsure Coulomb friction, by which stiction may exceed its estimate


class Stiction(NamedTuple):
    """The estimate of each joint's Coulomb friction, and the standard deviation of that."""

    estimate: Array
    deviation: Array

    @property
    def variance(self) -> Array:
        """That of the torque which each joint holds at rest."""
        return self.estimate**2 + self.deviation**2


class ModelError(NamedTuple):
    """Each array has an entry for each joint.

    Attributes:
        variance: Of a filtered residual, from the noise and from what the model gets wrong.
        bias_variance: Of the part of it that lasts.
        mismatch: From 0 for an exact model, as of a simulator, to 1 for that of a real arm.
        stiction: As it is known.
    """

    variance: Array
    bias_variance: Array
    mismatch: float
    stiction: Stiction

    @property
    def nuisance_variance(self) -> Array:
        """The prior of each joint's own nuisance parameters, in a row."""
        of_links = np.full(len(self.variance), self.mismatch * LINK_ERROR**2)
        of_stiction = self.mismatch * self.stiction.variance + self.bias_variance
        return np.column_stack([of_links, self.bias_variance, of_stiction])

    def trust(self, standing: Array) -> Array:
        """Return a row's weight from 0 to 1, given the share of it in which its joint stood."""
        held = BREAKAWAY * self.stiction.estimate + STICTION_STDS * self.stiction.deviation
        trust: Array = self.variance / (self.variance + (standing * held) ** 2)
        return trust

    def unseen_covariance(self, theta: Array, by_stiction: Array) -> Array:
        """Return what θ gets from the errors that leave no misfit, given ∂θ/∂(stiction).

        Stiction can hide a weight from a model that seems exact. A wrong torque constant scales
        every estimate.
        """
        hidden = by_stiction * ((1.0 - self.mismatch) * self.stiction.variance) @ by_stiction.T
        covariance: Array = hidden + np.diag(self.mismatch * (TORQUE_CONSTANT_ERROR * theta) ** 2)
        return covariance


def model_error(
    mean_squares: Array,
    at_best: Array,
    noise: Array,
    scales: Array,
    effort: Array,
    stiction: Stiction,
) -> ModelError:
    """Judge by each joint's mean squared residual, and by the variance of its noise.

    `at_best` is the least that any θ leaves, since what a bound leaves is no error of the model.
    The unknowns can always be bent to fit a few joints, so each shares in the others' misfit.
    """
    misfit = np.maximum(np.minimum(mean_squares, at_best) - noise, 0.0) / scales**2
    shared = SHARED_MEAN_SQUARE * misfit.sum() / len(misfit) + IDLE_ERROR_FRACTION**2
    variance = noise + mean_squares + shared * scales**2 + (DISCRETIZATION_ERROR * effort) ** 2
    mismatch = min(shared / (SHARED_MEAN_SQUARE * LEAST_REAL_MISFIT**2), 1.0)
    return ModelError(variance, (misfit + shared) * scales**2, mismatch, stiction)
