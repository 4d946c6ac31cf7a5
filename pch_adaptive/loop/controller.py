"""The controller: it wires the stages together, and starts and stops them."""

from collections.abc import Mapping
from math import isfinite, nan
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.parameter_file import read_section
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.calibration import Calibration
from pch_adaptive.loop.effort_history import EffortHistory
from pch_adaptive.loop.learning import Learner
from pch_adaptive.loop.limits import EffortLimits, StateLimits
from pch_adaptive.loop.prediction import Predictor
from pch_adaptive.loop.sample import Fault, Sample
from pch_adaptive.loop.screening import Screen


class Status(NamedTuple):
    """What a controller last saw and did, in the model's coordinates and units.

    Attributes:
        position: Of each joint. It is empty until a state has been accepted.
        velocity: Likewise.
        effort: Of each motor.
        desired_energy: H_d above its minimum, or NaN if that is not known.
        estimator: "holding" while there is nothing to learn from.
    """

    position: Vector
    velocity: Vector
    effort: Vector
    desired_energy: float
    estimator: Literal["learning", "holding", "off"]


class Controller:
    """The adaptive controller of one mechanism. It needs no ROS. Make one with `from_yaml`.

    Attributes:
        fault: Why `step` returns zero until `start` is called, or "" while it is in control.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._dynamics = config.dynamics
        self._dynamics.prepare_for_control()
        self._effort = [0.0] * self._dynamics.inputs
        self._history = EffortHistory(self._effort, config.command_delay)

        self._screen = Screen(config, self._expected_acceleration)
        self._state_limits = StateLimits(config)
        self._learner = Learner(config, self._history)
        self._predictor = Predictor(config, self._history)
        self._effort_limits = EffortLimits(config)
        self._calibration = Calibration(config)
        self.start()

    @classmethod
    def from_yaml(
        cls, path: str | Path, overrides: Mapping[str, Any] | None = None
    ) -> "Controller":
        """Read the `pch_controller` section of a parameter file. Overrides have dotted keys."""
        return cls(ControllerConfig.parse(read_section(path, CONTROLLER, overrides)))

    def step(self, time: float, position: Vector, velocity: Vector, effort: Vector = ()) -> Vector:
        """Return the command for each driven joint. It is always finite and within its limit.

        A rejected sample teaches nothing and returns the previous command, until rejections have
        lasted for `state_timeout`.

        Args:
            time: The state's stamp, in seconds.
            position: In the order of `joints`, as the driver reports it.
            velocity: Likewise. If it is empty or NaN, it is derived from the positions.
            effort: Likewise. Used only with `estimator.measured_effort`.
        """
        try:
            sample = self._screen.accept(float(time), position, velocity, self._config.setpoint)
            if sample and not self.fault:
                if not sample.continues:
                    self._restart_history()
                self._state_limits.check(sample)
                values = self._learner.learn(sample, effort)
                state = self._predictor.predict(sample, values)
                wanted = self._control_law(state, values)
                self._effort = self._effort_limits.apply(wanted, self._effort, sample.elapsed)
                self._history.record(sample.stamp, self._effort, keep_from=sample.time)
        except Fault as fault:
            self.stop(str(fault))
        return self._calibration.command(self._effort)

    def start(self) -> None:
        """Take control from wherever the mechanism is at the next step. The estimate is kept."""
        self.fault = ""
        self._effort = [0.0] * self._dynamics.inputs
        self._screen.restart()
        self._restart_history()

    def stop(self, cause: str = "stopped") -> None:
        """Command zero, and learn nothing, until `start`. The first cause is kept as `fault`."""
        self.fault = self.fault or cause or "stopped"
        self._effort = [0.0] * self._dynamics.inputs

    def reset_estimate(self) -> None:
        """Go back to the first guess, and forget all that was learned."""
        self._learner.reset()

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters. If one is refused, with `InputError`, none changes."""
        self._config = self._config.changed(changes)
        self._learner.reconfigure(self._config)

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return self._learner.estimate

    @property
    def rejection(self) -> str:
        """Why the last sample was dropped, or "" if it was accepted."""
        return self._screen.rejection

    def status(self) -> Status:
        """Return what the node publishes about the last step."""
        state = self._screen.latest.state
        try:
            energy = self._dynamics.desired_energy(state, self._learner.values) if state else nan
        except (ArithmeticError, TypeError, ValueError):  # a user's H_d may be undefined here
            energy = nan
        joints = len(state) // 2
        status = Status(state[:joints], state[joints:], list(self._effort), energy, "off")
        if not self._learner.enabled:
            return status
        learning = self._learner.learning and not self.fault
        return status._replace(estimator="learning" if learning else "holding")

    def _control_law(self, state: Vector, values: Vector) -> Vector:
        try:
            wanted = self._dynamics.control_law(state, values)
        except (ArithmeticError, ValueError) as error:
            raise Fault(f"the control law failed: {error}") from error
        if not isfinite(sum(wanted)):
            raise Fault(f"the control law failed: it asked for {wanted}")
        return wanted

    def _restart_history(self) -> None:
        self._history.restart(self._effort)
        self._predictor.restart()
        self._learner.restart()

    def _expected_acceleration(self, sample: Sample) -> Vector:
        return self._predictor.acceleration(sample, self._effort, self._learner.values)
