"""The small groups of `pch_controller`'s parameters, each under the prefix of its keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf, isnan, nan

from pch_adaptive.config.fields import (
    declared_by,
    per_joint,
    per_motor,
    single,
)
from pch_adaptive.config.setting import (
    FINITE_OR_NAN,
    LIMIT,
    NONNEGATIVE,
    NONZERO,
    NUMBER,
    POSITIVE,
    SIGN,
    STIFFNESS,
    ZERO_TO_ONE,
    Setting,
)
from pch_adaptive.control.spring_damper import DAMPING_RATIO
from pch_adaptive.errors import InputError
from pch_adaptive.systems import AnySystem

TOOL_SPEED = (0.3, 1.2)  # m/s and rad/s
COMMAND_TYPES = ("float64_multi_array", "float64", "joint_state", "joint_trajectory")


def _driver_model(key: str, system: AnySystem) -> dict[str, Setting]:
    """A driver has a model of its own, which stays as it is when a fit changes model.*."""
    text = "As the driver has it; by default as in model.*"
    return {
        each.name: Setting(f"{key}.{each.name}", each.default, text, each.unit)
        for each in system.layout.model
        if each.name not in system.layout.weightless
    }


@dataclass(frozen=True, kw_only=True)
class TuningSettings:
    """`tuning.*`"""

    auto: bool = single(False, "Derive the gains from the estimate, and leave gains.* unused")
    bandwidth: float = single(
        0.0,
        "Of the closed loop under tuning.auto; 0 lets it choose",
        "rad/s",
        NONNEGATIVE,
        live=True,
    )


@dataclass(frozen=True, kw_only=True)
class SwingUpSettings:
    """`swing_up.*`"""

    enabled: bool = single(False, "Swing up to a target that is out of the motor's direct reach")


@dataclass(frozen=True, kw_only=True)
class PluginSettings:
    """`plugin.*`"""

    law: str = single("", "module:attribute of your own control law, in the place of ours")
    estimator: str = single("", "module:attribute of your own estimator, likewise")


@dataclass(frozen=True, kw_only=True)
class TrajectorySettings:
    """`trajectory.*`"""

    allow_partial: bool = single(False, "Take a trajectory for some joints, and hold the others")
    speed_scale: float = single(
        1.0, "Slows the reference along its path; 0 pauses it", rule=ZERO_TO_ONE, live=True
    )
    tool_speed_limit: tuple[float, ...] = single(
        TOOL_SPEED, "On the way to a pose, in m/s and rad/s", rule=POSITIVE, live=True
    )


@dataclass(frozen=True, kw_only=True)
class ToolSettings:
    """`tool.*`"""

    offset: tuple[float, ...] = single(
        (0.0,) * 6,
        "x, y, z, roll, pitch and yaw of the tool centre point, in the payload link's frame",
        live=True,
    )


@dataclass(frozen=True, kw_only=True)
class ImpedanceSettings:
    """`impedance.*`"""

    joint_stiffness: tuple[float, ...] = per_joint(
        nan,
        "Of each joint; .nan is as tuned, and zeros let it float",
        "N·m/rad",
        STIFFNESS,
        live=True,
    )
    tool_stiffness: tuple[float, ...] = single(
        (nan,) * 6,
        "Three N/m and three N·m/rad at the tool; .nan is off",
        rule=STIFFNESS,
        live=True,
    )
    damping_ratio: float = single(DAMPING_RATIO, "Of those springs", rule=POSITIVE, live=True)
    frame: str = single(
        "root", "Whose axes that spring and a wrench have", choices=("root", "tool"), live=True
    )
    posture: tuple[float, ...] = per_joint(
        nan,
        "Where a redundant arm's joints should be, as far as a pose allows; .nan is as it began",
        "rad",
        FINITE_OR_NAN,
        live=True,
    )

    @cached_property
    def has_posture(self) -> bool:
        """Whether any joint has one."""
        return not all(map(isnan, self.posture))

    @cached_property
    def has_tool_spring(self) -> bool:
        """Whether there is one. `joint_stiffness` then acts only in its null space."""
        return not all(map(isnan, self.tool_stiffness))

    @cached_property
    def is_soft(self) -> bool:
        """Whether any stiffness is stated."""
        return self.has_tool_spring or not all(map(isnan, self.joint_stiffness))

    @cached_property
    def in_words(self) -> str:
        """How soft these make the mechanism."""
        if self.is_floating:
            return "hand guiding"
        spring = "tool" if self.has_tool_spring else "joint"
        return f"{spring} impedance" if self.is_soft else "stiff"

    @cached_property
    def is_floating(self) -> bool:
        """Whether there is no spring to follow a target with."""
        return not any(self.tool_stiffness if self.has_tool_spring else self.joint_stiffness)

    @cached_property
    def free_motions(self) -> set[tuple[str, int]]:
        """The joints, and the tool's axes, that have no spring."""
        springs = {"joint": self.joint_stiffness, self.frame: self.tool_stiffness}
        return {(kind, i) for kind in springs for i, k in enumerate(springs[kind]) if k == 0.0}


