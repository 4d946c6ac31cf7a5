"""Every parameter of `pch_controller`, declared once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from math import inf, isnan, nan
from typing import Any, ClassVar

from pch_adaptive.config.consistency import (
    require_consistent,
    require_consistent_task,
    require_within_limits,
)
from pch_adaptive.config.controller_groups import (
    CalibrationSettings,
    CommandSettings,
    ContactSettings,
    DriverSettings,
    HandoverSettings,
    HardwareSettings,
    ImpedanceSettings,
    PluginSettings,
    PositionLimit,
    RecorderSettings,
    StopSettings,
    SupervisionSettings,
    SwingUpSettings,
    ToolSettings,
    TrajectorySettings,
    TuningSettings,
)
from pch_adaptive.config.estimator import LOAD_MEMORY, EstimatorSettings, default_bounds
from pch_adaptive.config.fields import (
    declared_by,
    joints_of,
    per_joint,
    per_motor,
    per_parameter,
    ratings_of,
    single,
    stated_limits_of,
)
from pch_adaptive.config.node import CONTROLLER, NodeConfig
from pch_adaptive.config.setting import (
    FINITE_OR_NAN,
    LIMIT,
    NONNEGATIVE,
    POSITIVE,
    Setting,
)
from pch_adaptive.control.design import Design
from pch_adaptive.control.tool_spring import strongest_pull
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits
from pch_adaptive.core.plugin import Plugin, PluginModel
from pch_adaptive.core.tool_frame import ToolFrame
from pch_adaptive.errors import InputError
from pch_adaptive.systems import AnySystem

LOAD_PREFIX = "payload_"  # of those parameters of the model that are live
TASK_GROUPS = ("impedance", "trajectory", "contact")  # no `design` depends on these
MAX_CORNERS = 64
MAX_TIMES_ESTIMATOR = 3.0  # the bandwidth of the loop over that of the estimator


def _setpoint(key: str, system: AnySystem) -> Setting:
    joints = len(system.layout.setpoint)
    if ratings_of(system):
        text = "Target of each joint; with none, the arm holds where it is activated"
        return Setting(
            key, (nan,) * joints, text, "rad", FINITE_OR_NAN, live=True, labels=joints_of(system)
        )
    return Setting(key, (0.0,) * joints, "Target of each joint", "rad", live=True)


def _numbers_or_none(setpoint: tuple[float, ...]) -> tuple[float, ...]:
    missing = [isnan(target) for target in setpoint]
    if any(missing) and not all(missing):
        raise InputError(f"setpoint: {list(setpoint)} must have a number for each")
    return () if any(missing) else setpoint


@dataclass(frozen=True, kw_only=True)
class ControllerConfig(NodeConfig):
    """The controller's parameters. `model` holds its first guess, and never the truth.

    If an arm has no setpoint, `setpoint` is a pose inside its limits, at which to judge the gains.
    """

    NODE: ClassVar[str] = CONTROLLER

    autostart: bool = single(False, "Configure and activate without being asked")
    setpoint: tuple[float, ...] = declared_by(_setpoint)
    model: Mapping[str, float] = per_parameter(lambda system: system.layout.model, live=LOAD_PREFIX)
    gains: Mapping[str, float] = per_parameter(lambda system: system.layout.gains, live=True)
    tuning: TuningSettings
    swing_up: SwingUpSettings
    trajectory: TrajectorySettings
    tool: ToolSettings
    impedance: ImpedanceSettings
    estimator: EstimatorSettings
    plugin: PluginSettings
    state_timeout: float = single(0.1, "Time without a usable state until it stops", "s", POSITIVE)
    effort_rate_limit: tuple[float, ...] = per_motor(
        inf, "Fastest change of each command; a stop is always at once", "N·m/s", LIMIT
    )
    position_limit: PositionLimit
    velocity_limit: tuple[float, ...] = per_joint(inf, "Trip above this speed", "rad/s", LIMIT)
    jump_limit: tuple[float, ...] = per_joint(
        0.05, "Drop a position this much further off than the motion explains", "rad", LIMIT
    )
    velocity_fusion: float = single(
        20.0,
        "Below this frequency the control law takes velocity from the positions",
        "rad/s",
        NONNEGATIVE,
    )
    command: CommandSettings
    calibration: CalibrationSettings
    driver: DriverSettings
    hardware: HardwareSettings
    handover: HandoverSettings
    supervision: SupervisionSettings
    stop: StopSettings
    contact: ContactSettings
    recorder: RecorderSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        require_consistent(self)

    def values(self) -> list[float]:
        """Return the first guess, the gains and the setpoint, as a system's functions take them."""
        return self.system.layout.values({**self.model, **self.gains}, self.setpoint)

    def valid_setpoint(self, given: Any) -> tuple[float, ...]:
        """Return a new setpoint for `profiles_setpoints`, which is empty if it is all NaN."""
        setpoint = _numbers_or_none(self.settings["setpoint"].parse(given))
        require_within_limits(setpoint, self)
        return setpoint

    def driver_keys(self, changed: Iterable[str]) -> dict[str, float]:
        """Return the keys that keep the driver's model as it is, if these of model.* change."""
        kept = [name for name in changed if name in self.driver.model and self.driver.adds_gravity]
        return {f"driver.model.{name}": self.driver.model[name] for name in kept}

    @cached_property
    def driver_weight(self) -> Callable[[Vector], Vector]:
        """The gravity torque that the driver adds, or would add, by the position."""
        return self.weight_by({**self.model, **self.driver.model})

    @cached_property
    def tool_frame(self) -> ToolFrame:
        """The tool centre point."""
        return ToolFrame(self.dynamics, self.tool.offset)

    @cached_property
    def strongest_pull(self) -> tuple[float, float]:
        """The largest force and moment with which the tool of an arm may pull."""
        assert self.dynamics.ratings
        poses = self.dynamics.ratings.sample_poses()
        return strongest_pull(self.tool_frame, poses, self.design.strength)

    def new_plugin(self, kind: str) -> Plugin | None:
        """Return the user's "law" or "estimator" with a fresh memory, if there is one."""
        if not (name := self.entries[key := f"plugin.{kind}"]):
            return None
        model = PluginModel(self.dynamics, self.effort_limit, self.estimator.unknown, self.values())
        return Plugin(key, name, model)

    @cached_property
    def design(self) -> Design:
        """What these parameters ask of the control law."""
        limits = Limits(
            effort=self.effort_limit,
            effort_rate=self.effort_rate_limit,
            lines=self.motor.lines,
            speed=self.velocity_limit,
            low=self.position_limit.low,
            high=self.position_limit.high,
        )
        return Design(
            dynamics=self.dynamics,
            limits=limits,
            setpoint=self.setpoint,
            first_values=self.values(),
            unknown=self.estimator.unknown,
            delay=self.command_delay,
            rate=self.hardware.rate,
            drive_lag=self.hardware.drive_lag,
            damping_limit=self.hardware.damping_limit,
            is_tuned=self.tuning.auto,
            stated_bandwidth=self.tuning.bandwidth,
            ceiling=MAX_TIMES_ESTIMATOR * self.estimator.bandwidth,
            may_swing=self.swing_up.enabled,
            heaviest_load=self.estimator.bounds.get("payload_mass", (0.0, 0.0))[1],
            servo=(self.driver.stiffness, self.driver.damping) if self.driver.has_servo else None,
        )

    @cached_property
    def unmodelled_torque(self) -> tuple[float, ...]:
        """What each joint's gears may take beyond the model. Without ratings, none is known."""
        ratings = ratings_of(self.system)
        guesses = ratings.friction if ratings else (0.0,) * len(self.joints)
        pairs = zip(self.hardware.model_error, guesses, strict=True)
        return tuple(max(measured, guess / 2) if measured else guess for measured, guess in pairs)

    @property
    def advice(self) -> str:
        """The line that recommends commissioning, if the gains rest on guesses, or else ""."""
        if self.hardware.is_measured or not (self.tuning.auto and ratings_of(self.system)):
            return ""
        return (
            "the gains and thresholds rest on guesses of the hardware: run pch-adaptive commission"
        )

    @property
    def holds_when_off(self) -> bool:
        """Whether a trajectory controller is left to hold the mechanism, with its weight."""
        return self.command.is_trajectory and self.stop.action == "hold"

    @property
    def trajectory_controller_gains(self) -> dict[str, dict[str, float]]:
        """`driver.stiffness` and `driver.damping` as that controller has them, in its units."""
        motors = self.calibration.effort_scale, self.driver.stiffness, self.driver.damping
        return {
            joint: {"p": scale * K, "d": scale * D}
            for joint, scale, K, D in zip(self.driven_joints, *motors, strict=True)
        }

    @property
    def has_setpoint(self) -> bool:
        """Whether there is one. With `profiles_setpoints`, there need not be."""
        return not any(map(isnan, self.entries["setpoint"]))

    @property
    def profiles_setpoints(self) -> bool:
        """Whether the reference starts where the joints are, and moves to each setpoint.

        That takes rated speeds. Without any, a setpoint is a step, as in the paper.
        """
        return ratings_of(self.system) is not None

    @property
    def is_planned(self) -> bool:
        """Whether it is a rig with an undriven joint, which states no law of its own."""
        return isinstance(self.system, Dynamics) and not self.system.has_own_law

    @property
    def uses_own_target(self) -> bool:
        """Whether the control law is the one that the system states."""
        return not self.tuning.auto or self.design.uses_own_target

    def values_at_corners(self) -> Iterator[list[float]]:
        """Yield `values` with θ at each corner of its bounds, or at `MAX_CORNERS` of them."""
        for corner in islice(product(*self.estimator.bounds_of_unknowns), MAX_CORNERS):
            theta = dict(zip(self.estimator.unknown, corner, strict=True))
            yield self.system.layout.values({**self.model, **self.gains, **theta}, self.setpoint)

    def _with_entries(self, parsed: Mapping[str, Any]) -> "ControllerConfig":
        """To make a `design` takes many steps' time, so a change that spares it keeps it."""
        keys = [key.partition(".") for key in parsed]
        if not (isinstance(self.system, Dynamics) and all(key[0] in TASK_GROUPS for key in keys)):
            return super()._with_entries(parsed)
        config = copy(self)
        fields = vars(config)
        fields.update(entries={**self.entries, **parsed}, design=self.design)
        for (group, _, name), value in zip(keys, parsed.values(), strict=True):
            fields[group] = replace(fields[group], **{name: value})
        require_consistent_task(config)
        return config

    @classmethod
    def _completed(
        cls, system: AnySystem, settings: Mapping[str, Setting], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        defaults = {f"driver.{key}": given[key] for key in given if f"driver.{key}" in settings}
        for each in system.layout.model:
            guess = given.get(f"model.{each.name}", each.default)
            defaults[f"estimator.bounds.{each.name}"] = default_bounds(each, guess)
        if stated := stated_limits_of(system):
            defaults |= {
                "velocity_limit": stated.speed,
                "position_limit.low": stated.low,
                "position_limit.high": stated.high,
            }
        has_no_law = isinstance(system, Dynamics) and not system.has_own_law
        if stated or has_no_law or any(given.get("driver.stiffness", ())):
            defaults["tuning.auto"] = True  # a description has limits, and no gains
        if given.get("command.type") == "joint_trajectory":
            defaults["stop.action"] = "hold"
        if stated:
            defaults["estimator.memory"] = LOAD_MEMORY
        unknown = {"estimator.unknown": system.layout.expanded(given.get("estimator.unknown", ()))}
        return super()._completed(system, settings, defaults | dict(given) | unknown)

    @classmethod
    def _typed(cls, system: AnySystem, entries: Mapping[str, Any]) -> dict[str, Any]:
        typed = super()._typed(system, entries)
        if (ratings := ratings_of(system)) and not _numbers_or_none(typed["setpoint"]):
            low, high = typed["position_limit"].low, typed["position_limit"].high
            typed["setpoint"] = ratings._replace(low=low, high=high).rest_pose
        return typed
