"""All that the node does with a state: screening, estimation, the control law and the limits."""

from collections.abc import Mapping
from math import isfinite, nan
from pathlib import Path
from typing import Any, NamedTuple

from pch_adaptive.config.node import CONTROLLER, Config, controller_config, read_section
from pch_adaptive.core.algebra import Vector
from pch_adaptive.core.gradients import extrapolate
from pch_adaptive.estimation.estimator import Estimator
from pch_adaptive.loop.effort_history import HeldEffort
from pch_adaptive.loop.screening import HUGE, Tracker
from pch_adaptive.symbolic.dynamics import joint_model, joint_regressor


def new_estimator(config: Config) -> Estimator | None:
    """Return the configured estimator with an empty memory, or None if nothing is unknown."""
    if not config["estimator.unknown"]:
        return None
    regressor = joint_regressor(config.mechanism, config["estimator.unknown"])
    options = (config[f"estimator.{key}"] for key in ("gain", "bandwidth", "memory"))
    return Estimator(regressor, config.bounds, *options)


class Controller:
    """The adaptive controller of one mechanism. It needs no ROS. Make one with `from_yaml`.

    Attributes:
        fault: Why `step` returns zero until `start` is called, or "" while it is in control.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._system = config, config.mechanism
        self._model = joint_model(self._system)
        self._values = config.values()
        self._unknown = {name: self._system.index(name) for name in config["estimator.unknown"]}
        self._estimator = new_estimator(config)
        self._tracker = Tracker(config, self._acceleration)
        self._scale = [
            scale * config["calibration.direction"][joint]
            for scale, joint in zip(
                config["calibration.effort_scale"], self._system.driven, strict=True
            )
        ]
        self._limits = list(zip(config["effort_limit"], config["effort_rate_limit"], strict=True))
        self._trips = [
            trip
            for trip in _trip_limits(config)
            if isfinite(trip.low) or isfinite(trip.high)  # the others cost time for nothing
        ]
        self._model.compile_for_control()
        self._rejected = 0
        self.start()

    @classmethod
    def from_yaml(
        cls, path: str | Path, overrides: Mapping[str, Any] | None = None
    ) -> "Controller":
        """Read the `pch_controller` section of a parameter file. Overrides have dotted keys."""
        return cls(controller_config(read_section(path, CONTROLLER, overrides)))

    @property
    def estimate(self) -> dict[str, float]:
        """The present value of each unknown."""
        return {name: self._values[index] for name, index in self._unknown.items()}

    @property
    def rejection(self) -> str:
        """Why the last sample was dropped, or "" if it was accepted."""
        return self._tracker.rejection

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
        tracker, settings = self._tracker, self._config.entries
        before, since = tracker.state, tracker.time
        if not tracker.update(float(time), position, velocity, settings["setpoint"]):
            self._rejected += 1
            if (
                isfinite(tracker.stamp)
                and self._rejected * tracker.period > settings["state_timeout"]
            ):
                self.stop(f"no usable state within state_timeout: {tracker.rejection}")
            return self._command()
        self._rejected = 0
        for trip in self._trips:
            if not trip.low <= (value := tracker.state[trip.place]) <= trip.high:
                self.stop(f"trip: {trip.name} {value:.4g} is outside [{trip.low:g}, {trip.high:g}]")
        if self.fault:
            return self._command()

        if not tracker.continues:
            self._restart_history()
        elif self._estimator and settings["estimator.enabled"]:
            self._learn(self._estimator, before, since, effort)
        try:
            wanted = self._control(settings["command_delay"])
        except (ArithmeticError, ValueError) as error:
            self.stop(f"the control law failed: {error}")
        else:
            self._limit(wanted)
            self._held.forget(tracker.time)
            self._held.add(tracker.stamp + settings["command_delay"], self._effort)
        return self._command()

    def start(self) -> None:
        """Take control from wherever the mechanism is at the next step. The estimate is kept."""
        self.fault = ""
        self._effort = [0.0] * self._system.inputs
        self._rejected = 0
        self._tracker.restart()
        self._restart_history()

    def stop(self, cause: str = "stopped") -> None:
        """Command zero, and learn nothing, until `start`. The first cause is kept as `fault`."""
        self.fault = self.fault or cause or "stopped"
        self._effort = [0.0] * self._system.inputs

    def reset_estimate(self) -> None:
        """Go back to the first guess, and forget all that was learned."""
        self._values = self._config.values()
        self._estimator = new_estimator(self._config)

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters. If one is refused, with `InputError`, none changes."""
        was_enabled, learned = self._config["estimator.enabled"], self._values
        self._config = self._config.changed(changes)
        self._values = self._config.values()
        for index in self._unknown.values():
            self._values[index] = learned[index]
        if self._estimator and not was_enabled:
            self._estimator.restart()

    def _restart_history(self) -> None:
        self._held = HeldEffort(self._effort)
        self._predicted: Vector = ()
        if self._estimator:
            self._estimator.restart()

    def _learn(self, estimator: Estimator, before: Vector, since: float, effort: Vector) -> None:
        tracker = self._tracker
        applied = self._held.mean(since, tracker.time)
        if self._config.entries["estimator.measured_effort"] and len(effort) * 2 == len(before):
            pairs = zip(self._system.driven, self._scale, strict=True)
            measured = [float(effort[joint]) / scale for joint, scale in pairs]
            applied = measured if sum(map(abs, measured)) < HUGE else applied
        dt = tracker.time - since
        try:
            rows = estimator.regressor.rows(before, tracker.state, applied, dt, self._values)
            estimator.update(rows, dt, self._values)
        except (ArithmeticError, ValueError):  # its sums are spoilt; the estimate itself is not
            self._estimator = new_estimator(self._config)

    def _control(self, delay: float) -> Vector:
        """Return the law's effort at (2.6), for the state at which the command will act."""
        tracker, values = self._tracker, self._values
        state, acts_at = tracker.fused, tracker.stamp + delay
        if acts_at > tracker.time:
            for duration, effort in self._held.segments(tracker.time, acts_at):
                state = self._model.predict(state, effort, duration, values)
        previous, self._predicted = self._predicted, state
        if previous:  # after a lost sample, half a period is less than half of the last change
            state = extrapolate(state, previous, 0.5 * min(1.0, tracker.period / tracker.elapsed))
        wanted: Vector = self._model.effort(state, values)
        if not isfinite(sum(wanted)):
            raise ArithmeticError(f"it asked for {wanted}")
        return wanted

    def _limit(self, wanted: Vector) -> None:
        dt, limited = self._tracker.elapsed, []
        for effort, last, (limit, rate) in zip(wanted, self._effort, self._limits, strict=False):
            if isfinite(rate):
                effort = min(last + rate * dt, max(last - rate * dt, effort))
            limited.append(min(limit, max(-limit, float(effort))))
        self._effort = limited

    def _command(self) -> Vector:
        return [scale * effort for scale, effort in zip(self._scale, self._effort, strict=False)]

    def _acceleration(self) -> Vector:
        state, dt = self._tracker.state, self._tracker.period or 1e-3
        try:
            later = self._model.predict(state, self._effort, dt, self._values)
        except (ArithmeticError, ValueError):
            later = state
        return [(new - old) / dt for new, old in zip(later, state, strict=True)][len(state) // 2 :]


class Status(NamedTuple):
    """What a controller last saw and did, in the model's coordinates and units."""

    state: Vector
    effort: Vector
    desired_energy: float
    estimator: str  # learning, holding or off


def status(controller: Controller) -> Status:
    """Return the telemetry. It is no method, so that `Controller` keeps a small public surface."""
    state, estimator = controller._tracker.state, controller._estimator
    try:
        energy = float(controller._model.desired_energy(state, controller._values))
    except (ArithmeticError, TypeError, ValueError):  # no state yet, or H_d is undefined there
        energy = nan
    mode = "off"
    if estimator and controller._config["estimator.enabled"]:
        mode = "learning" if estimator.learning and not controller.fault else "holding"
    return Status(state, controller._effort, energy, mode)


class _Trip(NamedTuple):
    name: str
    place: int
    low: float
    high: float


def _trip_limits(config: Config) -> list[_Trip]:
    joints, trips = config["joints"], []
    for j, joint in enumerate(joints):
        low, high = config["position_limit.low"][j], config["position_limit.high"][j]
        speed = config["velocity_limit"][j]
        trips.append(_Trip(f"{joint} position", j, low, high))
        trips.append(_Trip(f"{joint} velocity", len(joints) + j, -speed, speed))
    return trips
