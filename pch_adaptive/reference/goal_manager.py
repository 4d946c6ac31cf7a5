"""Taking up goals between the steps of the loop, and seeing each one to its end."""

from collections import deque
from collections.abc import Callable, Generator

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.reference.generator import Guide
from pch_adaptive.reference.goal import Ending, Goal, Outcome, Progress
from pch_adaptive.reference.request import prepared
from pch_adaptive.reference.trajectory import Points, Trajectory


class Dispatcher:
    """A goal is checked in pieces, one after each step, and the old one goes on meanwhile.

    Args:
        config: The controller's.
        guide: Its stage that keeps the reference.
        start_time: Returns when a trajectory with this stamp starts, on the states' clock.
        on_end: Is told how each goal ends.

    Attributes:
        answered: How many goals have been taken up or refused.
        news: What has last become of one.
    """

    def __init__(
        self,
        config: ControllerConfig,
        guide: Guide,
        start_time: Callable[[tuple[int, int]], float],
        on_end: Callable[[Outcome], None],
    ) -> None:
        self._config = config
        self._guide = guide
        self._start_time = start_time
        self._on_end = on_end
        self.answered = 0
        self.news = "none"
        self._waiting: deque[Goal] = deque()
        self._checking: Generator[None, None, Points] | None = None  # the first of those
        self._running: tuple[Goal, Trajectory] | None = None

    def submit(self, goal: Goal) -> None:
        """Queue a goal. Any thread may call this."""
        self._waiting.append(goal)

    def work(self) -> None:
        """Do one piece of the checking, and take the goal up if that was the last."""
        if not self._waiting:
            return
        goal = self._waiting[0]
        self._checking = self._checking or prepared(
            goal.request, self._config, self._guide.position
        )
        try:
            if (points := _advance(self._checking)) is None:
                return
            if goal.wants_cancel:
                self._end(goal, Outcome(Ending.CANCELLED, "cancelled"))
            else:
                self._take_up(goal, points)
        except InputError as refusal:
            self._end(goal, Outcome(Ending.REFUSED, str(refusal)))
        self._waiting.popleft()
        self._checking = None

    def watch(self, state: Vector) -> None:
        """Judge the running goal by the latest state. One that fails holds where it can stop."""
        if not self._running:
            return
        goal, trajectory = self._running
        outcome: Outcome | None = Outcome(Ending.INTERRUPTED, "a setpoint has taken its place")
        if self._guide.trajectory is trajectory:
            position, velocity, _ = self._guide.present()
            progress = Progress([*position, *(velocity or [0.0] * len(position))], state)
            overtime = self._guide.time - trajectory.end_time
            outcome = goal.judge(self._config.joints, progress, overtime)
            if outcome and outcome.ending is not Ending.SUCCEEDED:
                self._guide.halt()
        if outcome:
            self._running = None
            self._end(goal, outcome)

    def drop_all(self, cause: str) -> None:
        """End every goal, because the controller is not active."""
        if self._running:
            self._end(self._running[0], Outcome(Ending.INTERRUPTED, f"the controller is {cause}"))
        self._running = self._checking = None
        while self._waiting:
            refusal = f"the controller is {cause}; activate it first"
            self._end(self._waiting.popleft(), Outcome(Ending.REFUSED, refusal))

    def _take_up(self, goal: Goal, points: Points) -> None:
        start = self._start_time(goal.request.stamp)
        self._guide.follow(Points(start + points.times, points.table))
        if self._running:
            replaced = Outcome(Ending.INTERRUPTED, "another trajectory has taken its place")
            self._end(self._running[0], replaced)
        assert self._guide.trajectory
        self._running = (goal, self._guide.trajectory)
        self.answered += 1
        self.news = "following"

    def _end(self, goal: Goal, outcome: Outcome) -> None:
        goal.outcome = outcome
        is_refusal = outcome.ending is Ending.REFUSED
        self.answered += is_refusal
        self.news = f"refused: {outcome.text}" if is_refusal else outcome.text
        self._on_end(outcome)


def _advance(checking: Generator[None, None, Points]) -> Points | None:
    try:
        next(checking)
    except StopIteration as done:
        points: Points = done.value
        return points
    return None
