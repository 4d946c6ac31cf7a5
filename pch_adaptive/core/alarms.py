"""Where the stages report what they find wrong."""

from collections.abc import Hashable

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.measurement.sample import Fault


class Alarms:
    """The warnings that stand, each under the key of its cause, and the decision to stop."""

    def __init__(self, config: ControllerConfig) -> None:
        self._may_stop = config.supervision.action == "stop"
        self._standing: dict[Hashable, str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each text, once."""
        return tuple(dict.fromkeys(self._standing.values()))

    def warn(self, cause: Hashable, text: str) -> None:
        """Let a warning stand. If one stands for this cause, it keeps its text."""
        self._standing.setdefault(cause, text)

    def stop(self, cause: Hashable, text: str) -> None:
        """Raise `Fault`, or only warn if `supervision.action` says so."""
        if self._may_stop:
            raise Fault(text)
        self.warn(cause, text)

    def withdraw(self, cause: Hashable) -> None:
        """End the warning for this cause, if one stands."""
        self._standing.pop(cause, None)

    def clear(self) -> None:
        """End every warning."""
        self._standing.clear()
