"""Does the model never fit, however long the estimator has had?"""

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Array
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE, Residual

# In time constants of the estimator's filter:
BLOCK_TIME = 2.0  # over which the residual is averaged, so that noise drops out
BLOCKS_NEEDED = 15  # of motion that does not fit, beyond those that do; a push is over sooner
# So that pushes do not add up, this many are forgotten in each block at rest,
FORGOTTEN_AT_REST = 0.2
GONE_FRACTION = 0.3  # if the residual has fallen to this much of what did not fit
MIN_BLOCK_TRAVEL = 0.02  # rad or m
# A joint's mean residual does not fit if it is above the observer's largest offset, and:
MAX_RESIDUAL_FRACTION_OF_PEAK = 0.15  # of the largest that it has had lately
PEAK_DECAY = 0.95  # in each block


class ModelMismatchDetector:
    """Warns of it, and names the usual causes."""

    def __init__(self, config: ControllerConfig, alarms: Alarms) -> None:
        self._names = config.joints
        self._alarms = alarms
        self._block_time = BLOCK_TIME / config.estimator.bandwidth
        self._least = MAX_OFFSET_TORQUE * np.array(config.unmodelled_torque)
        self._driven = np.isin(range(len(config.joints)), config.dynamics.driven)
        self._first: Residual | None = None  # of the block
        self._peak = self._poor_blocks = self._unexplained = np.zeros(len(config.joints))
        self._fix = "check calibration.offset and model.*"
        if config.urdf:
            self._fix = "check calibration.offset, the URDF and the tilt of its root, and the load"

    def update(self, residual: Residual) -> None:
        """Take the observer's next step."""
        if not self._first:
            self._first, self._steps = residual, 0
            self._residual_sum, self._torque_sum = np.zeros((2, len(self._names)))
        self._steps += 1
        self._residual_sum += residual.present
        self._torque_sum += residual.command + residual.added
        if residual.time - self._first.time >= self._block_time:
            has_moved = abs(residual.position - self._first.position) > MIN_BLOCK_TRAVEL
            left, torque = np.abs([self._residual_sum, self._torque_sum]) / self._steps
            self._first = None
            self._judge(has_moved, left, torque)

    def _judge(self, has_moved: NDArray[np.bool_], left: Array, torque: Array) -> None:
        """Take the size of a block's mean residual, and of its mean torque."""
        self._peak = np.maximum(
            PEAK_DECAY * self._peak, np.where(self._driven, torque, torque.max())
        )
        is_poor = left > MAX_RESIDUAL_FRACTION_OF_PEAK * self._peak + self._least
        self._unexplained = np.where(has_moved & is_poor, left, self._unexplained)
        at_rest = -FORGOTTEN_AT_REST * (left < GONE_FRACTION * self._unexplained)
        change = np.where(has_moved, np.where(is_poor, 1.0, -1.0), at_rest)
        self._poor_blocks = (self._poor_blocks + change).clip(0, BLOCKS_NEEDED)
        if self._poor_blocks[joint := self._poor_blocks.argmax()] == BLOCKS_NEEDED:
            self._alarms.warn(
                "mismatch",
                f"the model does not fit: {left[joint]:.2g} N·m at {self._names[joint]} stay "
                f"unexplained in motion; if nothing touches it, {self._fix}",
            )
        elif not self._poor_blocks[joint]:
            self._alarms.withdraw("mismatch")
