"""Every parameter of `pch_plant`, declared once."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

from pch_adaptive.config.controller_groups import CommandSettings
from pch_adaptive.config.fields import (
    declared_by,
    joints_of,
    per_joint,
    per_motor,
    per_parameter,
    single,
    stated_limits_of,
)
from pch_adaptive.config.node import PLANT, NodeConfig
from pch_adaptive.config.setting import FRACTION, LIMIT, NONNEGATIVE, NUMBER, POSITIVE, Setting
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.errors import InputError
from pch_adaptive.systems import AnySystem

TYPES_TAKEN = ("float64_multi_array", "joint_trajectory")


def _encoder_step(key: str, system: AnySystem) -> Setting:
    text = "Resolution of the positions, or a list with that of each; 14 bits are 0.0003835"
    return Setting(key, 0.0, text, "rad", NONNEGATIVE, live=True, count=len(joints_of(system)))


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """`initial.*`"""

    position: tuple[float, ...] = per_joint(0.0, "Of each joint, as its encoder reads it", "rad")
    velocity: tuple[float, ...] = per_joint(0.0, "Of each joint", "rad/s")


@dataclass(frozen=True, kw_only=True)
class JointStops:
    """`joint_stop.*`"""

    low: tuple[float, ...] = per_joint(
        -inf, "A hard stop; by default the URDF's limit", "rad", NUMBER
    )
    high: tuple[float, ...] = per_joint(inf, "Likewise", "rad", NUMBER)


@dataclass(frozen=True, kw_only=True)
class PushSettings:
    """`push.*`"""

    effort: tuple[float, ...] = per_joint(
        0.0, "Torque on each joint during a push", "N·m", live=True
    )
    force: tuple[float, ...] = single(
        (0.0, 0.0, 0.0), "On a URDF's tool, along its root's axes", "N", live=True
    )
    duration: float = single(0.15, "Length of a push", "s", POSITIVE, live=True)
    time: float = single(inf, "When to push without being asked", "s", NUMBER)


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    """`table.*`"""

    height: float = single(
        -inf, "Of a level surface that a URDF's tool can meet", "m", NUMBER, live=True
    )
    stiffness: float = single(5000.0, "Of that surface", "N/m", POSITIVE, live=True)


@dataclass(frozen=True, kw_only=True)
class TaskSettings:
    """`task.*`: the plant stands in for a motion planner and a gripper too."""

    trajectory_file: str = single("", "A CSV file that it asks the controller to follow")
    grasp_time: float = single(0.0, "From when it carries model.payload_mass", "s", NONNEGATIVE)
    release_time: float = single(inf, "Until when it does", "s", LIMIT)

    @property
    def changes_load(self) -> bool:
        """Whether the load is absent at any time."""
        return self.grasp_time > 0.0 or self.release_time < inf

    def holds_load(self, time: float) -> bool:
        """Return whether the load is there at this time."""
        return self.grasp_time <= time < self.release_time


@dataclass(frozen=True, kw_only=True)
class PlantDriverSettings:
    """`driver.*`"""

    adds_gravity: bool = single(
        False, "Add the gravity torque of driver.model.* to each command", live=True
    )
    model: Mapping[str, float] = per_parameter(lambda system: system.layout.model, live=False)
    stiffness: tuple[float, ...] = per_motor(
        0.0, "Of the PD loop of a trajectory controller, or of MIT mode", "N·m/rad", NONNEGATIVE
    )
    damping: tuple[float, ...] = per_motor(0.0, "Of that loop", "N·m·s/rad", NONNEGATIVE)
    reports_velocity: bool = single(True, "Fill in the velocity of the joint states", live=True)
    reports_effort: bool = single(False, "Fill in the effort of the joint states", live=True)

    @property
    def has_servo(self) -> bool:
        """Whether the drives have such a loop."""
        return any(self.stiffness) or any(self.damping)


@dataclass(frozen=True, kw_only=True)
class PlantCommandSettings(CommandSettings):
    """`command.*`"""

    type: str = single(TYPES_TAKEN[0], "Message type of effort_command", choices=TYPES_TAKEN)


@dataclass(frozen=True, kw_only=True)
class FaultSettings:
    """`fault.*`: what real drivers get wrong, to simulate it. The defaults are a healthy rig."""

    time: float = single(0.0, "When the faults below begin", "s", NONNEGATIVE, live=True)
    effort_scale: tuple[float, ...] = per_motor(
        1.0, "Torque for each N·m commanded; 0 is a disabled drive, -1 a reversed motor", live=True
    )
    effort_ceiling: tuple[float, ...] = per_motor(
        inf, "The drive clips the torque at this", "N·m", LIMIT, live=True
    )
    reported_effort_scale: float = single(
        1.0, "Reported effort for each N·m, with driver.reports_effort", live=True
    )
    velocity_scale: float = single(1.0, "Reported velocity over the true one", live=True)
    velocity_lag: float = single(
        0.0, "Time constant of a filter on the reported velocity", "s", NONNEGATIVE, live=True
    )
    position_jump: tuple[float, ...] = per_joint(
        0.0, "Added to the reported position, as when a counter rolls over", "rad", live=True
    )
    frozen: bool = single(False, "Repeat the last reading under new stamps", live=True)
    clock_rate: float = single(
        1.0, "Seconds of stamps in a true second", rule=NONNEGATIVE, live=True
    )
    stray_state_rate: float = single(
        0.0, "Of states with all zeros, as from a second publisher", "Hz", NONNEGATIVE, live=True
    )
    stray_commands: bool = single(
        False, "Send zeros on the command topic, as a second controller would", live=True
    )
    ignores_zero: bool = single(
        False, "Keep the last torque when the command is all zeros", live=True
    )
    command_drop_probability: float = single(
        0.0, "Fraction of commands lost", rule=FRACTION, live=True
    )


@dataclass(frozen=True, kw_only=True)
class PlantConfig(NodeConfig):
    """The simulated plant's parameters. `model` holds the truth."""

    NODE: ClassVar[str] = PLANT

    model: Mapping[str, float] = per_parameter(lambda system: system.layout.model, live=True)
    initial: InitialState
    rate: float = single(100.0, "States per second", "Hz", POSITIVE)
    lockstep: bool = single(False, "Step when the controller has answered, and publish /clock")
    dashboard_timeout: float = single(
        0.0,
        "Longest wait for a dashboard before starting, so that it sees the learning",
        "s",
        NONNEGATIVE,
    )
    integration_step: float = single(0.0025, "Longest Runge-Kutta step", "s", POSITIVE)
    seed: int = single(0, "Of the noise, jitter and losses", rule=NONNEGATIVE)
    encoder_step: float | tuple[float, ...] = declared_by(_encoder_step)
    velocity_noise: float = single(0.0, "Standard deviation", "rad/s", NONNEGATIVE, live=True)
    stamp_jitter: float = single(0.0, "Largest error of a stamp", "s", NONNEGATIVE, live=True)
    drop_probability: float = single(0.0, "Fraction of states lost", rule=FRACTION, live=True)
    stiction: tuple[float, ...] = per_joint(
        0.0, "Torque at which a joint at rest breaks away", "N·m", NONNEGATIVE, live=True
    )
    joint_stop: JointStops
    push: PushSettings
    table: TableSettings
    task: TaskSettings
    command: PlantCommandSettings
    driver: PlantDriverSettings
    fault: FaultSettings

    def values(self, holds_load: bool = True) -> list[float]:
        """Return the true parameters, as a system's functions take them."""
        model = self.model if holds_load else {**self.model, "payload_mass": 0.0}
        return self.system.layout.values(model, setpoint=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.system, Dynamics):
            self.system.require_inertia(self.initial.position, self.values())
        stops = zip(self.joint_stop.low, self.initial.position, self.joint_stop.high, strict=True)
        for joint, (low, position, high) in zip(self.joints, stops, strict=True):
            if not low <= position <= high:
                raise InputError(
                    f"initial.position: {position:g} is outside joint_stop [{low:g}, {high:g}] "
                    f"of {joint}"
                )
        for key, is_set in (
            ("push.force", any(self.push.force)),
            ("table.height", self.table.height > -inf),
        ):
            if is_set and not self.dynamics.tool:
                raise InputError(f"{key}: '{self.system_name}' has no tool; use push.effort")
        if self.command.is_trajectory and not self.driver.has_servo:
            raise InputError("driver.stiffness: not set, though command.type is joint_trajectory")
        if self.task.changes_load and "payload_mass" not in self.model:
            raise InputError(f"task.grasp_time: '{self.system_name}' has no model.payload_mass")

    @classmethod
    def _completed(
        cls, system: AnySystem, settings: Mapping[str, Setting], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The driver's model is the true one, unless it is stated."""
        defaults = {f"driver.{key}": given[key] for key in given if key.startswith("model.")}
        if stated := stated_limits_of(system):
            start = given.get("initial.position", stated.rest_pose)
            defaults |= {
                "initial.position": start,
                "joint_stop.low": tuple(map(min, stated.low, start)),
                "joint_stop.high": tuple(map(max, stated.high, start)),
            }
        return super()._completed(system, settings, defaults | dict(given))
