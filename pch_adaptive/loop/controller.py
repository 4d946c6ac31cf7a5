"""The controller's public face. `step.py` has the control step, and `mode_machine.py` the modes."""

from collections.abc import Mapping
from copy import deepcopy
from math import nan
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from pch_adaptive.config.consistency import require_tool
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.loop.mode_machine import COMMISSIONING, FLOATING, ModeMachine
from pch_adaptive.loop.stages import Stages
from pch_adaptive.loop.status import Status
from pch_adaptive.loop.step import Step
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.monitor.config_warnings import ConfigWarnings
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.reference.request import Request
from pch_adaptive.reference.tool_requests import pose_of, wrench_of
from pch_adaptive.reference.validation import validated_at_once


class Controller:
    """The adaptive controller of one mechanism. It needs no ROS. Make one with `from_yaml`."""

    def __init__(self, config: ControllerConfig, goals: GoalManager | None = None) -> None:
        self._stages = Stages(config, goals)
        self._machine = ModeMachine(self._stages)
        self._step = Step(self._stages, self._machine)
        self._config_warnings = ConfigWarnings()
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
                stamps that prove wrong, and it times the rejections.
        """
        self._step.run(Reading(float(time), position, velocity, effort), arrival)
        return self._stages.calibration.command(self._stages.actuation.command)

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
        config, generator = self._stages.config, self._stages.generator
        if reason := self._machine.why_no_commands:
            raise InputError(reason)
        request = Request.from_arrays(config.joints, times, (positions, velocities, accelerations))
        generator.follow(validated_at_once(request, config, generator.position))

    def reach(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Lead the tool to this pose in the root's frame, at a bounded speed.

        The orientation is a quaternion x, y, z, w. A later command takes its place.

        Raises:
            InputError: If it is no pose, or there is no tool. The old target then stays.
        """
        require_tool(self._stages.config, "target_pose", "setpoint")
        if reason := self._machine.why_no_commands:
            raise InputError(reason)
        self._stages.generator.reach(pose_of(position, orientation))

    def press(self, force: ArrayLike, torque: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """Let the tool exert this wrench, along the axes of `impedance.frame`.

        It is ramped, and bounded by `contact.force_limit`. It lasts until the next one, a stop or
        the end of the tool's spring.

        Raises:
            InputError: If it is no wrench, or the tool has no spring. The old one then stays.
        """
        config = self._stages.config
        require_tool(config, "target_wrench", "a URDF of an arm")
        self._machine.press(wrench_of(force, torque), config.impedance.frame == "tool")

    def weigh_payload(self) -> None:
        """Learn the load anew, on the word that nothing touches the arm. It is stiff meanwhile.

        Raises:
            InputError: If it has stopped, or may not learn.
        """
        self._machine.weigh()

    def commission(self) -> None:
        """Measure the hardware, and go on with what was `measured`. Every joint moves.

        It takes up to 40 s, in which no joint goes further than 0.5 rad from where it is.

        Raises:
            InputError: If it has stopped, is soft, or is in motion.
        """
        self._machine.commission()

    def start(self) -> None:
        """Take control from wherever the mechanism is at the next step, or end a hold.

        The estimate is kept. Supervision begins anew, since the hardware may have been fixed.
        """
        self._machine.request("start")

    def stop(self, cause: str = "stopped") -> None:
        """Command zero, and learn nothing, until `start`. The first cause is kept as `fault`."""
        self._machine.request("stop", cause or "stopped")
        self._stages.recorder.save_if_stopped()

    def hold(self, cause: str = "held") -> None:
        """Brake and hold, whatever `stop.action` says, until `start`. A stop stays a stop.

        Raises:
            InputError: If a joint has no motor.
        """
        config = self._stages.config
        if not config.dynamics.is_fully_actuated:
            raise InputError(f"'{config.system_name}' has a joint with no motor, so it cannot hold")
        self._machine.request("hold", cause or "held")
        self._stages.recorder.save_if_stopped()

    def coast(self, cause: str, silence: float) -> Vector:
        """Return the command for when no usable state has come for this long beyond the timeout.

        One that may hold gets its last gravity torque for `COAST_TIME`, and holds if states return.
        """
        self._step.coast(cause or "stopped", silence)
        self._stages.recorder.save_if_stopped()
        return self._stages.calibration.command(self._stages.actuation.command)

    def reset_estimate(self) -> None:
        """Go back to the first guess, and forget all that was learned.

        A soft mechanism is stiff while it learns anew, and one that holds keeps its torque.

        Raises:
            InputError: If it is being commissioned, or is soft and may not learn again.
        """
        self._machine.reset_estimate()

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters. If one is refused, with `InputError`, none changes."""
        stages, old = self._stages, self._stages.config
        changes, setpoint = dict(changes), None
        if "setpoint" in changes and old.profiles_setpoints:  # no gain depends on it
            setpoint = old.valid_setpoint(changes.pop("setpoint"))
        config = old.changed(changes) if changes else old
        setpoint = config.setpoint if "setpoint" in changes else setpoint
        is_busy = self.is_holding or bool(stages.experiment)
        if setpoint and (is_busy or config.impedance.is_floating):
            reason = self._machine.why_no_commands if is_busy else FLOATING
            raise InputError(f"setpoint: {reason}")
        if stages.experiment and any(key.startswith("model.") for key in changes):
            raise InputError(COMMISSIONING)
        if config.tuning.auto and config.gains != old.gains:
            raise InputError("gains.* are unused under tuning.auto; change tuning.bandwidth")
        if changes:
            before = list(self._machine.values)
            stages.reconfigure(config)
            if load := [key.removeprefix("model.") for key in changes if key.startswith("model.")]:
                self._machine.take_load(load, before)
            self._machine.note_settings()
        if "impedance.posture" in changes and self._machine.mode in ("tracking", "soft"):
            stages.generator.seek_posture()
        if setpoint is not None and not is_busy:
            stages.generator.go_to(setpoint)

    @property
    def fault(self) -> str:
        """Why it holds or sends zero until `start` is called, or "" while it is in control."""
        return self._machine.fault

    @property
    def is_holding(self) -> bool:
        """Whether it is in a protective stop, and so still sends torque."""
        return self._machine.traits.is_protective_stop

    @property
    def servo_target(self) -> tuple[list[float], list[float]]:
        """The positions and the velocities for the drives' own PD loop, as the driver counts them.

        After a stop they stay where the joints were. Both are empty until a state has come.
        """
        if not (position := self._stages.validator.latest.position):
            return [], []
        target = self._stages.actuation.target
        return self._stages.calibration.target(
            target if target.position else Reference(position), position, self._step.reading
        )

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return self._stages.learner.estimate

    @property
    def measured(self) -> dict[str, Any]:
        """The result of `commission` as overrides for `from_yaml`. It is empty until it has one."""
        return deepcopy(self._stages.measured)

    @property
    def rejection(self) -> str:
        """Why the last sample was dropped, or "" if it was accepted."""
        return self._stages.validator.rejection

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that stand now. Each has its code, its cause and its fix."""
        stages = self._stages
        found = (
            *self._machine.warnings.findings,
            stages.recorder.failure,
            stages.learner.pressed_bound,
        )
        refusal = "" if self.fault else stages.generator.refusal
        of_config = self._config_warnings.warnings(
            stages.config, stages.learner.values, stages.validator.latest.period
        )
        return tuple(dict.fromkeys(map(str, filter(None, (*found, refusal, *of_config)))))

    def status(self) -> Status:
        """Return what the node publishes about the last step."""
        return self._status(self._stages.learner.deviation)

    def _status(self, deviation: dict[str, float]) -> Status:
        stages, mode = self._stages, self._machine.mode
        state, learner, values = stages.validator.latest.state, stages.learner, self._machine.values
        joints = len(state) // 2
        learning = learner.learning and self._machine.traits.learns
        reference = stages.generator.present()
        if not reference.position:
            reference = Reference(state[:joints])
        energy = stages.control_law.desired_energy(state, reference, values) if state else nan
        external_effort, external_wrench = stages.contact.external(is_observed=mode != "off")
        spring = "tool" if stages.config.impedance.has_tool_spring else "joint"
        impedances = {"weighing": "weighing", "soft": spring, "guided": "hand guiding"}
        return Status(
            position=state[:joints],
            velocity=state[joints:],
            effort=list(stages.actuation.torque),
            desired_energy=energy,
            estimator=("learning" if learning else "holding") if learner.enabled else "off",
            target=stages.generator.target or reference.position,
            phase=stages.control_law.phase,
            bandwidth=stages.law.bandwidth,
            reference=reference.position,
            deviation=deviation,
            external_effort=external_effort,
            external_wrench=external_wrench,
            impedance=impedances.get(mode, "stiff"),
            mode=mode,
        )
