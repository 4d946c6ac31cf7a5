"""A recording in the form in which it is learned from."""

from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array


class Log(NamedTuple):
    """Row k holds z at `time[k]`, and the effort from then until the next row. Units are SI."""

    time: Array
    state: Array
    effort: Array

    @property
    def period(self) -> float:
        """The usual time between rows."""
        return float(np.median(np.diff(self.time)))

    def rows(self, start: int, stop: int) -> "Log":
        """Return an interval of the log."""
        return Log(self.time[start:stop], self.state[start:stop], self.effort[start:stop])
