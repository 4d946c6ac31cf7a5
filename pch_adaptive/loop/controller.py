"""The controller: it wires the stages together, and starts and stops them."""

from collections.abc import Mapping
from math import nan
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pch_adaptive.config.consistency import require_tool
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.control.law import Reference
from pch_adaptive.control.spring_damper import JointSpringLaw
from pch_adaptive.core.alarms import Alarms, Fault
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.loop.actuation import Actuation, ServoActuation
from pch_adaptive.loop.compliance import Compliance
from pch_adaptive.loop.control_law import ControlLaw
from pch_adaptive.loop.joint_tuning import JointTuner
from pch_adaptive.loop.learning import Learner
from pch_adaptive.loop.prediction import Predictor
from pch_adaptive.loop.protective_stop import COAST_TIME, ProtectiveStop
from pch_adaptive.loop.status import Status
from pch_adaptive.loop.tuning import BandwidthTuner, ServoTuner, Tuner
from pch_adaptive.loop.zero_check import ZeroCheck
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.clock import Clock
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.validation import InputValidator
from pch_adaptive.monitor.config_warnings import ConfigWarnings
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.guard import Guard
from pch_adaptive.monitor.observer import MomentumObserver, Residual
from pch_adaptive.monitor.supervisor import Supervisor
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.reference.pose_servo import pose_of
from pch_adaptive.reference.request import Request
from pch_adaptive.reference.validation import validated_at_once

FLOATING = "with zero stiffness it follows only a hand; raise impedance.* first"


