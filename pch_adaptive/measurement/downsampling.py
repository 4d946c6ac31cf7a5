"""Downsampling the states of a fast driver, for a loop that need not run at its rate."""

from math import ceil, inf

SPACING_MEMORY = 100  # states over which their spacing is averaged
RATE_TOLERANCE = 0.1  # a driver that is this much too fast is taken as it is


class Downsampler:
    """Keeps every n-th state by its stamp, with the least n that gives `highest_rate` at most.

    Attributes:
        gap: The least time between two that are kept. It is zero while all are.
    """

    def __init__(self, highest_rate: float) -> None:
        self._shortest_period = (1.0 - RATE_TOLERANCE) / highest_rate
        self._time = self._kept_time = -inf
        self._spacing, self._count = 0.0, 0
        self.gap = 0.0

    def keeps(self, time: float) -> bool:
        """Take the next stamp. One that repeats or goes back is left for the validator to judge."""
        spacing, self._time = time - self._time, time
        if 0.0 < spacing < inf:
            self._count = min(self._count + 1, SPACING_MEMORY)
            self._spacing += (min(spacing, 2 * self._shortest_period) - self._spacing) / self._count
            every = ceil(self._shortest_period / self._spacing)
            self.gap = (every - 0.5) * self._spacing if every > 1 else 0.0
            if time < self._kept_time + self.gap:
                return False
        self._kept_time = time
        return True
