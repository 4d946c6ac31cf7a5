"""Taking up goals, and seeing each one to its end."""

from collections import deque
from collections.abc import Callable, Generator

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.generator import ReferenceGenerator
from pch_adaptive.reference.goal import Ending, Goal, Outcome, Progress
from pch_adaptive.reference.motion import Motion
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.reference.validation import next_piece, validated, validated_at_once

REPLACED = Outcome(Ending.INTERRUPTED, "another trajectory has taken its place")


class GoalManager:
    """`Controller.step` calls `update`, which alone changes the reference.

    Validation changes nothing and can take long. So the owner calls `validate` between steps, for
    one piece of it each time, and the old goal goes on meanwhile. Only the newest goal waits.

    Args:
        config: The controller's.
        time_of: Returns a ROS stamp on the clock of the states, if any goal can have one.

    Attributes:
        generator: Keeps the reference.
        outcomes: How goals have ended, for the owner to take out and to log.
        answered: How many goals have been taken up or refused.
        news: What has last become of one.
    """

    def __init__(
        self, config: ControllerConfig, time_of: Callable[[tuple[int, int]], float] | None = None
    ) -> None:
        self._config = config
        self._time_of = time_of
        self.generator = ReferenceGenerator(config)
        self.outcomes: deque[Outcome] = deque()
        self.answered = 0
        self.news = "none"
        self._closed_for = self._refusal = ""  # by `housekeep` and by `update`
        self._waiting: deque[Goal] = deque()
        self._validation: Generator[None, None, Points] | None = None  # of the first of those
        self._valid: Points | None = None  # its result
        self._running: tuple[Goal, Motion] | None = None

    @property
    def refusal(self) -> str:
        """Why no goal can be taken, or ""."""
        return self._closed_for or self._refusal

    def require_acceptable(self, goal: Goal) -> None:
        """Raise `InputError` if a goal is to be rejected outright. Any thread may call this."""
        if reason := self.refusal:
            raise InputError(reason)
        validated_at_once(goal.request, self._config, self.generator.position)

    def submit(self, goal: Goal) -> None:
        """Hand a goal over. Any thread may call this."""
        self._waiting.append(goal)

    def housekeep(self, closed_for: str) -> None:
        """See to the goals, whether or not states come. With a reason, none can be followed."""
        self._closed_for = closed_for
        if closed_for:
            self.drop_all(closed_for)
        self._drop_superseded()
        if self._running and self._running[0].wants_cancel:
            self.generator.halt()
            self._finish(Outcome(Ending.CANCELLED, "cancelled"))

    def validate(self) -> None:
        """Do one piece of the validation of the next goal."""
        self._drop_superseded()
        if self._valid or not self._waiting:
            return
        request, held = self._waiting[0].request, self.generator.position
        self._validation = self._validation or validated(request, self._config, held)
        try:
            self._valid = next_piece(self._validation)
        except InputError as refusal:
            self._end(self._next_goal(), Outcome(Ending.REFUSED, str(refusal)))

    def update(self, sample: Sample, closed_for: str) -> None:
        """Take up a goal that has proved valid, and judge the running one. A reason ends all."""
        self._refusal = closed_for
        if closed_for:
            self.drop_all(closed_for)
        if points := self._valid:
            self._take_up(self._next_goal(), points)
        if self._running:
            self._judge(*self._running, sample)

    def drop_all(self, reason: str) -> None:
        """End every goal, because the controller cannot follow one."""
        if self._running:
            self.generator.halt()
            self._finish(Outcome(Ending.INTERRUPTED, reason))
        while self._waiting:
            self._end(self._next_goal(), Outcome(Ending.REFUSED, reason))

    def _drop_superseded(self) -> None:
        while len(self._waiting) > 1:
            self._end(self._next_goal(), REPLACED)
        if self._waiting and self._waiting[0].wants_cancel:
            self._end(self._next_goal(), Outcome(Ending.CANCELLED, "cancelled"))

    def _next_goal(self) -> Goal:
        self._validation = self._valid = None
        return self._waiting.popleft()

    def _take_up(self, goal: Goal, points: Points) -> None:
        if goal.wants_cancel:
            self._end(goal, Outcome(Ending.CANCELLED, "cancelled"))
            return
        stamp = goal.request.stamp
        start = self._time_of(stamp) if self._time_of and any(stamp) else self.generator.stamp
        try:
            self.generator.follow(Points(start + points.times, points.table))
        except InputError as refusal:
            self._end(goal, Outcome(Ending.REFUSED, str(refusal)))
            return
        if self._running:
            self._finish(REPLACED)
        assert self.generator.trajectory
        self._running = (goal, self.generator.trajectory)
        self.answered += 1
        self.news = "following"

    def _judge(self, goal: Goal, trajectory: Motion, sample: Sample) -> None:
        """A goal that fails holds where it can stop."""
        if self.generator.trajectory is not trajectory:
            self._finish(Outcome(Ending.INTERRUPTED, "a setpoint has taken its place"))
            return
        overtime = self.generator.overtime
        last = Reference(trajectory.curve.last.position)
        position, velocity, _ = self.generator.planned() if overtime < 0.0 else last
        progress = Progress([*position, *(velocity or [0.0] * len(position))], sample.state)
        if outcome := goal.judge(self._config.joints, progress, overtime):
            if outcome.ending is not Ending.SUCCEEDED:
                self.generator.halt()
            self._finish(outcome)

    def _finish(self, outcome: Outcome) -> None:
        assert self._running
        goal, self._running = self._running[0], None
        self._end(goal, outcome)

    def _end(self, goal: Goal, outcome: Outcome) -> None:
        goal.outcome = outcome
        is_refusal = outcome.ending is Ending.REFUSED
        self.answered += is_refusal
        self.news = f"refused: {outcome.text}" if is_refusal else outcome.text
        if goal.end or outcome is not REPLACED:  # that is how a stream goes on
            self.outcomes.append(outcome)
