"""Does a joint stand still under a torque that no gravity torque explains?

A hand, a hard stop, a brake and a drive that is off all look like this, so it earns a warning. It
stops the controller only where that drops nothing: if nothing has moved since the activation, and
no motor holds a weight.
"""

from collections.abc import Sequence
from math import inf

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.decimation import DecimatedSample

TIMEOUT_BLOCKS = 12
MAX_STILL_STEPS = 2.5  # of the encoder, within which a joint has not moved
# A standing joint's torque is unexplained if it is at the limit, or beyond both of these.
MIN_TIMES_GRAVITY = 3.0
BREAKAWAY_FRACTION_OF_LIMIT = 0.3  # stiction is taken to be weaker than this
NO_GRAVITY_FRACTION_OF_LIMIT = 0.05
DRIVE_FIX = "check the emergency stop, the drive's power, and that its controller is active"


class StallDetector:
    """Checks each driven joint, over one activation."""

    def __init__(self, config: ControllerConfig, alarms: Alarms) -> None:
        self._config = config
        self._dynamics = config.dynamics
        self._alarms = alarms
        self._rest_position: list[float] = []  # where each joint last came to rest
        self._still_blocks = [0] * len(config.joints)
        self._stalled_blocks = [0] * config.dynamics.inputs
        self._has_moved = False

    def update(self, block: DecimatedSample, resolution: Sequence[float], values: Vector) -> None:
        """Take the next block."""
        self._follow_positions(block, resolution)
        gravities: Vector = ()
        for motor, joint in enumerate(self._dynamics.driven):
            stalled = False
            if self._still_blocks[joint]:
                gravities = gravities or self._dynamics.gravity(block.end_position, values)
                stalled = self._is_unexplained(motor, block.torque[motor], gravities[joint])
            if stalled:
                self._stalled_blocks[motor] += 1
                if self._stalled_blocks[motor] >= TIMEOUT_BLOCKS:
                    self._report(motor, block, gravities)
            elif self._stalled_blocks[motor]:
                self._stalled_blocks[motor] = 0
                self._alarms.withdraw(("stall", motor))

    def _follow_positions(self, block: DecimatedSample, resolution: Sequence[float]) -> None:
        rest = self._rest_position = self._rest_position or list(block.start_position)
        for joint, position in enumerate(block.end_position):
            if abs(position - rest[joint]) > MAX_STILL_STEPS * resolution[joint]:
                rest[joint] = position
                self._still_blocks[joint] = 0
                self._has_moved = True
            else:
                self._still_blocks[joint] += 1

    def _is_unexplained(self, motor: int, torque: float, gravity: float) -> bool:
        limit = self._config.effort_limit[motor]
        if limit == inf:  # nothing tells a large torque from stiction
            return False
        beyond_gravity = abs(torque) > max(
            MIN_TIMES_GRAVITY * abs(gravity), BREAKAWAY_FRACTION_OF_LIMIT * limit
        )
        return beyond_gravity or abs(torque) > 0.999 * limit

    def _report(self, motor: int, block: DecimatedSample, gravities: Vector) -> None:
        limits, torque = self._config.effort_limit, block.torque[motor]
        text = (
            f"a torque of {abs(torque):.3g} N·m has no effect on "
            f"{self._config.driven_joints[motor]}: if nothing blocks it, {DRIVE_FIX}"
        )
        is_unloaded = all(
            abs(gravities[joint]) < NO_GRAVITY_FRACTION_OF_LIMIT * limit
            for joint, limit in zip(self._dynamics.driven, limits, strict=True)
        )
        if is_unloaded and not (self._has_moved or block.is_replay(motor)):
            self._alarms.stop(("stall", motor), text)
        self._alarms.warn(("stall", motor), text)
