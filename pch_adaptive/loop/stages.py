"""The stages of the control step, built and wired. None of them knows the mode."""

from typing import Any

from pch_adaptive.commissioning.experiment import Experiment
from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.spring_damper import JointSpringLaw
from pch_adaptive.control.underactuated.balance import OBSERVER_SPEED, BalanceLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.logs.flight_recorder import FlightRecorder
from pch_adaptive.loop.actuation import Actuation, ServoActuation
from pch_adaptive.loop.anti_windup import AntiWindup
from pch_adaptive.loop.compliance import Compliance
from pch_adaptive.loop.control_law import ControlLaw
from pch_adaptive.loop.joint_tuning import JointTuner
from pch_adaptive.loop.learning import Learner
from pch_adaptive.loop.prediction import Predictor
from pch_adaptive.loop.protective_stop import ProtectiveStop
from pch_adaptive.loop.state_observer import StateObserver
from pch_adaptive.loop.trajectory_actuation import TrajectoryActuation
from pch_adaptive.loop.tuning import BandwidthTuner, ServoTuner, Tuner
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import InputValidator
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.stale_torque import StaleTorqueDetector
from pch_adaptive.monitor.supervisor import Supervisor
from pch_adaptive.reference import differential_ik
from pch_adaptive.reference.goal_manager import GoalManager


class Stages:
    """`Step` runs them, and `ModeMachine` restarts them.

    Attributes:
        findings: What they have reported since the mode machine last looked.
        zero_check: It watches for a while after a stop, to see that the zero has acted.
        experiment: That of commissioning, while it runs or waits for the motors.
        measurement: The result of the last one that has succeeded.
        measured: The parameters that state that.
    """

    def __init__(self, config: ControllerConfig, goals: GoalManager | None) -> None:
        config.dynamics.prepare_for_control()
        if config.dynamics.tool:
            differential_ik.prepare()
        self.findings: list[Finding] = []
        self.calibration = Calibration(config)
        self.validator = InputValidator(config, self.findings.append, self._expected_acceleration)
        self.goals = goals or GoalManager(config)
        self.generator = self.goals.generator
        self.recorder = FlightRecorder(config)
        self.experiment: Experiment | None = None
        self.measurement: Measurement | None = None
        self.measured: dict[str, Any] = {}
        self._build(config)

    def adopt(self, measurement: Measurement) -> None:
        """Build anew each stage that rests on the hardware. The rest of the estimate is kept."""
        before, values, old = self.actuation, self.learner.values, self.config
        self.experiment, self.measurement = None, measurement
        self.measured |= measurement.parameters(old)
        self._build(config := old.with_overrides(self.measured))
        self.generator.reconfigure(config)
        self.actuation.command, self.actuation.target = before.command, before.target
        for place, name in enumerate(config.system.layout.names):
            if f"model.{name}" in self.measured:
                values[place] = config.model[name]
        self.learner.start_over(values)

    def _build(self, config: ControllerConfig) -> None:
        self.config, generator, report = config, self.generator, self.findings.append
        self.law = law = config.design.new_law(config.values(), period=0.0)
        self.delay = delay = DelayMeter(config.command_delay, config.dynamics.inputs)
        self.trajectory_actuation = (
            TrajectoryActuation(config, delay) if config.command.is_trajectory else None
        )
        kind = ServoActuation if config.driver.has_servo else Actuation
        self.actuation = self.trajectory_actuation or kind(config, delay)
        self.learner = learner = Learner(config, report, self.actuation.drive)
        self.observer = observer = MomentumObserver(
            config, report, self.actuation.drive, learner.posterior
        )
        self.contact = ContactDetector(config, observer)
        self.anti_windup = AntiWindup(config, observer, self.contact)
        self.supervisor = self.new_supervisor()
        self.zero_check: StaleTorqueDetector | None = None
        self.tuner = self._new_tuner()
        self.state_observer: StateObserver | None = None
        if isinstance(law, BalanceLaw):
            pace = law.regulator(config.setpoint, config.values()).equilibrium.fastest
            history = self.actuation.history
            self.state_observer = StateObserver(config.dynamics, history, OBSERVER_SPEED * pace)
        self.predictor = Predictor(config, self.actuation.history, delay)
        self.control_law = ControlLaw(config, law, report)
        self.compliance = Compliance(
            config, law, self.control_law, generator, observer, delay, report
        )
        self.protective_stop = ProtectiveStop(config, law, generator, observer, self.contact)

    def new_supervisor(self) -> Supervisor:
        """Return one that has seen nothing yet."""
        return Supervisor(self.config, self.observer, self.contact, self.actuation.drive)

    def forget_recent(self) -> None:
        """Go back to the estimate from before a fault, which has gone into the later ones."""
        if not self.observer.is_starting_up:
            self.observer.distrust_recent()
            self.learner.go_back_to(self.observer.trusted.values, self.observer.trusted.posterior)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config, or raise `InputError` and take none."""
        self.compliance.reconfigure(config, self.learner.values)
        old, self.config = self.config, config
        for stage in (self.control_law, self.generator, self.contact):
            stage.reconfigure(config)
        if config.design is not old.design:
            self.learner.reconfigure(config)
            self.tuner.reconfigure(config)

    def _new_tuner(self) -> Tuner:
        config, law = self.config, self.law
        if isinstance(law, JointSpringLaw):
            if config.driver.has_servo:
                return ServoTuner(config, law)
            return JointTuner(config, law, self.delay)
        has_bandwidth = config.tuning.auto and not isinstance(law, BalanceLaw)
        return BandwidthTuner(config, law, self.delay) if has_bandwidth else Tuner(config)

    def _expected_acceleration(self, sample: Sample) -> Vector:
        return self.predictor.acceleration(sample, self.actuation.torque, self.learner.values)
