"""One control step, from a state to its command. The node and `simulate` both run it."""

from collections.abc import Callable

from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.control.law import Reference
from pch_adaptive.control.strategy import LoopStatus
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Fault, Finding
from pch_adaptive.loop.holding_load import with_holding_load
from pch_adaptive.loop.mode_machine import ModeMachine
from pch_adaptive.loop.stages import Stages
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import MAX_MAGNITUDE, timeout
from pch_adaptive.monitor.frame import Frame, Interval


class Step:
    """Values flow forward. What a later stage tells an earlier one waits for the next frame.

    Attributes:
        lateness: Returns how far the states have moved on since the one that is being answered.
        has_watchdog: Whether the caller times the states, so that dropped ones need not be.
        reading: The last positions that were accepted, as they were reported.
    """

    def __init__(self, stages: Stages, machine: ModeMachine) -> None:
        self._stages = stages
        self._machine = machine
        self.lateness: Callable[[], float] = lambda: 0.0
        self.has_watchdog = False
        self.reading: Vector = ()
        self._velocity_error: Vector = ()
        self._unanswered = 0.0  # s of states since the last answer
        self._is_held_in_newton_metres = False  # whether the other controller's effort is usable
        self._late = 0.0  # s, of the experiment's last answer

    def run(self, reading: Reading, arrival: float | None, is_answered: bool = True) -> None:
        """Take a state. One that is not to be answered is still checked and learned from."""
        stages, machine = self._stages, self._machine
        was_off, frame = machine.mode == "off", None
        try:
            frame = self._observe(reading, arrival)
            machine.update(frame)
            if frame:
                self._control(frame, reading, is_answered)
            elif (time := stages.validator.repeated_at) is not None:
                if is_answered and machine.last_answered:
                    stages.actuation.ramp(stages.validator.latest, time)
            elif stages.validator.silence and machine.last_answered and not self.has_watchdog:
                self.coast(str(timeout(stages.validator.rejection)), stages.validator.silence)
        except Fault as fault:
            machine.take_findings([fault.finding])
            self._send_last_gravity()
        if frame and not was_off and machine.mode != "standby":
            reported = frame.interval.reported_torque if frame.interval else ()
            command = stages.actuation.whole_command
            reference = stages.generator.position
            stages.recorder.append(frame.sample, reported, command, reference, machine.mode)
        stages.recorder.save_if_stopped()

    def coast(self, cause: str, silence: float) -> None:
        """Go on with no state, this long after the timeout."""
        self._machine.coast(cause, silence)
        self._send_last_gravity()

    def _observe(self, reading: Reading, arrival: float | None) -> Frame | None:
        """Screen the state, and let the observer and the mode's detectors see it."""
        stages, (torque, scope, _, is_holding) = self._stages, self._machine.traits
        validator, before = stages.validator, stages.validator.latest
        sample = validator.accept(*reading[:3], arrival, stages.generator.position)
        if not sample:
            return None
        self.reading = list(reading.position)
        frame = Frame(sample, None, None, self._machine.values)
        zero_check = stages.zero_check
        if torque == "zero" and (not zero_check or zero_check.is_done):
            return frame
        stages.actuation.begin(sample)
        if sample.continues:
            acted = stages.actuation.history.mean(before.stamp, sample.stamp)
            frame.interval = Interval(before, sample, acted, self._reported_torque(reading))
        if zero_check:
            stages.actuation.record_zero(sample)
            frame.is_adaptive, frame.is_soft = False, True
            frame.residual = stages.observer.observe(frame)
            frame.findings += filter(None, [zero_check.update(frame)])
        elif scope:
            frame.is_adaptive = stages.learner.enabled
            frame.is_holding, frame.is_soft = is_holding, torque == "soft"
            frame.is_free = stages.compliance.is_free
            frame.wrench_torque = stages.compliance.wrench.torque
            frame.reference = stages.generator.near if torque == "stiff" else ()
            frame.command, frame.velocity_error = stages.actuation.command, self._velocity_error
            frame.ringing_bounds = stages.tuner.ringing_bounds
            frame.trusts_velocity = validator.trusts_velocity
            frame.rate_by_arrivals = validator.clock.rate_by_arrivals
            frame.resolution = stages.supervisor.resolution
            frame.uses_reported_torque = stages.supervisor.effort.is_used
            frame.residual = stages.observer.observe(frame)
            stages.supervisor.check(frame, scope)
            if frame.interval and any(frame.interval.reported_torque):
                stages.delay.compare(sample, frame.command, frame.interval.reported_torque)
        return frame

    def _control(self, frame: Frame, reading: Reading, is_answered: bool) -> None:
        stages, machine, sample = self._stages, self._machine, frame.sample
        if machine.mode == "off":
            return
        if machine.mode == "standby":
            self._take_load_from(self._reported_torque(reading), sample)
            machine.note_answer(sample)
        elif self._is_held_in_newton_metres:
            self._is_held_in_newton_metres = False
            stages.learner.restart()
        if machine.traits.torque == "gravity":
            self._send_last_gravity()
            if machine.mode == "standby":  # a trajectory controller coasts by itself
                self._plan(sample, 0.0, stages.law.integral)
            stages.actuation.record(sample)
            return
        self._allow_for_braking(sample)
        if machine.mode == "commissioning":
            self._experiment(sample, is_answered)
            return
        if stages.state_observer:
            stages.state_observer.update(sample, machine.values)
        is_busy = stages.learner.is_updating
        self._learn(frame)
        values = stages.tuner.tune(sample, machine.values, stages.learner.deviations, is_busy)
        stages.compliance.update(sample, values)
        reference = stages.generator.generate(sample, reading.time, values, stages.delay.typical)
        if finding := stages.generator.unreached:
            stages.findings.append(finding)
        stages.goals.update(sample, machine.why_no_commands)
        if frame.residual:
            stages.anti_windup.update(frame.residual, stages.generator.is_moving)
        self._unanswered += sample.elapsed
        if is_answered:
            self._answer(sample, reference, values, is_busy or bool(frame.block or frame.residual))
            machine.note_answer(sample)

    def _experiment(self, sample: Sample, is_answered: bool) -> None:
        stages = self._stages
        assert stages.experiment
        torque = stages.experiment.update(sample, stages.actuation.command, self._late)
        stages.generator.stand_at(stages.experiment.reference.position)
        stages.goals.update(sample, self._machine.why_no_commands)
        if is_answered:
            stages.actuation.send(torque, sample, sample.fused, stages.experiment.target, ())
            self._plan(sample, sample.period / 2, stages.experiment.integral)
            self._late = self.lateness()
            stages.actuation.record(sample, self._late)
            self._machine.note_answer(sample)

    def _learn(self, frame: Frame) -> None:
        stages, machine, sample, torque = self._stages, self._machine, frame.sample, None
        if (
            (interval := frame.interval)
            and machine.traits.learns
            and not machine.weighing.is_blocked
        ):
            ours = interval.torque
            if (sample.previous_time, sample.time) != (interval.before.stamp, sample.stamp):
                ours = stages.actuation.history.mean(sample.previous_time, sample.time)
            torque = stages.supervisor.torque_to_learn_from(interval, ours)
        stages.learner.keep_above(stages.tuner.floors)
        is_weighing = machine.mode == "weighing"
        stages.learner.learn(sample, torque, stages.control_law.evidence, is_weighing)

    def _answer(self, sample: Sample, reference: Reference, values: Vector, is_busy: bool) -> None:
        stages, machine, stop = self._stages, self._machine, self._stages.protective_stop
        state = stages.predictor.predict(sample, reference, stages.generator.delay, machine.values)
        reference = stop.without_disabled(reference, state)
        loop = None
        if stages.control_law.strategy and not machine.traits.is_protective_stop:
            period, resolution = sample.period or PERIOD_IF_UNKNOWN, stages.supervisor.resolution
            lag, is_adaptive = stages.config.design.lag(period), stages.learner.enabled
            loop = LoopStatus(sample.elapsed, period, lag, resolution, is_adaptive, is_busy)
        is_touched = machine.mode == "yielding" or stop.bears_weight or stages.anti_windup.is_pushed
        torque = stages.control_law.torque(
            state, reference, values, sample.elapsed, loop, is_touched
        )
        target = _at(state) if stages.compliance.is_soft else reference
        stages.actuation.send(stages.tuner.excite(torque), sample, state, target, stop.disabled)
        self._plan(sample, stages.generator.delay + sample.period / 2, stages.law.integral)
        self._velocity_error = stages.tuner.note_tracking(state, reference)
        late, since_last, self._unanswered = self.lateness(), self._unanswered, 0.0
        if sample.continues:
            stages.delay.note_answer(late, since_last, sample.period)
        stages.actuation.record(sample, late)

    def _plan(self, sample: Sample, lookahead: float, integral: Array | float) -> None:
        if actuation := self._stages.trajectory_actuation:
            disabled = self._stages.protective_stop.disabled
            actuation.plan(sample, lookahead, self._machine.values, integral, disabled)

    def _allow_for_braking(self, sample: Sample) -> None:
        """A trajectory controller brakes while we are held up, so the reference must not leap."""
        stages, actuation = self._stages, self._stages.trajectory_actuation
        if not (actuation and (silence := actuation.braked_for(sample))):
            return
        stages.generator.move_to_joints(sample)
        if silence > stages.config.state_timeout:
            text = (
                "the controller was held up for longer than state_timeout, so the trajectory "
                "controller has stopped the arm: give it a core of its own, or a higher priority"
            )
            stages.findings.append(Finding("held_up", text))

    def _send_last_gravity(self) -> None:
        """In the modes that have no feedback, hold the weight where the last good state had it."""
        stages, machine = self._stages, self._machine
        if machine.traits.torque != "gravity" or not (sample := machine.last_answered):
            return
        position, disabled = sample.position, stages.protective_stop.disabled
        at_rest = [*position, *[0.0] * len(position)]
        try:
            torque = stages.control_law.gravity_compensation(at_rest, machine.values)
            stages.actuation.send(torque, sample, at_rest, Reference(position), disabled)
        except Exception as error:  # this is what a failed step falls back on
            text = f"there is no gravity torque either ({error!r}), so the last command goes on"
            machine.warnings.post(Finding("law_failed", text))

    def _reported_torque(self, reading: Reading) -> Vector:
        if len(reading.effort) != len(reading.position):
            return ()
        torque = self._stages.calibration.effort(reading.effort)
        return torque if sum(map(abs, torque)) < MAX_MAGNITUDE else ()

    def _take_load_from(self, held: Vector, sample: Sample) -> None:
        config, learner = self._stages.config, self._stages.learner
        if not (held and learner.enabled):
            return
        if self._is_held_in_newton_metres:
            learner.learn(sample, held if sample.continues else None, "all")
        elif values := with_holding_load(config, sample.position, held, learner.values):
            learner.start_over(values)
            self._is_held_in_newton_metres = True


def _at(state: Vector) -> Reference:
    """Return the target that takes out the spring and the damper of a drive's own loop."""
    joints = len(state) // 2
    return Reference(state[:joints], state[joints:], [0.0] * joints)
