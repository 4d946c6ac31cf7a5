"""The torque at the motor as a function of time: each command is held until the next one acts."""

from collections import deque
from math import inf

from pch_adaptive.core.algebra import Vector

MOST_UNDER_WAY = 1000


class HeldEffort:
    """The commands that are acting or still under way."""

    def __init__(self, effort: Vector) -> None:
        self._commands = deque([(-inf, effort)], maxlen=MOST_UNDER_WAY)

    def add(self, acts_at: float, effort: Vector) -> None:
        """Record a command that acts from this time on."""
        self._commands.append((acts_at, effort))

    def forget(self, before: float) -> None:
        """Drop the commands that were replaced before this time."""
        commands = self._commands
        while len(commands) > 1 and commands[1][0] <= before:
            commands.popleft()

    def segments(self, start: float, end: float) -> list[tuple[float, Vector]]:
        """Return (duration, effort) for each stretch of constant effort between two times."""
        segments, held, sliver = [], self._commands[0][1], (end - start) * 1e-6
        for acts_at, effort in self._commands:
            if acts_at >= end - sliver:
                break
            if acts_at > start + sliver:
                segments.append((acts_at - start, held))
                start = acts_at
            held = effort
        segments.append((end - start, held))
        return segments

    def mean(self, start: float, end: float) -> Vector:
        """Return the average effort between two times."""
        segments = self.segments(start, end)
        if len(segments) == 1:
            return segments[0][1]
        inputs = range(len(segments[0][1]))
        return [sum(span * effort[i] for span, effort in segments) / (end - start) for i in inputs]
