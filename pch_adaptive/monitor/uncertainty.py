"""The covariance that the observer's residual has while nothing touches the mechanism."""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import TORQUE_CONSTANT_ERROR
from pch_adaptive.core.regressor import A_COLUMNS
from pch_adaptive.monitor.frame import Residual
from pch_adaptive.monitor.observer import MomentumObserver

STICKING_SPEED = 0.04  # rad/s or m/s; a joint that is slower may stick
SWING_TIME = 0.05  # s, within which a gear that rings reverses its torque
LEARNING_STDS = 2.0  # what has been learned since may have been this many deviations of the error
_STEP = 1e-3  # s; any short one gives the same torques


class ResidualUncertainty:
    """Adds up the independent errors of the model, and the swing that has been measured."""

    def __init__(self, config: ControllerConfig, observer: MomentumObserver) -> None:
        self._observer = observer
        self._dynamics = dynamics = config.dynamics
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._unmodelled = np.array(config.unmodelled_torque)
        self._is_no_load = ~np.isin(
            config.estimator.unknown, dynamics.layout.groups.get("payload", ())
        )
        self._to_joints = np.linalg.inv(dynamics.encoders.T)

    def covariance(self, residual: Residual) -> Array:
        """Return that of this step's external torque."""
        steps = [step for step in self._observer.history if step.time > residual.time - SWING_TIME]
        sticks = np.abs([step.velocity for step in steps]).min(axis=0) < STICKING_SPEED
        stiction = sticks * self.dry_friction(residual.position.tolist(), self._observer.values)
        least = 1e-6 * abs(residual.external).max() + 1e-12
        variance = (
            self._unmodelled**2 + (TORQUE_CONSTANT_ERROR * residual.command) ** 2 + stiction**2
        )
        covariance: Array = (
            np.diag(variance + least**2)
            + self._of_estimate(residual)
            + _of_backswing(np.array([step.external for step in steps]), variance + least**2)
        )
        return covariance

    def dry_friction(self, position: Vector, values: Vector) -> Array:
        """Return the friction of each joint as it begins to slide."""
        sliding = [*position, *[STICKING_SPEED] * len(position)]
        return np.array(self._dynamics.friction(sliding, values), dtype=float)

    def _of_estimate(self, residual: Residual) -> Array | float:
        """Return S P Sᵀ, with S = ∂r/∂θ. A joint that stands may hold all of its friction.

        What has been learned since shows how wrong θ was. A load does not count, since a contact
        can be learned as one.
        """
        if not self._regressor.terms:
            return 0.0
        values, P = self._observer.model_and_covariance()
        change = np.subtract(self._observer.values, values).take(self._regressor.indices)
        learned = self._is_no_load * change / LEARNING_STDS
        speed = np.copysign(np.maximum(abs(residual.velocity), STICKING_SPEED), residual.velocity)
        before, after = (
            [*residual.position, *(speed + side * _STEP * residual.acceleration)]
            for side in (-0.5, 0.5)
        )
        rows = self._regressor.rows(before, after, [0.0] * self._dynamics.inputs, _STEP, values)
        S = self._to_joints @ np.array(rows)[:, A_COLUMNS] @ self._regressor.slopes(values) / _STEP
        covariance: Array = S @ (P + np.outer(learned, learned)) @ S.T
        return covariance


def _of_backswing(torques: Array, variance: Array) -> Array:
    """Return the semivariance of the latest torques, on the side away from the last one.

    Noise and ringing go both ways. A contact does not, and so it cannot widen its own allowance.
    """
    opposed = torques[torques / variance @ torques[-1] < 0.0]
    covariance: Array = 2.0 * opposed.T @ opposed / len(torques)
    return covariance
