"""The recent past that the hypotheses of a motor are tested against."""

from array import array
from bisect import bisect
from collections import deque
from functools import cache
from itertools import islice

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.estimation.solver import solver_for
from pch_adaptive.monitor.decimation import DecimatedSample
from pch_adaptive.monitor.torque.balance import Balance, Step, step_between
from pch_adaptive.monitor.torque.hypotheses import Commands, Hypotheses

LONGEST_WINDOW = 110  # steps
EARLIER_COMMANDS_BLOCKS = 8  # commands are kept from this long before a window, for a delay


class Window:
    """The latest steps, and the commands that acted in them.

    Attributes:
        delay: From a command's stamp until it acts: as configured, or as it has been measured.
        latest_command: For each motor.
    """

    def __init__(self, config: ControllerConfig, drive: Drive) -> None:
        self._config = config
        self._drive = drive
        regressor = config.dynamics.regressor(config.estimator.unknown)
        self._solver = solver_for(regressor, config.estimator.bounds_of_unknowns)
        self.delay = config.command_delay
        self._steps: deque[Step] = deque(maxlen=LONGEST_WINDOW)
        self._last_block: DecimatedSample | None = None
        self._stamps = array("d")
        self._commands = [array("d") for _ in config.dynamics.driven]
        self.latest_command: Vector = [0.0] * config.dynamics.inputs

    def __len__(self) -> int:
        return len(self._steps)

    @property
    def latest_block(self) -> DecimatedSample:
        """The one that the last step ended in."""
        return self._steps[-1].after

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self._steps.clear()
        self._last_block = None
        self._forget_commands(len(self._stamps))

    def record(self, stamp: float, command: Vector) -> None:
        """Note the answer to the sample with this stamp."""
        if not self._stamps:  # until it acts, the one before it does
            self._append(stamp - self.delay - self._config.state_timeout, self.latest_command)
        self._append(stamp, command)
        self.latest_command = command

    def add(self, block: DecimatedSample, values: Vector) -> Step | None:
        """Take the next block, and return the step to it from the last one."""
        before = self._last_block
        self._last_block = block
        if before is None:
            return None
        self._steps.append(step_between(self._config, before, block, values))
        oldest_needed = self._steps[0].before.start - self._margin(block)
        if (surplus := bisect(self._stamps, oldest_needed) - 1) > 0:
            self._forget_commands(surplus)
        return self._steps[-1]

    def hypotheses(
        self,
        motor: int,
        length: int,
        values: Vector,
        reference: Vector | None,
        time_scale: float = 1.0,
    ) -> Hypotheses:
        """Return the hypotheses of a motor over this many of the latest steps."""
        steps = self._latest(length)
        if time_scale != 1.0:
            steps = [
                step_between(self._config, s.before, s.after, values, time_scale) for s in steps
            ]
        balance = Balance(self._config, self._solver, steps, motor, values, time_scale)
        commands = self._commands_of(motor, steps, self.delay / time_scale)
        return Hypotheses(balance, commands, self._drive.motors[motor], reference)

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

    def _append(self, stamp: float, command: Vector) -> None:
        self._stamps.append(stamp)
        for motor, commands in enumerate(self._commands):
            commands.append(command[motor])

    def _forget_commands(self, count: int) -> None:
        for column in (self._stamps, *self._commands):
            del column[:count]

    def _margin(self, block: DecimatedSample) -> float:
        """Return how long before a window a command can be sent and still act in it."""
        return self.delay + EARLIER_COMMANDS_BLOCKS * (block.end - block.start)

    def _latest(self, length: int) -> list[Step]:
        return list(islice(self._steps, max(0, len(self._steps) - length), None))

    def _commands_of(self, motor: int, steps: list[Step], delay: float) -> Commands:
        first_needed = steps[0].before.start - self._margin(steps[0].before)
        start = max(0, bisect(self._stamps, first_needed) - 1)
        stamps = np.array(self._stamps[start:])
        command = np.array(self._commands[motor][start:])

        @cache
        def gravity() -> Array:
            """It changes slowly, so it is computed once for each block."""
            blocks = [steps[0].before, *(step.after for step in steps)]
            at_ends = [self._drive.gravity(block.end_position)[motor] for block in blocks]
            found: Array = np.interp(stamps + delay, [block.end for block in blocks], at_ends)
            return found

        return Commands(stamps + delay, command, gravity)
