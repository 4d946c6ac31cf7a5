"""Does the model never fit, however long the estimator has had?"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.decimation import Decimator
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE

MEAN_TIME = 0.2  # s, the block over which the residual is averaged, so that noise drops out
BLOCKS_NEEDED = 15  # of motion that does not fit, beyond those that do; a push is over sooner
# So that pushes do not add up, this many are forgotten in each block at rest,
FORGOTTEN_AT_REST = 0.2
GONE_FRACTION = 0.3  # if the residual has fallen to this much of what did not fit
MIN_BLOCK_TRAVEL = 0.02  # rad or m
# A joint's mean residual does not fit if it is above the observer's largest offset, and:
MAX_RESIDUAL_FRACTION_OF_PEAK = 0.15  # of the largest that it has had lately
PEAK_DECAY = 0.95  # in each block


class ModelMismatchDetector:
    """Warns of it, and lists the usual causes. Telling them apart is left to `diagnose`."""

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._decimator: Decimator[Residual] = Decimator(MEAN_TIME)
        self._least = MAX_OFFSET_TORQUE * np.array(config.unmodelled_torque)
        self._driven = np.isin(range(len(config.joints)), config.dynamics.driven)
        self._peak = self._poor_blocks = self._unexplained = np.zeros(len(config.joints))
        self._finding: Finding | None = None

    def update(self, frame: Frame) -> Finding | None:
        """Return the finding at each block, until the model has fitted for as long again."""
        could_fit = frame.is_adaptive or not self._config.estimator.unknown
        if not (frame.residual and could_fit):
            return None
        if not (block := self._decimator.add(frame.residual, frame.residual.duration)):
            return None
        has_moved = abs(block[-1].position - block[0].position) > MIN_BLOCK_TRAVEL
        misfit, command, added = np.add.reduce([(it.misfit, it.command, it.added) for it in block])
        left, torque = abs(misfit) / len(block), abs(command + added) / len(block)
        self._peak = np.maximum(
            PEAK_DECAY * self._peak, np.where(self._driven, torque, torque.max())
        )
        is_poor = left > MAX_RESIDUAL_FRACTION_OF_PEAK * self._peak + self._least
        self._unexplained = np.where(has_moved & is_poor, left, self._unexplained)
        at_rest = -FORGOTTEN_AT_REST * (left < GONE_FRACTION * self._unexplained)
        change = np.where(has_moved, np.where(is_poor, 1.0, -1.0), at_rest)
        self._poor_blocks = (self._poor_blocks + change).clip(0, BLOCKS_NEEDED)
        if self._poor_blocks[joint := self._poor_blocks.argmax()] == BLOCKS_NEEDED:
            self._finding = self._mismatch(int(joint), left[joint])
        elif not self._poor_blocks[joint]:
            self._finding = None
        return self._finding

    def _mismatch(self, joint: int, torque: float) -> Finding:
        model = "the URDF, the tilt of its root and the load" if self._config.urdf else "model.*"
        return Finding(
            "model_mismatch",
            f"the model does not fit: {torque:.2g} N·m at {self._config.joints[joint]} stay "
            f"unexplained in motion; if nothing touches it, check calibration.offset, {model}, "
            "calibration.effort_scale, the driver's own limit and command_delay, or stop it and "
            "run pch-adaptive diagnose on the recording",
        )
