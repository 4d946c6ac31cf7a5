"""Telling the user what a derivation is doing, once it has taken long enough to wonder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import process_time

# Processor time, so that a quick derivation stays silent on a busy machine too.
SILENT_SECONDS = 2.0
_POLL_SECONDS = 0.1


class ProgressLog:
    """Times the steps of one mechanism's derivation, and names each step after the first 2 s."""

    def __init__(self) -> None:
        self._spent = 0.0

    @contextmanager
    def step(self, activity: str) -> Iterator[None]:
        """Run one step, such as "deriving the control law"."""
        began = process_time()
        finished = Event()

        def watch() -> None:
            while not finished.wait(_POLL_SECONDS):
                spent = self._spent + process_time() - began
                if spent > SILENT_SECONDS:
                    logging.getLogger(__name__).warning("%s (%.0f s so far)", activity, spent)
                    return

        watcher = Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
            self._spent += process_time() - began
