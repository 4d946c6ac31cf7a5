"""The signals that ask a process to stop."""

import signal
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopRequest:
    """Takes note of the first signal, and does no more. A second one cannot interrupt the stop.

    rclpy's own handler would close the context before the last message is out. Python's raises
    `KeyboardInterrupt` anywhere, and inside rclpy that can come out as a `RuntimeError`.
    """

    def __init__(self) -> None:
        self.signal_name = ""
        self._before = {number: signal.signal(number, self._note) for number in STOP_SIGNALS}

    def close(self) -> None:
        """Put back the handlers that there were before."""
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal_name = self.signal_name or signal.Signals(number).name
