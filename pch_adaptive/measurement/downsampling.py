"""Downsampling the states of a fast driver, since a trajectory controller runs the fast loop."""

from math import ceil, floor, inf

KEPT_RATES = (95.0, 275.0)  # Hz; a faster driver is brought down to just inside them
SPACING_MEMORY = 100  # states over which their spacing is averaged


class Downsampler:
    """Keeps every n-th state, by its stamp.

    Attributes:
        gap: The least time between two that are kept. It is zero while all are.
        keeps_most: Whether to keep the highest rate, which shows a gear's resonance, or the lowest.
    """

    def __init__(self) -> None:
        self._time = self._kept_time = -inf
        self._spacing, self._count = 0.0, 0
        self.gap, self.keeps_most = 0.0, False

    def keeps(self, time: float) -> bool:
        """Take the next stamp. One that repeats or goes back is left for the validator to judge."""
        spacing, self._time, (lowest, highest) = time - self._time, time, KEPT_RATES
        if 0.0 < spacing < inf:
            self._count = min(self._count + 1, SPACING_MEMORY)
            self._spacing += (min(spacing, 1.0 / lowest) - self._spacing) / self._count
            rate = 1.0 / self._spacing
            stride = ceil(rate / highest) if self.keeps_most else floor(rate / lowest)
            self.gap = (stride - 0.5) / rate if rate > highest else 0.0
            if time < self._kept_time + self.gap:
                return False
        self._kept_time = time
        return True
