"""Does the last torque go on after we have sent zero? Some drivers keep it for ever.

A brake or a hand can hold a joint with that same torque. So the motion alone is evidence only if
the joint moves, and otherwise the driver has to report the torque too.
"""

from math import inf
from operator import sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame

WINDOW = (0.3, 0.7)  # s after the stop, by when every zero has arrived
MIN_STALE_FRACTION = 0.03  # of the motor's; a smaller torque is lost in the friction
MAX_DIFFERENCE = 0.3  # of the last torque
MIN_DRIFT = 0.03  # rad or m


class StaleTorqueDetector:
    """Judges one stop. `command` is the last before it, for each motor.

    Attributes:
        is_done: Whether the window is over.
    """

    def __init__(self, config: ControllerConfig, command: Vector) -> None:
        self._names = config.driven_joints
        self._driven = list(config.dynamics.driven)
        self._command = np.array(command)
        strength = np.take(config.design.strength, self._driven)
        self._is_large = abs(self._command) > MIN_STALE_FRACTION * np.nan_to_num(strength, posinf=0)
        self._start: float | None = None
        self._rows: list[Vector] = []
        # A drive's own spring is meant to go on.
        self.is_done = config.driver.has_servo or not self._is_large.any()

    def update(self, frame: Frame) -> Finding | None:
        """Return the verdict at the end of the window."""
        if not ((residual := frame.residual) and frame.interval):
            return None
        self._start = residual.time if self._start is None else self._start
        if (age := residual.time - self._start) < WINDOW[0]:
            return None
        reported = list(map(sub, frame.interval.reported_torque, frame.interval.torque))
        felt, position = residual.present[self._driven], residual.position[self._driven]
        self._rows.append([*felt, *(reported or 0.0 * felt), *position])
        self.is_done = age >= WINDOW[1]
        return self._verdict() if self.is_done else None

    def _verdict(self) -> Finding | None:
        felt, reported, position = np.reshape(self._rows, (len(self._rows), 3, -1)).swapaxes(0, 1)
        is_felt, is_reported = (
            abs(each.mean(axis=0) - self._command) < MAX_DIFFERENCE * abs(self._command)
            for each in (felt, reported)
        )
        found = self._is_large & (is_reported | (is_felt & (np.ptp(position, axis=0) > MIN_DRIFT)))
        if not found.any():
            return None
        motor = int((found * abs(self._command)).argmax())
        text = (
            f"the zero has not acted, and {self._names[motor]} still gets "
            f"{self._command[motor]:.3g} N·m: use the rig's own stop, and a driver that drops its "
            "torque, such as JointGroupEffortController"
        )
        return Finding("stale_torque", text, lasts=inf)
