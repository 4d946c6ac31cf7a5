"""The recent past that the accounts of a motor are weighed against."""

from collections import deque
from functools import cache
from itertools import islice

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.loop.drive import Drive
from pch_adaptive.loop.supervision.accounts import Accounts, Commands
from pch_adaptive.loop.supervision.balance import Balance, Step, step_between
from pch_adaptive.loop.supervision.strides import Stride

LONGEST_WINDOW = 110  # steps
EARLIER_COMMANDS_STRIDES = 8  # commands are kept from this long before a window, for a delay


class Window:
    """The latest steps, and the commands that acted in them.

    Attributes:
        delay: From a command's stamp until it acts: as configured, or as it has been measured.
    """

    def __init__(self, config: ControllerConfig, drive: Drive) -> None:
        self._config = config
        self._drive = drive
        self.delay = config.command_delay
        self._steps: deque[Step] = deque(maxlen=LONGEST_WINDOW)
        self._last_stride: Stride | None = None
        self._stamps: deque[float] = deque()
        self._commands: deque[Vector] = deque()
        self._last_command: Vector = [0.0] * config.dynamics.inputs

    def __len__(self) -> int:
        return len(self._steps)

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self._steps.clear()
        self._last_stride = None
        self._stamps.clear()
        self._commands.clear()

    def record(self, stamp: float, command: Vector) -> None:
        """Note the answer to the sample with this stamp."""
        if not self._stamps:  # until it acts, the one before it does
            self._stamps.append(stamp - self.delay - self._config.state_timeout)
            self._commands.append(self._last_command)
        self._stamps.append(stamp)
        self._commands.append(command)
        self._last_command = command

    def add(self, stride: Stride, values: Vector) -> Step | None:
        """Take the next stride, and return the step to it from the last one."""
        before, self._last_stride = self._last_stride, stride
        if before is None:
            return None
        self._steps.append(step_between(self._config, before, stride, values))
        margin = self.delay + EARLIER_COMMANDS_STRIDES * (stride.end - stride.start)
        oldest_needed = self._steps[0].before.start - margin
        while len(self._stamps) > 1 and self._stamps[1] < oldest_needed:
            self._stamps.popleft()
            self._commands.popleft()
        return self._steps[-1]

    def accounts(
        self,
        motor: int,
        length: int,
        values: Vector,
        reference: Vector | None,
        time_scale: float = 1.0,
    ) -> Accounts:
        """Return the accounts of a motor over this many of the latest steps."""
        steps = self._latest(length)
        if time_scale != 1.0:
            steps = [
                step_between(self._config, s.before, s.after, values, time_scale) for s in steps
            ]
        balance = Balance(self._config, steps, motor, values, time_scale)
        commands = self._commands_of(motor, steps, self.delay / time_scale)
        return Accounts(balance, commands, self._drive.motors[motor], reference)

    def shared_gain(self) -> float | None:
        """Return the gain that every motor is taken to have, if there are several and it is one."""
        gains = [motor.gain for motor in self._drive.motors]
        return gains[0] if len(gains) > 1 and len(set(gains)) == 1 else None

    def reported_torque(self, motor: int, length: int) -> Array | None:
        """Return the driver's effort over each of those steps, or None if it left any out."""
        torque = []
        for before, after, _, _ in self._latest(length):
            if not (before.reported_torque and after.reported_torque):
                return None
            torque.append((before.reported_torque[motor] + after.reported_torque[motor]) / 2)
        return np.array(torque)

    def _latest(self, length: int) -> list[Step]:
        return list(islice(self._steps, max(0, len(self._steps) - length), None))

    def _commands_of(self, motor: int, steps: list[Step], delay: float) -> Commands:
        stamps = np.array(self._stamps)
        command = np.array([each[motor] for each in self._commands])

        @cache
        def weight() -> Array:
            """It changes slowly, so it is computed once for each stride."""
            strides = [steps[0].before, *(step.after for step in steps)]
            at_ends = [self._drive.weight(stride.end_position)[motor] for stride in strides]
            found: Array = np.interp(stamps + delay, [stride.end for stride in strides], at_ends)
            return found

        return Commands(stamps + delay, command, weight)
