"""What the configurations of both nodes share: how they are read, completed and changed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from typing import Any, ClassVar, TypeVar

from pch_adaptive.config.fields import (
    declared_by,
    field_values,
    joints_of,
    per_motor,
    settings_of,
    single,
)
from pch_adaptive.config.setting import LIMIT, NONNEGATIVE, Setting
from pch_adaptive.config.system import (
    DESCRIPTION,
    DRIVER_GRAVITY,
    TRUE_GRAVITY,
    require_distinct,
    system_of,
    urdf_settings,
)
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import UPRIGHT, MotorLine
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.systems import BUILT_IN, URDF, AnySystem

CONTROLLER = "pch_controller"
PLANT = "pch_plant"
RCLPY_KEYS = ("use_sim_time", "start_type_description_service", "qos_overrides.")

Self = TypeVar("Self", bound="NodeConfig")


def _system_name(_: str, __: AnySystem) -> Setting:
    return Setting("system", "", "A built-in name, urdf, or module:attribute")


def _joint_names(key: str, system: AnySystem) -> Setting:
    return Setting(key, joints_of(system), "Names in joint_states, in the system's order")


@dataclass(frozen=True, kw_only=True)
class MotorSettings:
    """`motor.*`"""

    no_load_speed: tuple[float, ...] = per_motor(
        inf, "The speed at which the motor's torque has fallen to zero", "rad/s", LIMIT
    )
    stall_effort: tuple[float, ...] = per_motor(
        inf, "Its torque at rest, if the driver set no limit", "N·m", LIMIT
    )

    def __post_init__(self) -> None:
        for speed, effort in zip(self.no_load_speed, self.stall_effort, strict=True):
            if speed < inf and effort == inf:
                raise InputError(
                    f"motor.stall_effort: not set, though motor.no_load_speed is {speed:g}; "
                    "give both ends of the motor's line"
                )

    @cached_property
    def lines(self) -> tuple[MotorLine, ...]:
        """That of each motor."""
        return tuple(map(MotorLine, self.stall_effort, self.no_load_speed))

    @cached_property
    def is_ideal(self) -> bool:
        """Whether every motor gives what it is asked for, at any speed."""
        return all(line == MotorLine() for line in self.lines)


@dataclass(frozen=True, kw_only=True)
class NodeConfig:
    """A node's parameters, complete and valid.

    Attributes:
        system: The one that the key `system` names.
        settings: Each declaration, by its dotted key.
        entries: Each value, by its dotted key. The other fields hold the same, with types.
    """

    NODE: ClassVar[str]

    system: AnySystem
    settings: Mapping[str, Setting]
    entries: Mapping[str, Any]

    system_name: str = declared_by(_system_name)
    joints: tuple[str, ...] = declared_by(_joint_names)
    urdf: Mapping[str, Any] = declared_by(urdf_settings)
    effort_limit: tuple[float, ...] = per_motor(inf, "For each driven joint", "N·m", LIMIT)
    command_delay: float = single(
        0.0, "From a state's stamp until its command acts", "s", NONNEGATIVE
    )
    motor: MotorSettings

    def __post_init__(self) -> None:
        require_distinct("joints", self.joints)

    @classmethod
    def parse(cls: type[Self], given: Mapping[str, Any]) -> Self:
        """Validate values that are given by dotted key, and fill in the defaults."""
        if "system" not in given:
            raise InputError(
                f"system: not set for {cls.NODE}; in a section '/**/{cls.NODE}', set it to "
                f"{', '.join(BUILT_IN)}, {URDF} or module:attribute"
            )
        system = system_of(given)
        settings = {setting.key: setting for setting in settings_of(cls, system)}
        ours = {key: value for key, value in given.items() if not key.startswith(RCLPY_KEYS)}
        parsed = _parse_each(settings, ours)
        return cls._from_entries(system, settings, cls._completed(system, settings, parsed))

    def changed(self: Self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with these live changes, or refuse all of them."""
        parsed = _parse_each(self.settings, changes)
        for key in parsed:
            if not self.settings[key].live:
                raise InputError(f"{key} is read-only; change it in the YAML file and restart")
        return self._with_entries(parsed)

    def with_overrides(self: Self, overrides: Mapping[str, Any]) -> Self:
        """Return a copy with these values, whether they are live or not."""
        return self._with_entries(_parse_each(self.settings, overrides))

    def _with_entries(self: Self, parsed: Mapping[str, Any]) -> Self:
        return self._from_entries(self.system, self.settings, {**self.entries, **parsed})

    @cached_property
    def dynamics(self) -> Dynamics:
        """The system, for the uses that need it to have joints."""
        if not isinstance(self.system, Dynamics):
            raise InputError(
                f"system: '{self.system_name}' has no joints; build it with "
                "pch_adaptive.mechanism, or run it with pch_adaptive.run_discrete"
            )
        return self.system

    @property
    def driven_joints(self) -> list[str]:
        """The names of the joints that have a motor, in the order of the commands."""
        return [self.joints[joint] for joint in self.dynamics.driven]

    @property
    def description_keys(self) -> dict[str, Any]:
        """The parameters that give another node the same URDF, if there is one."""
        unused = DESCRIPTION if self.urdf.get("urdf.file") else "urdf.file"
        usual = {TRUE_GRAVITY.key: UPRIGHT, DRIVER_GRAVITY.key: self.urdf.get(TRUE_GRAVITY.key)}
        return {
            key: value
            for key, value in self.urdf.items()
            if key != unused and value and value != usual.get(key)
        }

    def weight_by(self, model: Mapping[str, float]) -> Callable[[Vector], Vector]:
        """Return the gravity torque that a driver with this model adds, by the position."""
        gravity = self.urdf.get(DRIVER_GRAVITY.key)
        dynamics = self.dynamics.under(gravity) if gravity else self.dynamics
        return partial(dynamics.gravity, values=self.system.layout.values(model, setpoint=None))

    @classmethod
    def _completed(
        cls, system: AnySystem, settings: Mapping[str, Setting], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the value of each key. A subclass may derive some from what is given."""
        defaults = {key: setting.default for key, setting in settings.items()}
        if isinstance(system, Dynamics) and (stated := system.stated_limits):
            defaults["effort_limit"] = tuple(stated.effort[joint] for joint in system.driven)
        return defaults | dict(given)

    @classmethod
    def _from_entries(
        cls: type[Self],
        system: AnySystem,
        settings: Mapping[str, Setting],
        entries: Mapping[str, Any],
    ) -> Self:
        return cls(system=system, settings=settings, entries=entries, **cls._typed(system, entries))

    @classmethod
    def _typed(cls, system: AnySystem, entries: Mapping[str, Any]) -> dict[str, Any]:
        """Return the value of each declared field."""
        return field_values(cls, system, entries)


def _parse_each(settings: Mapping[str, Setting], given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given:
        if key not in settings:
            fix = suggest(key, _related(key, settings), listed_in="docs/reference.md")
            raise InputError(f"{key}: no such parameter; {fix}")
    return {key: settings[key].parse(value) for key, value in given.items()}


def _related(key: str, settings: Mapping[str, Setting]) -> list[str]:
    """Return the keys in the same group, or of that name in any group, or else all."""
    group = key.partition(".")[0]
    related = [
        real for real in settings if real.startswith(f"{group}.") or real.endswith(f".{key}")
    ]
    return related or list(settings)
