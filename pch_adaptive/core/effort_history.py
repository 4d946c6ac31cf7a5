"""The torque at the motor as a function of time: each command is held until the next one acts."""

from collections import deque
from math import inf

from pch_adaptive.core.arrays import Vector

MAX_COMMANDS = 1000
_NEGLIGIBLE_FRACTION = 1e-6  # of an interval; rounding of the stamps makes such pieces


class EffortHistory:
    """The commands that are acting or still under way.

    Args:
        effort: The one that has acted until now.
    """

    def __init__(self, effort: Vector) -> None:
        self._commands = deque([(-inf, effort)], maxlen=MAX_COMMANDS)

    def restart(self, effort: Vector) -> None:
        """Forget the times, because the clock has jumped. This effort has acted until now."""
        self._commands.clear()
        self._commands.append((-inf, effort))

    def record(self, acts_at: float, effort: Vector, keep_from: float) -> None:
        """Add one that acts from this time on, and forget what ended before `keep_from`."""
        commands = self._commands
        while len(commands) > 1 and commands[1][0] <= keep_from:
            commands.popleft()
        commands.append((max(acts_at, commands[-1][0]), effort))

    def segments(self, start: float, end: float) -> list[tuple[float, Vector]]:
        """Return (duration, effort) for each interval of constant effort between two times."""
        negligible = (end - start) * _NEGLIGIBLE_FRACTION
        segments = []
        acting = self._commands[0][1]
        for acts_at, effort in self._commands:
            if acts_at >= end - negligible:
                break
            if acts_at > start + negligible:
                segments.append((acts_at - start, acting))
                start = acts_at
            acting = effort
        segments.append((end - start, acting))
        return segments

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
