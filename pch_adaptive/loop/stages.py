"""The stages of the control step, built and wired. None of them knows the mode."""

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.spring_damper import JointSpringLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.logs.flight_recorder import FlightRecorder
from pch_adaptive.loop.actuation import Actuation, ServoActuation
from pch_adaptive.loop.compliance import Compliance
from pch_adaptive.loop.control_law import ControlLaw
from pch_adaptive.loop.joint_tuning import JointTuner
from pch_adaptive.loop.learning import Learner
from pch_adaptive.loop.prediction import Predictor
from pch_adaptive.loop.protective_stop import ProtectiveStop
from pch_adaptive.loop.tuning import BandwidthTuner, ServoTuner, Tuner
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import InputValidator
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.stale_torque import StaleTorqueDetector
from pch_adaptive.monitor.supervisor import Supervisor
from pch_adaptive.reference.goal_manager import GoalManager


class Stages:
    """`Step` runs them, and `ModeMachine` restarts them.

    Attributes:
        findings: What they have reported since the mode machine last looked.
        zero_check: It watches for a while after a stop, to see that the zero has acted.
    """

    def __init__(self, config: ControllerConfig, goals: GoalManager | None) -> None:
        config.dynamics.prepare_for_control()
        self.config = config
        self.findings: list[Finding] = []
        report = self.findings.append
        self.law = law = config.design.new_law(config.values(), period=0.0)
        self.delay = delay = DelayMeter(config.command_delay, config.dynamics.inputs)
        self.actuation = (ServoActuation if config.driver.has_servo else Actuation)(config, delay)
        self.calibration = Calibration(config)
        self.validator = InputValidator(config, report, self._expected_acceleration)
        self.observer = observer = MomentumObserver(config, report, self.actuation.drive)
        self.contact = ContactDetector(config, observer)
        self.supervisor = self.new_supervisor()
        self.zero_check: StaleTorqueDetector | None = None
        self.learner = Learner(config, report)
        self.tuner = self._new_tuner()
        self.goals = goals or GoalManager(config)
        self.generator = generator = self.goals.generator
        self.predictor = Predictor(config, self.actuation.history, delay)
        self.control_law = ControlLaw(config, law)
        self.compliance = Compliance(config, law, self.control_law, generator, observer, delay)
        self.protective_stop = ProtectiveStop(config, law, generator, observer, self.contact)
        self.recorder = FlightRecorder(config)

    def new_supervisor(self) -> Supervisor:
        """Return one that has seen nothing yet."""
        return Supervisor(self.config, self.observer, self.contact, self.actuation.drive)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config."""
        self.config = config
        for stage in (self.generator, self.contact, self.compliance, self.learner, self.tuner):
            stage.reconfigure(config)

    def _new_tuner(self) -> Tuner:
        config, law = self.config, self.law
        if isinstance(law, JointSpringLaw):
            if config.driver.has_servo:
                return ServoTuner(config, law)
            return JointTuner(config, law, self.delay)
        return BandwidthTuner(config, law, self.delay) if config.tuning.auto else Tuner(config)

    def _expected_acceleration(self, sample: Sample) -> Vector:
        return self.predictor.acceleration(sample, self.actuation.torque, self.learner.values)
