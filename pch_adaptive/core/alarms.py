"""Where the stages of the control step report what they find wrong."""

from collections import Counter
from collections.abc import Hashable


class Fault(Exception):
    """A stage has found that control must stop. The message says why."""


class Alarms:
    """The warnings that stand, each under the key of its cause, and the decision to stop."""

    def __init__(self, may_stop: bool) -> None:
        self._may_stop = may_stop
        self._standing: dict[Hashable, str] = {}
        self._numerical_errors: Counter[str] = Counter()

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

    def note_numerical_error(self, stage: str, error: Exception) -> None:
        """Count an error from which a stage has recovered by starting over, and warn of it.

        The text changes at each tenfold count, so that a log is not flooded.
        """
        self._numerical_errors[stage] += 1
        count = self._numerical_errors[stage]
        if str(count).rstrip("0") == "1":
            times = f"at least {count} times" if count > 1 else "once"
            self._standing[stage] = (
                f"{stage} has restarted {times} after a numerical error ({error}): run "
                "pch-adaptive check, and set limits and bounds within which the model is defined"
            )

    def withdraw(self, cause: Hashable) -> None:
        """End the warning for this cause, if one stands."""
        self._standing.pop(cause, None)

    def clear(self) -> None:
        """End every warning."""
        self._standing.clear()
        self._numerical_errors.clear()
