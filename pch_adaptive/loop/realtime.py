"""What a node needs of the controller beyond `step`, because its states do not wait for it."""

from collections.abc import Callable

from pch_adaptive.core.alarms import Fault
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.controller import Controller
from pch_adaptive.loop.holding_load import with_holding_load
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.goal import DEFAULT_GOAL_SPEED


class RealTimeController(Controller):
    """It can skip a state, allow for an answer that is late, and wait to be given the motors.

    Its `step` returns as soon as the command is known, and leaves the rest to `finish_step`.

    Attributes:
        lateness: Returns how far the states have moved on since the one that is being answered.
    """

    lateness: Callable[[], float]
    _unanswered = 0.0  # s of states since the last answer
    _undiagnosed: tuple[Sample, bool] | None = None

    def finish_step(self) -> None:
        """Do what could wait until the command had been sent. It may stop the controller."""
        undiagnosed, self._undiagnosed = self._undiagnosed, None
        try:
            if undiagnosed:
                super()._diagnose(*undiagnosed)
        except Fault as fault:
            self.stop(str(fault))

    def catch_up(self, reading: Reading, arrival: float | None) -> None:
        """Check a state and learn from it, though a newer one is to get the answer."""
        try:
            if (sample := self._accept(reading.time, *reading[1:3], arrival)) and self._is_running:
                self._unanswered += sample.elapsed
                self._assess(sample, reading.effort, reading.time)
        except Fault as fault:
            self.stop(str(fault))

    def stand_by(self, reading: Reading, arrival: float | None) -> Vector:
        """Return the gravity torque, while another controller still has the motors.

        That is the first torque to act, and `step` goes on from it.
        """
        try:
            if sample := self._accept(reading.time, *reading[1:3], arrival):
                self._take_load_from(reading.effort, sample.position)
                self._compensate_gravity(sample)
                self._actuation.begin(sample)
                self._actuation.record(sample)
        except Fault as fault:
            self.stop(str(fault))
        return self._calibration.command(self._actuation.command)

    def hand_over(self) -> None:
        """Note that another controller has the motors, so that its torque raises no alarm."""
        self._zero_check.end()

    @property
    def period(self) -> float:
        """The usual time between states, or zero until two have come."""
        return self._validator.latest.period

    @property
    def is_braking(self) -> bool:
        """Whether it holds, and its reference has not come to rest yet."""
        speed = max(map(abs, self._generator.reference.velocity), default=0.0)
        return self.is_holding and speed > DEFAULT_GOAL_SPEED

    @property
    def alarm(self) -> str:
        """What has gone wrong since it stopped, or ""."""
        return self._zero_check.alarm

    @property
    def delay_text(self) -> str:
        """The delay from a state's stamp until its answer acts, and how that is known."""
        delay = self._delay
        text = f"{1e3 * delay.typical:.1f} ms, {delay.source}"
        text += f"; {1e3 * delay.lateness:.1f} ms of it is ours" * (delay.lateness > 5e-5)
        allowance = f"; the gains allow for {1e3 * delay.worst:.1f} ms"
        return text + allowance * (delay.worst > delay.typical + 1e-4)

    def _take_load_from(self, effort: Vector, position: Vector) -> None:
        learner = self._learner
        if learner.enabled and len(effort) == len(position):
            held = self._calibration.effort(effort)
            if values := with_holding_load(self._config, position, held, learner.values):
                learner.start_over(values)

    def _diagnose(self, sample: Sample, is_busy: bool) -> None:
        self._undiagnosed = sample, is_busy

    def _record(self, sample: Sample) -> None:
        late, since_last, self._unanswered = self.lateness(), self._unanswered + sample.elapsed, 0.0
        if sample.continues:
            self._delay.note_answer(late, since_last, sample.period)
        self._actuation.record(sample, late)
        self._supervisor.record(sample, self._actuation.command)
