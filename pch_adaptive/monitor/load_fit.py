"""The load at the tool that best explains an external torque, and what it leaves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.limits import GRAVITY
from pch_adaptive.core.rotations import cross_matrix

SIGNIFICANCE = 4.0  # standard deviations, within which a torque is taken for an error of the model
# A load pulls in any direction with an acceleration that the motors do not see. Its deviation is:
SWAY = 0.1 * GRAVITY
SHAKING = 0.25  # of the tool's latest peak, in addition


class LoadRange(NamedTuple):
    """The loads that may have come or gone.

    Attributes:
        least: The most negative change of the mass.
        greatest: The most positive one.
        lever: The standard deviation of its centre, along each axis.
        changed: By how much the mass is known to have changed of late.
    """

    least: float
    greatest: float
    lever: float
    changed: float = 0.0


class LoadFit(NamedTuple):
    """What is left of a torque beside a change of the load's `mass`.

    Attributes:
        mass: That change.
        left: The torque less the weight of that mass at the tool's origin.
        covariance: That of `left`, which allows for the load's centre and its sway.
        unexplained: The part of `left` that those do not account for.
    """

    mass: float
    left: Array
    covariance: Array
    unexplained: Array

    @property
    def is_significant(self) -> NDArray[np.bool_]:
        """For each joint, whether a torque clearly acts on it."""
        return self.left**2 > SIGNIFICANCE**2 * self.covariance.diagonal()

    def significance(self, directions: Array) -> float:
        """Return in standard deviations how clearly a mix of these torques, one to a row, acts."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance))
        basis = whiten @ directions.T
        amounts = np.linalg.lstsq(basis, whiten @ self.left, rcond=None)[0]
        return float(np.linalg.norm(basis @ amounts))


def fit_load(
    torque: Array,
    covariance: Array,
    jacobian: Array,
    accelerations: Array,
    loads: LoadRange,
    gravity: Vector,
) -> LoadFit:
    """Fit by generalised least squares. `accelerations` are the joints' latest, one to a row."""
    of_tool = accelerations @ jacobian[:3].T
    pull = gravity - of_tool[-1]
    sway = SWAY + SHAKING * np.linalg.norm(of_tool, axis=1).max()
    weight = pull @ jacobian[:3]
    moments = loads.lever * cross_matrix(pull) @ jacobian[3:]
    unknown = np.vstack([moments, sway * jacobian[:3]])
    for_each_kg = unknown.T @ unknown

    def fitted(size: float) -> tuple[float, Array]:
        total = covariance + size**2 * for_each_kg
        gain = np.linalg.solve(total, weight)
        mass = gain @ torque / (gain @ weight + 1e-12)
        return clip(float(mass), loads.least, loads.greatest), total

    # The allowance grows with the mass, so that is first fitted under the widest one.
    rough = fitted(max(-loads.least, loads.greatest))[0]
    mass, total = fitted(max(abs(rough), loads.changed))
    left = torque - mass * weight
    return LoadFit(mass, left, total, covariance @ np.linalg.solve(total, left))