@dataclass(frozen=True, kw_only=True)
class PositionLimit:
    """`position_limit.*`"""

    low: tuple[float, ...] = per_joint(-inf, "Trip below this", "rad", NUMBER)
    high: tuple[float, ...] = per_joint(inf, "Trip above this", "rad", NUMBER)


@dataclass(frozen=True, kw_only=True)
class CommandSettings:
    """`command.*`"""

    type: str = single(COMMAND_TYPES[0], "Message type of effort_command", choices=COMMAND_TYPES)

    @property
    def is_trajectory(self) -> bool:
        """Whether the commands go to a trajectory controller."""
        return self.type == "joint_trajectory"


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings:
    """`calibration.*`"""

    offset: tuple[float, ...] = per_joint(0.0, "What each encoder reads at the model's zero", "rad")
    direction: tuple[float, ...] = per_joint(
        1.0, "-1 where encoder and motor turn against the model", rule=SIGN
    )
    effort_scale: tuple[float, ...] = per_motor(
        1.0,
        "Driver units for one N·m, applied after effort_limit; negative for a reversed motor",
        rule=NONZERO,
    )


@dataclass(frozen=True, kw_only=True)
class DriverSettings:
    """`driver.*`"""

    adds_gravity: bool = single(
        False,
        "The driver compensates the gravity of model.*, so send only the difference",
    )
    model: Mapping[str, float] = declared_by(_driver_model)
    stiffness: tuple[float, ...] = per_motor(
        0.0, "Of the PD loop of a trajectory controller, or of MIT mode", "N·m/rad", NONNEGATIVE
    )
    damping: tuple[float, ...] = per_motor(0.0, "Of that loop", "N·m·s/rad", NONNEGATIVE)

    @property
    def has_servo(self) -> bool:
        """Whether the drives have such a loop."""
        return any(self.stiffness) or any(self.damping)


@dataclass(frozen=True, kw_only=True)
class HardwareSettings:
    """`hardware.*`: what commissioning measures, beside the delay and model.*."""

    rate: float = single(0.0, "Of the states; 0 until it is commissioned", "Hz", NONNEGATIVE)
    drive_lag: float = single(
        0.005, "Beyond command_delay: the velocity filter's lag and the jitter", "s", NONNEGATIVE
    )
    damping_limit: tuple[float, ...] = per_joint(
        0.0, "The most that each loop bears; 0 guesses it from the rotor", "N·m·s/rad", NONNEGATIVE
    )
    model_error: tuple[float, ...] = per_joint(
        0.0, "Torque that the model leaves out; 0 guesses 1 % of a rated one", "N·m", NONNEGATIVE
    )

    def __post_init__(self) -> None:
        if any(self.damping_limit) and not (self.rate and all(self.damping_limit)):
            raise InputError(
                f"hardware.damping_limit: {list(self.damping_limit)} needs a value above 0 for "
                "every joint, and the hardware.rate at which it was measured"
            )

    @property
    def is_measured(self) -> bool:
        """Whether commissioning has set these."""
        return self.rate > 0.0


@dataclass(frozen=True, kw_only=True)
class HandoverSettings:
    """`handover.*`"""

    effort_controller: str | tuple[str, ...] = single(
        "", "The ros2_control controller that takes our commands, or a list", may_be_list=True
    )
    hold_controller: str = single("", "The one that holds the arm before we start and after we end")
    manager: str = single("controller_manager", "The node that switches between them")

    @property
    def effort_controllers(self) -> tuple[str, ...]:
        """The names of the controllers that take our commands."""
        names = self.effort_controller
        return tuple(filter(None, [names])) if isinstance(names, str) else names


@dataclass(frozen=True, kw_only=True)
class StopSettings:
    """`stop.*`"""

    action: str = single(
        "zero", "What a stop sends while readings and motors are usable", choices=("zero", "hold")
    )


@dataclass(frozen=True, kw_only=True)
class ContactSettings:
    """`contact.*`"""

    force_limit: float = single(inf, "Stop above this force on the tool", "N", LIMIT, live=True)
    effort_limit: tuple[float, ...] = per_joint(
        inf, "Stop above this external torque", "N·m", LIMIT, live=True
    )


@dataclass(frozen=True, kw_only=True)
class RecorderSettings:
    """`recorder.*`"""

    seconds: float = single(
        10.0, "Kept, and written to ROS's log folder at each stop; 0 is off", "s", NONNEGATIVE
    )


@dataclass(frozen=True, kw_only=True)
class SupervisionSettings:
    """`supervision.*`"""

    action: str = single(
        "stop", "What a dangerous finding does; warn is for open-loop use", choices=("stop", "warn")
    )
