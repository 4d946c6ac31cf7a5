"""Time slicing: a long computation is spread over several samples, so that no step is slow.

Such a computation is a generator that yields between its slices, and returns its result. Slices
are counted and not timed, so a run gives the same result on every computer.
"""

from collections.abc import Generator
from math import ceil
from typing import Generic, TypeAlias, TypeVar

Result = TypeVar("Result")
Sliced: TypeAlias = Generator[None, None, Result]

SLICE_PERIOD = 0.001  # s of the stamps for each slice, which costs about as much as two steps


class Task(Generic[Result]):
    """A computation that is under way.

    Attributes:
        result: What it has returned, once `advance` has said so.
    """

    result: Result

    def __init__(self, slices: Sliced[Result]) -> None:
        self._slices = slices

    def advance(self, period: float, spent: int = 0) -> bool:
        """Run as many slices as one sample of this period may, and return whether it has ended.

        Other work has `spent` some of them already.
        """
        try:
            for _ in range((ceil(period / SLICE_PERIOD - 0.1) or 1) - spent):
                next(self._slices)
        except StopIteration as end:
            self.result = end.value
            return True
        return False


def at_once(slices: Sliced[Result]) -> Result:
    """Run a computation to its end."""
    task = Task(slices)
    while not task.advance(1.0):
        pass
    return task.result
