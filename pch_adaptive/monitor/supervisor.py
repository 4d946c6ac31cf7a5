"""The stage that supervises: it feeds the detectors, and acts on what they find."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.clock import Clock
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import MAX_MAGNITUDE, InputValidator
from pch_adaptive.monitor.balance import Recording
from pch_adaptive.monitor.chatter import ChatterDetector
from pch_adaptive.monitor.decimation import DecimatedSample, Decimator
from pch_adaptive.monitor.drive_diagnosis import DriveDiagnosis
from pch_adaptive.monitor.drive_faults import Delayed, DriveFault
from pch_adaptive.monitor.fault_search import Finding
from pch_adaptive.monitor.frozen import FrozenDetector
from pch_adaptive.monitor.model_mismatch import ModelMismatchDetector
from pch_adaptive.monitor.observer import MomentumObserver, Residual
from pch_adaptive.monitor.reported_effort import ReportedEffortDetector
from pch_adaptive.monitor.slow_clock import SlowClockDetector
from pch_adaptive.monitor.stall import StallDetector
from pch_adaptive.monitor.velocity import VelocityDetector

# A smaller fraction does little harm, and cannot be told from a model's error.
MIN_CLOCK_ERROR = 0.1
MAX_WAITING_FRACTION, WAITING_MEMORY = 0.4, 100  # of this many recent steps
MAX_GAIN = 8.0  # a stronger motor is stopped, since it can pass effort_limit that many times over


class Assessment(NamedTuple):
    """What supervision tells the estimator.

    Attributes:
        torque: That which acted up to this sample, or None if it must not be learned from.
        relearn_from: Not None if the earlier samples have proved false. It then holds `values`
            with a better estimate, or nothing.
    """

    torque: Vector | None
    relearn_from: Vector | None = None


class Supervisor:
    """Supervises one activation.

    Once it has isolated a fault, it corrects the stage that can allow for it: the clock's rate, the
    source of the velocity, the delay or the drive's model. That is the step's only path backwards.
    """

    def __init__(
        self,
        config: ControllerConfig,
        alarms: Alarms,
        clock: Clock,
        validator: InputValidator,
        drive: Drive,
        history: EffortHistory,
        recording: Recording,
        delay: DelayMeter,
        observer: MomentumObserver,
    ) -> None:
        self._delay = delay
        self._config = config
        self._alarms = alarms
        self._clock = clock
        self._validator = validator
        self._history = history
        self._drive = drive
        self._values: Vector = ()
        self._command: Vector = ()
        self._is_adapting = self._is_touched = False
        self._relearn_from: Vector | None = None
        self._calibration = Calibration(config)
        self._decimator = Decimator(config)
        self._frozen = FrozenDetector(config, alarms)
        self._velocity = VelocityDetector(len(config.joints))
        self._slow_clock = SlowClockDetector(config)
        self._effort = ReportedEffortDetector(config, alarms)
        self._chatter = ChatterDetector(config, alarms)
        self._stall = StallDetector(config, alarms)
        self._mismatch = ModelMismatchDetector(config, alarms)
        self._diagnosis = DriveDiagnosis(config, drive, observer, recording, delay)
        self._waiting_fraction = 0.0
        self._follows_another = False
        self._findings: set[Hashable] = set()
        self._begins_anew = True

    def supervise(
        self,
        sample: Sample,
        reported_effort: Vector,
        residual: Residual | None,
        values: Vector,
        is_adapting: bool,
        is_touched: bool,
    ) -> Assessment:
        """Judge a sample by the estimate in `values`. Drives are corrected only if `is_adapting`.

        While the mechanism may be touched, only its readings are judged, and not its torques.

        Raises:
            Fault: If it is dangerous to go on.
        """
        torque = None
        if self._begins_anew or not sample.continues:
            self._begin(sample)
        else:
            self._values, self._is_adapting = values, is_adapting
            if is_touched and not self._is_touched:
                self._diagnosis.restart()
            self._is_touched = is_touched
            if residual and not is_touched and (is_adapting or not self._config.estimator.unknown):
                self._mismatch.update(residual)
            torque = self._torque_that_acted(sample, reported_effort)
        assessment, self._relearn_from = Assessment(torque, self._relearn_from), None
        return assessment

    def diagnose(self, sample: Sample, is_busy: bool) -> None:
        """Go on with a test of the drive. What it finds takes effect from the next sample.

        It waits if the step `is_busy` with other long work, but not for most of the steps.

        Raises:
            Fault: If it is dangerous to go on.
        """
        waits = is_busy and self._waiting_fraction < MAX_WAITING_FRACTION
        self._waiting_fraction += (waits - self._waiting_fraction) / WAITING_MEMORY
        try:
            if not (waits or self._begins_anew) and (finding := self._diagnosis.work(sample)):
                self._act_on(finding)
        except (ArithmeticError, ValueError) as error:
            self._give_up_window(error)

    def is_replay(self) -> bool:
        """Return whether the driver measures torques that have never been ours, as a log does."""
        return self._effort.is_foreign

    def confirms(self, wirings: Iterable[Array], seconds: float) -> bool:
        """Return whether one of these matrices, from commands to torques, fits the last seconds."""
        try:
            return self._diagnosis.confirms(wirings, seconds, self._values, self._is_adapting)
        except (ArithmeticError, ValueError) as error:
            self._alarms.note_numerical_error("supervision", error)
            return False

    def record(self, sample: Sample, command: Vector) -> None:
        """Note the answer to this sample."""
        self._command = command
        self._chatter.update(sample.stamp, command)

    def _torque_that_acted(self, sample: Sample, reported_effort: Vector) -> Vector | None:
        torque = self._history.mean(sample.previous_time, sample.time)
        reported = self._reported_torque(reported_effort)
        if reported and self._command and any(reported):
            self._delay.compare(sample, self._command, reported)
        block = self._decimator.add(sample, torque, reported)
        self._frozen.update(sample, self._decimator.resolution, self._validator.trusts_velocity)
        if factor := self._slow_clock.update(sample, self._decimator.resolution):
            self._correct_clock(factor)
            self._relearn()
        else:
            self._detect(sample, block)
        if self._frozen.suspicious:
            return None
        if reported and self._config.estimator.measured_effort and self._effort.trusted:
            return reported
        return None if self._follows_another or self._drive.is_clipped(torque) else torque

    def _relearn(self, values: Vector = ()) -> None:
        self._relearn_from = values or self._relearn_from or ()
        if values and self._is_adapting:
            self._values = values

    def _begin(self, sample: Sample) -> None:
        self._begins_anew = False
        self._decimator.restart(sample)
        self._frozen.restart(sample)
        self._diagnosis.restart()

    def _reported_torque(self, effort: Vector) -> Vector | None:
        if len(effort) != len(self._config.joints):
            return None
        torque = self._calibration.effort(effort)
        return torque if sum(map(abs, torque)) < MAX_MAGNITUDE else None

    def _detect(self, sample: Sample, block: DecimatedSample | None) -> None:
        try:
            if block:
                self._check_velocity(block)
            if self._is_touched:
                return
            if block and not self._begins_anew:
                self._check_reported_effort(block)
                self._stall.update(block, self._decimator.resolution, self._values)
                self._diagnosis.add(block, self._values, self._suspected_time_scale())
            if self._follows_another and self._diagnosis.is_nominal:
                self._follows_another = False
                self._alarms.withdraw("another")
        except (ArithmeticError, ValueError) as error:
            self._give_up_window(error)

    def _give_up_window(self, error: Exception) -> None:
        """The model is undefined somewhere in it."""
        self._alarms.note_numerical_error("supervision", error)
        self._begins_anew = True

    def _check_velocity(self, block: DecimatedSample) -> None:
        """A velocity that is off by a factor may be right, and the clock wrong."""
        disagreement = self._velocity.update(block, self._decimator.resolution)
        if self._validator.trusts_velocity:
            if disagreement:
                self._validator.distrust_velocity(*disagreement)
                self._velocity.forget_factors()
                self._relearn()
        elif factor := self._suspected_time_scale():
            by_arrivals = self._clock.rate_by_arrivals
            if by_arrivals and abs(factor / by_arrivals - 1.0) < MIN_CLOCK_ERROR:
                self._correct_clock(factor)
                self._relearn()

    def _check_reported_effort(self, block: DecimatedSample) -> None:
        if self._config.estimator.measured_effort:
            was_trusted = self._effort.trusted
            self._effort.update(block)
            if was_trusted and not self._effort.trusted:
                self._relearn()

    def _act_on(self, finding: Finding) -> None:
        if finding.fault:
            self._allow_for(finding.fault, finding.amount, finding.fit.values)
        elif finding.amount:
            self._correct_clock(finding.amount)
            self._relearn(finding.fit.values)
        elif not self._follows_another:
            self._follows_another = True
            self._effort.confirm()
            self._forget_corrections()
            self._relearn(finding.fit.values)
            self._alarms.warn(
                "another",
                "the mechanism follows the effort that its driver reports, and not our commands: "
                "look for another controller, or for terms that the driver adds",
            )

    def _allow_for(self, fault: DriveFault, amount: float, values: Vector) -> None:
        """Correct the `Drive`, so that the estimator sees the true torque."""
        model, text, cause = fault.model(amount), fault.message(amount), (type(fault), fault.motors)
        if self._is_adapting or not text:
            self._alarms.withdraw(cause)
        if max(motor.gain for motor in model.motors) > MAX_GAIN:
            self._alarms.stop(cause, text)
        if text:
            self._findings.add(cause)
            self._alarms.warn(cause, text)
        if isinstance(fault, Delayed):
            self._delay.take(model.delay + self._delay.lateness, "by the motion")
        elif self._is_adapting and (text or cause in self._findings):
            self._drive.correct(model.motors)
            self._relearn(values)

    def _forget_corrections(self) -> None:
        """Take the drive to be as configured, because the fault lay elsewhere."""
        self._drive.restart()
        self._delay.take(0.0, "stated")
        while self._findings:
            self._alarms.withdraw(self._findings.pop())

    def _suspected_time_scale(self) -> float | None:
        """Return the factor by which the velocities, or else the arrivals, say the clock is off."""
        if not self._validator.latest.reported_velocity:
            factor = self._clock.rate_by_arrivals
        elif self._validator.trusts_velocity:
            return None
        else:
            factor = self._velocity.common_factor()
        return factor if factor and factor > 0.0 and abs(factor - 1.0) > MIN_CLOCK_ERROR else None

    def _correct_clock(self, factor: float) -> None:
        self._clock.rescale(factor)
        self._validator.trust_velocity()
        self._velocity = VelocityDetector(len(self._config.joints))
        self._slow_clock = SlowClockDetector(self._config)
        self._forget_corrections()
        self._begins_anew = True
