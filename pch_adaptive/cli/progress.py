"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Work of under a second shows nothing."""
    layout = "{desc} {percentage:3.0f}% |{bar:30}| {remaining} left"
    interval = 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(
        total=1.0, desc=task, bar_format=layout, delay=1.0, mininterval=interval, leave=False
    ) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)
