"""Does a command swing from one limit to the other, faster than the mechanism could need it to?

That is an unstable loop. It is too fast for the blocks to tell which of its causes is at work.
"""

from collections import deque
from math import inf

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector

SWINGS = 8
SWING_FRACTION_OF_LIMIT = 0.9
WITHIN_TIME_CONSTANTS = 10.0  # of the estimator's filter


class ChatterDetector:
    """Checks each command."""

    def __init__(self, config: ControllerConfig, alarms: Alarms) -> None:
        self._names = config.driven_joints
        self._alarms = alarms
        self._thresholds = [SWING_FRACTION_OF_LIMIT * limit for limit in config.effort_limit]
        self._within = WITHIN_TIME_CONSTANTS / config.estimator.bandwidth
        self._last_side = [0.0] * len(self._names)
        self._swing_times = [deque([-inf], maxlen=SWINGS) for _ in self._names]
        self._warned_until = inf

    def update(self, time: float, command: Vector) -> None:
        """Take the next command."""
        for motor, threshold in enumerate(self._thresholds):
            if abs(command[motor]) > threshold and command[motor] * self._last_side[motor] <= 0.0:
                self._last_side[motor] = command[motor]
                self._note_swing(motor, time)
        if time > self._warned_until:
            self._warned_until = inf
            self._alarms.withdraw("chatter")

    def _note_swing(self, motor: int, time: float) -> None:
        times = self._swing_times[motor]
        times.append(time)
        if time - times[0] < self._within:
            self._warned_until = time + self._within
            self._alarms.warn(
                "chatter",
                f"the command for {self._names[motor]} swings between its limits, so the loop is "
                "unstable: check calibration.effort_scale and command_delay, or lower the gains",
            )
