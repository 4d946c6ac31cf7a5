"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from tqdm import tqdm

LINE_PERIOD = 10.0  # s between the lines that a pipe or a file gets


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. Short work shows nothing.

    A terminal gets a bar. A pipe or a file cannot rub one out, so it gets a plain line at times.
    """
    if not sys.stderr.isatty():
        yield _Lines(task).advance
        return
    layout = "{desc} {percentage:3.0f}% |{bar:30}| {remaining} left"
    with tqdm(total=1.0, desc=task, bar_format=layout, delay=1.0, leave=False) as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)


class _Lines:
    def __init__(self, task: str) -> None:
        self._task = task
        self._due = monotonic() + LINE_PERIOD

    def advance(self, fraction: float) -> None:
        if fraction < 1.0 and monotonic() >= self._due:
            self._due = monotonic() + LINE_PERIOD
            print(f"{self._task}: {fraction:.0%} done", file=sys.stderr, flush=True)
