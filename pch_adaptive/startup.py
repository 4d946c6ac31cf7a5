"""Keeping the garbage collector and the memory allocator out of a program's way."""

import ctypes
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

RESERVE_BYTES = 16_000_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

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


def reserve_memory() -> None:
    """Keep some memory ready, so that a large message costs no page faults. It needs glibc."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2 * RESERVE_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 4 * RESERVE_BYTES)
        _ = b"\1" * RESERVE_BYTES
