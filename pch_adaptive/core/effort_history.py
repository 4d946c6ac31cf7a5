"""The torque at the motor as a function of time: each command is held until the next one acts."""

from collections import deque
from math import inf
from typing import Generic, TypeVar

from pch_adaptive.core.arrays import Vector

MAX_COMMANDS = 1000
_NEGLIGIBLE_FRACTION = 1e-6  # of an interval; rounding of the stamps makes such pieces

Command = TypeVar("Command")


class ZeroOrderHold(Generic[Command]):
    """The commands that are acting or still under way.

    Args:
        command: The one that has acted until now.
    """

    def __init__(self, command: Command) -> None:
        self._commands = deque([(-inf, command)], maxlen=MAX_COMMANDS)

    def restart(self, command: Command) -> None:
        """Forget the times, because the clock has jumped. This one has acted until now."""
        self._commands.clear()
        self._commands.append((-inf, command))

    def record(self, acts_at: float, command: Command, keep_from: float) -> None:
        """Add one that acts from this time on, and forget what ended before `keep_from`."""
        commands = self._commands
        while len(commands) > 1 and commands[1][0] <= keep_from:
            commands.popleft()
        commands.append((max(acts_at, commands[-1][0]), command))

    def segments(self, start: float, end: float) -> list[tuple[float, Command]]:
        """Return (duration, command) for each one that acts between two times."""
        negligible = (end - start) * _NEGLIGIBLE_FRACTION
        segments = []
        acting = self._commands[0][1]
        for acts_at, command in self._commands:
            if acts_at >= end - negligible:
                break
            if acts_at > start + negligible:
                segments.append((acts_at - start, acting))
                start = acts_at
            acting = command
        segments.append((end - start, acting))
        return segments


class EffortHistory(ZeroOrderHold[Vector]):
    """That of torques."""

    def mean(self, start: float, end: float) -> Vector:
        """Return the average effort between two times."""
        segments = self.segments(start, end)
        if len(segments) == 1:
            return segments[0][1]
        motors = range(len(segments[0][1]))
        return [
            sum(duration * effort[motor] for duration, effort in segments) / (end - start)
            for motor in motors
        ]
