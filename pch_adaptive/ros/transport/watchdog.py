"""Have the joint states stopped? Our own lateness and a paused simulator do not count."""

from math import inf

from rclpy.node import Node

from pch_adaptive.core.findings import Finding

HELD_UP = 0.005  # s, which no round of the loop takes by itself
LATE_MEMORY = 5.0  # s for which a warning of our lateness stands
LATE_WARNING = Finding(
    "overload",
    "the controller itself was held up for longer than state_timeout, while the driver went on: "
    "give it a core of its own, or a higher priority",
)


class Watchdog:
    """Goes by the monotonic clock. Under `use_sim_time`, /clock has to pass the timeout too.

    Attributes:
        deadline: It is finite while torque is being sent.
        is_paused: Whether /clock has stood still since the last state.
    """

    def __init__(self, node: Node, timeout: float) -> None:
        self._timeout = timeout
        self._clock = node.get_clock() if node.get_parameter("use_sim_time").value else None
        self._clock_at_state = 0.0
        self._late_at = self._awake_at = -inf
        self.disarm()

    @property
    def is_armed(self) -> bool:
        """Whether a command has gone out since the activation."""
        return self.deadline < inf

    def disarm(self) -> None:
        """Expect no states."""
        self.deadline = inf
        self.is_paused = self._is_fed = self._was_silent = self._is_extended = False

    def feed(self, now: float) -> None:
        """Note an answer. If it is overdue, and no silence was ever found, the delay was ours."""
        if (self._is_extended or now > self.deadline) and not self._was_silent:
            self._late_at = now
        self.deadline, self._is_fed = now + self._timeout, True
        self.is_paused = self._was_silent = self._is_extended = False

    def extend(self, now: float) -> None:
        """Count the timeout from now on, since states were not to be expected until now."""
        self.deadline = max(self.deadline, now + self._timeout)

    def note_round(self, now: float, waited: float) -> None:
        """Note that the loop has come round, after it meant to wait this long at most.

        If the whole process was held up, so was DDS. The driver then gets one more timeout.
        """
        was_held_up, self._awake_at = now - self._awake_at > waited + HELD_UP, now
        if was_held_up and now > self.deadline and not (self._is_extended or self._was_silent):
            self.deadline, self._is_extended = now + self._timeout, True

    def read_clock(self) -> None:
        """Call this after the node's callbacks, which move /clock on."""
        if self._clock and self._is_fed:
            self._clock_at_state, self._is_fed = 1e-9 * self._clock.now().nanoseconds, False

    def silence(self, now: float) -> float:
        """Return for how long beyond the timeout no state has been answered, or zero."""
        if now <= self.deadline:
            return 0.0
        self._was_silent = True
        if not (self._clock and (time := 1e-9 * self._clock.now().nanoseconds)):
            return now - self.deadline  # with no /clock at all, there is no pause to wait out
        self.read_clock()
        silence = max(time - self._clock_at_state - self._timeout, 0.0)
        self.is_paused = not silence
        return silence

    def warning(self, now: float) -> Finding | None:
        """Return one if we have been held up lately."""
        return LATE_WARNING if now < self._late_at + LATE_MEMORY else None