class Controller:
    """The adaptive controller of one mechanism. It needs no ROS. Make one with `from_yaml`."""

    def __init__(self, config: ControllerConfig, goals: GoalManager | None = None) -> None:
        self._config = config
        self._dynamics = config.dynamics
        self._dynamics.prepare_for_control()
        self._law = config.design.new_law(config.values(), period=0.0)
        self._delay = DelayMeter(config.command_delay, self._dynamics.inputs)
        kind = ServoActuation if config.driver.has_servo else Actuation
        self._actuation = actuation = kind(config, self._delay)
        self._reading: Vector = ()  # the last positions that were accepted, as they were reported
        self._alarms = Alarms(may_stop=config.supervision.action == "stop")
        self._config_warnings = ConfigWarnings()

        self._clock = Clock(config, self._alarms)
        self._validator = InputValidator(
            config, self._alarms, self._clock, self._expected_acceleration
        )
        self._learner = Learner(config, self._alarms)
        self._tuner = self._new_tuner()
        self._predictor = Predictor(config, actuation.history, self._delay)
        self._goals = goals or GoalManager(config)
        self._generator = self._goals.generator
        self._control_law = ControlLaw(config, self._law)
        self._calibration = Calibration(config)
        self._observer = MomentumObserver(config, self._alarms, actuation.drive, actuation.history)
        self._contact = ContactDetector(config, self._observer)
        self._protective_stop = ProtectiveStop(
            config,
            self._law,
            self._generator,
            self._observer,
            self._contact,
            self._learner.start_over,
        )
        self._compliance = Compliance(
            config,
            self._alarms,
            self._law,
            self._control_law,
            self._generator,
            self._observer,
            self._delay,
        )
        self._zero_check = ZeroCheck(config, actuation, self._observer)
        self._stopped_by = ""
        self.start()

    @classmethod
    def from_yaml(
        cls,
        path: str | Path,
        overrides: Mapping[str, Any] | None = None,
        *,
        namespace: str | None = None,
    ) -> "Controller":
        """Read the `pch_controller` section of a parameter file. Overrides have dotted keys.

        `namespace` chooses among several controllers in one file.
        """
        return cls(ControllerConfig.parse(read_section(path, CONTROLLER, overrides, namespace)))

    def step(
        self,
        time: float,
        position: Vector,
        velocity: Vector,
        effort: Vector = (),
        *,
        arrival: float | None = None,
    ) -> Vector:
        """Return the command for each driven joint. It is always finite and within its limit.

        A rejected sample teaches nothing and returns the previous command, until rejections have
        lasted for `state_timeout`.

        Args:
            time: The state's stamp, in seconds.
            position: In the order of `joints`, as the driver reports it.
            velocity: Likewise. If it is empty or NaN, it is derived from the positions.
            effort: Likewise. It is learned from only with `estimator.measured_effort`.
            arrival: When the state came, in seconds of any steady clock. It stands in for
                stamps that prove wrong.
        """
        try:
            sample = self._accept(time, position, velocity, arrival)
            if sample and self._is_running:
                is_busy = self._learner.is_updating or self._tuner.is_due(sample.elapsed)
                self._act(sample, *self._assess(sample, effort, time))
                self._diagnose(sample, is_busy)
            elif sample:
                self._zero_check.update(sample, effort, self._learner.values)
            elif self._validator.silence:
                self.coast(self._validator.timeout_text, self._validator.silence)
        except Fault as fault:
            self.stop(str(fault))
        return self._calibration.command(self._actuation.command)

    def _accept(
        self, time: float, position: Vector, velocity: Vector, arrival: float | None
    ) -> Sample | None:
        stamp = self._clock.time(float(time), arrival)
        sample = self._validator.accept(stamp, position, velocity, self._generator.position)
        if sample:
            self._reading = list(position)
        return sample

    def _assess(self, sample: Sample, effort: Vector, stamp: float) -> tuple[Reference, Vector]:
        """Return the reference, and the parameter values for the law."""
        self._actuation.begin(sample)
        stop, learner, is_soft = self._protective_stop, self._learner, self._compliance.is_soft
        residual = self._observer.observe(sample, learner.values, learner.enabled, is_soft)
        near = () if is_soft else self._generator.near
        hazard = self._guard.check(sample, residual, near, bool(stop.cause), is_soft)
        stop.update(sample, residual, hazard, learner.values)
        is_busy = learner.is_updating
        estimate = self._learn(sample, effort, residual)
        values = self._tuner.tune(sample, estimate, learner.deviations, is_busy)
        self._compliance.update(sample, values, self.is_holding)
        reference = self._generator.generate(sample, stamp, values, self._delay.typical)
        self._goals.update(sample, self._why_no_commands())
        return reference, values

    def _act(self, sample: Sample, reference: Reference, values: Vector) -> None:
        stop = self._protective_stop
        delay = self._generator.delay
        state = self._predictor.predict(sample, reference, delay, self._learner.values)
        reference = stop.without_disabled(reference, state)
        torque = self._tuner.excite(
            self._control_law.torque(sample, state, reference, values, stop)
        )
        self._tuner.note_tracking(state, reference, sample.elapsed, self._compliance.is_soft)
        self._actuation.send(torque, sample, state, reference, stop.disabled)
        self._record(sample)

    def _diagnose(self, sample: Sample, is_busy: bool) -> None:
        self._supervisor.diagnose(sample, is_busy)

    def follow(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
    ) -> None:
        """Track these points from the present reference on, and then hold the last one.

        Each has a row in `positions`, in the order of `joints`. The times are on the clock of the
        states' stamps. A later trajectory or setpoint takes its place.

        Raises:
            InputError: If it is malformed or leaves the limits. The old reference then goes on.
        """
        if reason := self._why_no_commands():
            raise InputError(reason)
        tables = (positions, velocities, accelerations)
        request = Request.from_arrays(self._config.joints, times, tables)
        self._generator.follow(validated_at_once(request, self._config, self._generator.position))

    def reach(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Lead the payload link to this pose in the root's frame, at a bounded speed.

        The orientation is a quaternion x, y, z, w. A later command takes its place.

        Raises:
            InputError: If it is no pose, or there is no such link. The old target then stays.
        """
        require_tool(self._config, "target_pose", "setpoint")
        if reason := self._why_no_commands():
            raise InputError(reason)
        self._generator.reach(pose_of(position, orientation))

    def weigh_payload(self) -> None:
        """Learn the load anew, on the word that nothing touches the arm. It is stiff meanwhile.

        Raises:
            InputError: If it has stopped, or may not learn.
        """
        if self.fault:
            raise InputError(self._why_no_commands())
        if not self._learner.enabled:
            raise InputError("nothing is learned; set estimator.unknown and estimator.enabled")
        self._learner.forget_load()
        self._compliance.weigh()

    def start(self) -> None:
        """Take control from wherever the mechanism is at the next step, or end a hold.

        The estimate is kept. Supervision begins anew, since the hardware may have been fixed.
        """
        stop, latest = self._protective_stop, self._validator.latest
        resumed_at = latest.position if stop.cause else ()
        if resumed_at:  # the torque and the reference go on without a bump
            self._control_law.resume(keeps_integral=not stop.disabled)
            if stop.disabled:
                self._generator.brake_from(latest)
                self._restart_supervision()
        else:
            self._actuation.send_zero(())
            for stage in (
                self._clock,
                self._delay,
                self._validator,
                self._generator,
                self._control_law,
            ):
                stage.restart()
            self._compliance.restart()
            self._restart_supervision()
        self._protective_stop.release()
        self._zero_check.end()
        self._stopped_by = ""
        self._guard = Guard(
            self._config, self._alarms, self._observer, self._contact, self._supervisor, resumed_at
        )

    def stop(self, cause: str = "stopped") -> None:
        """Command zero, and learn nothing, until `start`. The first cause is kept as `fault`."""
        if self._is_running:
            self._stopped_by = self._protective_stop.then(cause or "stopped")
            self._zero_check.begin()
            self._actuation.send_zero(self._validator.latest.position)
        self._protective_stop.release()
        self._goals.drop_all(f"the controller has stopped ({self.fault})")

    def hold(self, cause: str = "held") -> None:
        """Brake and hold, whatever `stop.action` says, until `start`. A stop stays a stop.

        Raises:
            InputError: If a joint has no motor.
        """
        if not self._dynamics.is_fully_actuated:
            raise InputError(
                f"'{self._config.system_name}' has a joint with no motor, so it cannot hold"
            )
        if not self._stopped_by:
            self._protective_stop.request(cause or "held")

    def coast(self, cause: str, silence: float) -> Vector:
        """Return the command for when no usable state has come for this long beyond the timeout.

        One that may hold gets its last gravity torque for `COAST_TIME`, and holds if states return.
        """
        position = self._validator.latest.position
        may_hold = self.is_holding or self._config.stop.action == "hold"
        if self._stopped_by or not (may_hold and position) or silence > COAST_TIME:
            self.stop(cause)
        else:
            self._protective_stop.request(cause, has_lost_track=True)
            self._compensate_gravity(self._validator.latest)
        return self._calibration.command(self._actuation.command)

    def reset_estimate(self) -> None:
        """Go back to the first guess, and forget all that was learned."""
        self._learner.reset()

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters. If one is refused, with `InputError`, none changes."""
        changes, setpoint = dict(changes), None
        if "setpoint" in changes and self._config.profiles_setpoints:  # no gain depends on it
            setpoint = self._config.valid_setpoint(changes.pop("setpoint"))
        config = self._config.changed(changes) if changes else self._config
        setpoint = config.setpoint if "setpoint" in changes else setpoint
        if setpoint and config.impedance.is_floating:
            raise InputError(f"setpoint: {FLOATING}")
        if any(key.startswith("impedance.") for key in changes):
            self._compliance.require_bearable(config, self._learner.values)
        if changes:
            self._reconfigure(config)
        if setpoint is not None:
            self._generator.go_to(setpoint, may_move=not self.is_holding)

    def _reconfigure(self, config: ControllerConfig) -> None:
        if config.tuning.auto and config.gains != self._config.gains:
            raise InputError("gains.* are unused under tuning.auto; change tuning.bandwidth")
        self._config = config
        self._generator.reconfigure(config)
        self._contact.reconfigure(config)
        self._compliance.reconfigure(config)
        self._learner.reconfigure(config)
        self._tuner.reconfigure(config)

    @property
    def fault(self) -> str:
        """Why it holds or sends zero until `start` is called, or "" while it is in control."""
        return self._stopped_by or self._protective_stop.cause

    @property
    def is_holding(self) -> bool:
        """Whether it is in a protective stop, and so still sends torque."""
        return bool(self._protective_stop.cause)

    @property
    def servo_target(self) -> tuple[list[float], list[float]]:
        """The positions and the velocities for the drives' own PD loop, as the driver counts them.

        After a stop they stay where the joints were. Both are empty until a state has come.
        """
        if not (position := self._validator.latest.position):
            return [], []
        target = self._actuation.target
        return self._calibration.target(
            target if target.position else Reference(position), position, self._reading
        )

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return self._learner.estimate

    @property
    def rejection(self) -> str:
        """Why the last sample was dropped, or "" if it was accepted."""
        return self._validator.rejection

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that stand now. Each names its cause and its fix."""
        of_config = self._config_warnings.warnings(
            self._config, self._learner.values, self._validator.latest.period
        )
        refusal = "" if self.fault else self._generator.refusal
        found = self._zero_check.alarm, *self._alarms.warnings, refusal, *of_config
        return tuple(filter(None, found))

    def status(self) -> Status:
        """Return what the node publishes about the last step."""
        state = self._validator.latest.state
        joints = len(state) // 2
        learning = self._learner.learning and not self.fault
        values = self._learner.values
        reference = self._generator.present()
        if not reference.position:
            reference = Reference(state[:joints])
        energy = self._control_law.desired_energy(state, reference, values) if state else nan
        external_effort, external_wrench = self._contact.external(self._is_running)
        return Status(
            position=state[:joints],
            velocity=state[joints:],
            effort=list(self._actuation.torque),
            desired_energy=energy,
            estimator=("learning" if learning else "holding") if self._learner.enabled else "off",
            target=self._generator.target or reference.position,
            phase=self._control_law.phase,
            bandwidth=self._law.bandwidth,
            reference=reference.position,
            deviation=self._learner.deviation,
            external_effort=external_effort,
            external_wrench=external_wrench,
            impedance=self._compliance.mode,
        )

    def _why_no_commands(self) -> str:
        if self.fault:
            fix = "resume" if self.is_holding else "start"
            return f"the controller has stopped ({self.fault}); {fix} it first"
        return FLOATING if self._compliance.is_guided else ""

    def _new_tuner(self) -> Tuner:
        config, law = self._config, self._law
        if isinstance(law, JointSpringLaw):
            if config.driver.has_servo:
                return ServoTuner(config, law)
            return JointTuner(config, law, self._alarms, self._delay)
        return BandwidthTuner(config, law, self._delay) if config.tuning.auto else Tuner(config)

    def _learn(self, sample: Sample, effort: Vector, residual: Residual | None) -> Vector:
        """Nothing is learned in a hold, while it is soft, or from a motor that does not obey."""
        learner, is_soft = self._learner, self._compliance.is_soft
        assessment = self._supervisor.supervise(
            sample, effort, residual, learner.values, learner.enabled, is_soft
        )
        if self.fault or is_soft or not (self._guard.motors_obey or self._supervisor.is_replay()):
            assessment = assessment._replace(torque=None)
        learner.keep_above(self._tuner.floors)
        return learner.learn(sample, assessment, self._control_law.evidence)

    def _restart_supervision(self) -> None:
        self._alarms.clear()
        actuation = self._actuation
        for stage in (self._observer, self._learner, self._tuner, actuation.drive):
            stage.restart()
        corrected = self._clock, self._validator, actuation.drive
        records = actuation.history, actuation.recording, self._delay
        self._supervisor = Supervisor(
            self._config, self._alarms, *corrected, *records, self._observer
        )

    @property
    def _is_running(self) -> bool:
        return not self._stopped_by

    def _compensate_gravity(self, sample: Sample) -> None:
        position = sample.position
        torque = self._control_law.gravity_compensation(position, self._learner.values)
        at_rest, disabled = [*position, *[0.0] * len(position)], self._protective_stop.disabled
        self._actuation.send(torque, sample, at_rest, Reference(position), disabled)

    def _record(self, sample: Sample) -> None:
        self._actuation.record(sample)
        self._supervisor.record(sample, self._actuation.command)

    def _expected_acceleration(self, sample: Sample) -> Vector:
        return self._predictor.acceleration(sample, self._actuation.torque, self._learner.values)
