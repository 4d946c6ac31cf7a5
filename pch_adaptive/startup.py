"""Keeping Python's garbage collector out of a program's start-up, and off what that leaves."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


@contextmanager
def frozen_after(start_up: Callable[[], Result]) -> Iterator[Result]:
    """Run `start_up` with no collection, and yield its result. The block collects only its own.

    SymPy and SciPy make many objects and little garbage. To go through them all would slow the
    start, and would later take several sample periods.
    """
    gc.disable()
    try:
        result = start_up()
        gc.freeze()
    finally:
        gc.enable()
    try:
        yield result
    finally:
        gc.unfreeze()  # a frozen lifecycle node outlives Python, and leaves files in /dev/shm
