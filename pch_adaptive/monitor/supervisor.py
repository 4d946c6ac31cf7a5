"""The stage that supervises: it feeds the detectors, and acts on what they find."""

from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.clock import Clock
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import MAX_MAGNITUDE, InputValidator
from pch_adaptive.monitor.chatter import ChatterDetector
from pch_adaptive.monitor.decimation import DecimatedSample, Decimator
from pch_adaptive.monitor.frozen import FrozenDetector
from pch_adaptive.monitor.reported_effort import ReportedEffortDetector
from pch_adaptive.monitor.slow_clock import SlowClockDetector
from pch_adaptive.monitor.stall import StallDetector
from pch_adaptive.monitor.torque.detector import TorqueDetector
from pch_adaptive.monitor.torque.hypotheses import Finding, Kind
from pch_adaptive.monitor.torque.responses import Responses
from pch_adaptive.monitor.torque.window import Window
from pch_adaptive.monitor.velocity import VelocityDetector

# A smaller fraction does little harm, and cannot be told from a model's error.
MIN_CLOCK_ERROR = 0.1
LOSS_OF_CONTROL = (Kind.NO_EFFECT, Kind.REVERSED, Kind.CLIPPED)
STRAINED_FRACTION = 0.4  # of a motor's torque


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
    source of the velocity, or the model of the drive. That is the step's only path backwards.
    """

    def __init__(
        self,
        config: ControllerConfig,
        alarms: Alarms,
        clock: Clock,
        validator: InputValidator,
        drive: Drive,
        history: EffortHistory,
    ) -> None:
        self._config = config
        self._alarms = alarms
        self._clock = clock
        self._validator = validator
        self._history = history
        self._drive = drive
        self._values: Vector = ()
        self._is_adapting = False
        self._relearn_from: Vector | None = None
        self._calibration = Calibration(config)
        self._decimator = Decimator(config)
        self._frozen = FrozenDetector(config, alarms)
        self._velocity = VelocityDetector(len(config.joints))
        self._slow_clock = SlowClockDetector(config)
        self._effort = ReportedEffortDetector(config, alarms)
        self._chatter = ChatterDetector(config, alarms)
        self._stall = StallDetector(config, alarms)
        self._window = Window(config, drive)
        self._torque = TorqueDetector(config, self._window)
        self._responses = Responses(config, alarms, drive, self._relearn, self._window)
        self._begins_anew = True

    def supervise(
        self, sample: Sample, reported_effort: Vector, values: Vector, is_adapting: bool
    ) -> Assessment:
        """Judge a sample by the estimate in `values`. Drives are corrected only if `is_adapting`.

        Raises:
            Fault: If it is dangerous to go on.
        """
        if self._begins_anew or not sample.continues:
            self._begin(sample)
            return Assessment(None)
        self._values, self._is_adapting, self._relearn_from = values, is_adapting, None
        return Assessment(self._torque_that_acted(sample, reported_effort), self._relearn_from)

    def record(self, sample: Sample, command: Vector) -> None:
        """Note the answer to this sample."""
        self._window.record(sample.stamp, command)
        self._chatter.update(sample.stamp, command)

    def _torque_that_acted(self, sample: Sample, reported_effort: Vector) -> Vector | None:
        torque = self._history.mean(sample.previous_time, sample.time)
        reported = self._reported_torque(reported_effort)
        block = self._decimator.add(sample, torque, reported)
        self._frozen.update(sample, self._decimator.resolution, self._validator.trusts_velocity)
        if factor := self._slow_clock.update(sample, self._decimator.resolution):
            self._correct_clock(factor)
            self._relearn()
        elif block or self._torque.has_work:
            self._detect(block)
        if self._frozen.suspicious or self._responses.torque_is_unknown:
            return None
        if reported and self._config.estimator.measured_effort and self._effort.trusted:
            return reported
        return None if self._drive.is_clipped(torque) else torque

    def _relearn(self, values: Vector = ()) -> None:
        self._relearn_from = values or self._relearn_from or ()
        if values and self._is_adapting:
            self._values = values

    def _begin(self, sample: Sample) -> None:
        self._begins_anew = False
        self._decimator.restart(sample)
        self._frozen.restart(sample)
        self._torque.restart()

    def _reported_torque(self, effort: Vector) -> Vector | None:
        if len(effort) != len(self._config.joints):
            return None
        torque = self._calibration.effort(effort)
        return torque if sum(map(abs, torque)) < MAX_MAGNITUDE else None

    def _detect(self, block: DecimatedSample | None) -> None:
        """Go on with the test of the last block, and then take the new one if there is one."""
        try:
            for motor, finding in self._torque.work(finish=block is not None):
                if not self._begins_anew:
                    self._act_on(motor, finding)
            if block and not self._begins_anew:
                self._check_velocity(block)
            if block and not self._begins_anew:
                self._check_reported_effort(block)
                self._check_torque(block)
        except (ArithmeticError, ValueError) as error:  # the model is undefined within the window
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

    def _check_torque(self, block: DecimatedSample) -> None:
        values = self._values
        self._stall.update(block, self._decimator.resolution, values)
        for motor in self._torque.update(block, values, self._suspected_time_scale()):
            self._responses.note_working(motor, self._torque.has_worked(motor))

    def _act_on(self, motor: int, finding: Finding) -> None:
        if finding.kind is Kind.WRONG_CLOCK:
            self._correct_clock(finding.amount)
            self._relearn(finding.values)
            return
        if finding.kind in LOSS_OF_CONTROL and self._has_torque_to_spare(motor):
            return
        if finding.kind is Kind.AS_REPORTED:
            self._effort.confirm()
        may_be_replay = not self._torque.has_worked(motor) and (
            finding.kind is Kind.AS_REPORTED or self._window.latest_block.is_replay(motor)
        )
        if self._responses.respond(motor, finding, may_be_replay, self._is_adapting):
            self._torque.reopen(motor)

    def _has_torque_to_spare(self, motor: int) -> bool:
        """Ignore actuator faults well below the rated torque, where a push looks the same."""
        if not (ratings := self._config.dynamics.ratings):
            return False
        strength = min(ratings.typical_effort[motor], self._config.design.limits.strength(motor))
        return abs(self._window.latest_command[motor]) < STRAINED_FRACTION * strength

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
        self._responses.forget_corrections()
        self._torque = TorqueDetector(self._config, self._window)
        self._begins_anew = True
