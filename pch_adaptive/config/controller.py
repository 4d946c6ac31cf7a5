"""Every parameter of `pch_controller`, declared once, and the rules that tie them together."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from math import inf, isnan, nan
from typing import Any, ClassVar

from pch_adaptive.config.fields import (
    SIGN_RULES,
    declared_by,
    per_joint,
    per_motor,
    per_parameter,
    single,
)
from pch_adaptive.config.node import CONTROLLER, NodeConfig
from pch_adaptive.config.setting import (
    FINITE_OR_NAN,
    LIMIT,
    NONNEGATIVE,
    NONZERO,
    NUMBER,
    POSITIVE,
    SIGN,
    Setting,
)
from pch_adaptive.config.system import require_distinct
from pch_adaptive.control.design import Design
from pch_adaptive.core.limits import Limits
from pch_adaptive.core.parameters import Parameter
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.errors import InputError
from pch_adaptive.estimation.estimator import (
    DEFAULT_BANDWIDTH,
    DEFAULT_MEMORY,
    DEFAULT_RULE,
    RULES,
    Estimator,
)
from pch_adaptive.symbolic.conditions import design_conditions
from pch_adaptive.symbolic.dynamics import formulas_of
from pch_adaptive.systems import AnySystem
from pch_adaptive.urdf.dynamics import UrdfDynamics

COMMAND_TYPES = ("float64_multi_array", "float64", "joint_state")
DEFAULT_BOUNDS_FACTOR = 4  # to either side of the guess
MAX_CORNERS = 64
KNOWN_SHARE = 0.1
KNOWN_SHARE_OF_BOUNDS = 0.005
ARM_MEMORY = 10.0  # s; an arm has many unknowns, and its estimator notices a grasp by itself
MAX_TIMES_ESTIMATOR = 3.0  # the bandwidth of the loop over that of the estimator


def _setpoint(key: str, system: AnySystem) -> Setting:
    joints = len(system.layout.setpoint)
    if isinstance(system, UrdfDynamics):
        text = "Target of each joint; with none, the arm holds where it is activated"
        return Setting(key, (nan,) * joints, text, "rad", FINITE_OR_NAN, live=True)
    return Setting(key, (0.0,) * joints, "Target of each joint", "rad", live=True)


def _unknown(key: str, system: AnySystem) -> Setting:
    names = tuple(parameter.name for parameter in system.layout.model)
    return Setting(
        key, (), "The model parameters to learn", choices=(*system.layout.groups, *names)
    )


def _driver_model(key: str, system: AnySystem) -> dict[str, Setting]:
    """A driver has a model of its own, which stays as it is when a fit changes model.*."""
    text = "As the driver has it; by default as in model.*"
    return {
        each.name: Setting(f"{key}.{each.name}", each.default, text, each.unit)
        for each in system.layout.model
        if not isinstance(system, UrdfDynamics) or each.name in system.weighty_parameters
    }


def _bounds(key: str, system: AnySystem) -> dict[str, Setting]:
    text = "Low and high bound of the estimate; by default 1/4 and 4 times the guess"
    return {
        each.name: Setting(f"{key}.{each.name}", (0.0, 0.0), text, each.unit, SIGN_RULES[each.sign])
        for each in system.layout.model
    }


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings:
    """`estimator.*`"""

    unknown: tuple[str, ...] = declared_by(_unknown)
    bounds: Mapping[str, tuple[float, float]] = declared_by(_bounds)
    enabled: bool = single(True, "False freezes the estimate", live=True)
    gain: str = single(DEFAULT_RULE, "The rule for β", choices=RULES)
    bandwidth: float = single(
        DEFAULT_BANDWIDTH,
        "Sets the pace of learning and supervision; keep it near the mechanism's own frequency",
        "rad/s",
        POSITIVE,
    )
    memory: float = single(
        DEFAULT_MEMORY, "Time constant of the least-squares rule's forgetting", "s", POSITIVE
    )
    measured_effort: bool = single(
        False, "Learn from the effort in the joint states, not from the commands"
    )

    @property
    def bounds_of_unknowns(self) -> list[tuple[float, float]]:
        """(low, high) for each unknown, in their order."""
        return [self.bounds[name] for name in self.unknown]

    def known(self, estimate: Mapping[str, float], deviation: Mapping[str, float]) -> list[str]:
        """Return the unknowns whose standard deviation is small, for their size or their bounds."""
        return [
            name
            for name, (low, high) in zip(self.unknown, self.bounds_of_unknowns, strict=True)
            if deviation[name] < KNOWN_SHARE * abs(estimate[name])
            or deviation[name] < KNOWN_SHARE_OF_BOUNDS * (high - low)
        ]

    def new_estimator(self, regressor: Regressor) -> Estimator:
        """Return an estimator with these settings and an empty memory."""
        return Estimator(regressor, self.bounds_of_unknowns, self.gain, self.bandwidth, self.memory)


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

    enabled: bool = single(False, "Pump energy while the target is out of the motor's direct reach")


@dataclass(frozen=True, kw_only=True)
class TrajectorySettings:
    """`trajectory.*`"""

    allow_partial: bool = single(False, "Take a trajectory for some joints, and hold the others")


@dataclass(frozen=True, kw_only=True)
class PositionLimit:
    """`position_limit.*`"""

    low: tuple[float, ...] = per_joint(-inf, "Trip below this", "rad", NUMBER)
    high: tuple[float, ...] = per_joint(inf, "Trip above this", "rad", NUMBER)


@dataclass(frozen=True, kw_only=True)
class CommandSettings:
    """`command.*`"""

    type: str = single(COMMAND_TYPES[0], "Message type of effort_command", choices=COMMAND_TYPES)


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
        False, "The driver adds the weight of model.* to each command, so send only the difference"
    )
    model: Mapping[str, float] = declared_by(_driver_model)


@dataclass(frozen=True, kw_only=True)
class SupervisionSettings:
    """`supervision.*`"""

    action: str = single(
        "stop", "What a dangerous finding does; warn is for open-loop use", choices=("stop", "warn")
    )


@dataclass(frozen=True, kw_only=True)
class ControllerConfig(NodeConfig):
    """The controller's parameters. `model` holds its first guess, and never the truth.

    If an arm has no setpoint, `setpoint` is a pose inside its limits, at which to judge the gains.
    """

    NODE: ClassVar[str] = CONTROLLER

    autostart: bool = single(False, "Configure and activate without being asked")
    setpoint: tuple[float, ...] = declared_by(_setpoint)
    model: Mapping[str, float] = per_parameter(lambda system: system.layout.model, live=False)
    gains: Mapping[str, float] = per_parameter(lambda system: system.layout.gains, live=True)
    tuning: TuningSettings
    swing_up: SwingUpSettings
    trajectory: TrajectorySettings
    estimator: EstimatorSettings
    state_timeout: float = single(
        0.1, "Time without a usable state until the command is zero", "s", POSITIVE
    )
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
    supervision: SupervisionSettings

    def __post_init__(self) -> None:
        super().__post_init__()
        require_distinct("estimator.unknown", self.estimator.unknown)
        self._check_bounds()
        self._check_position_limits()
        self._check_design_conditions()
        self._check_setpoint()
        if self.arm:
            self.arm.require_inertia(self.setpoint, self.values())
            self.require_payload_link(self.estimator.unknown)
        if self.tuning.auto:
            self.design.require_tuning_rule(self.system_name)
        if self.swing_up.enabled:
            self.design.require_swing_up(self.system_name, self.values_at_corners())

    def values(self) -> list[float]:
        """Return the first guess, the gains and the setpoint, as a system's functions take them."""
        return self.system.layout.values({**self.model, **self.gains}, self.setpoint)

    def driver_keys(self, changed: Iterable[str]) -> dict[str, float]:
        """Return the keys that keep the driver's model as it is, if these of model.* change."""
        kept = [name for name in changed if name in self.driver.model and self.driver.adds_gravity]
        return {f"driver.model.{name}": self.driver.model[name] for name in kept}

    def driver_values(self) -> list[float]:
        """Return `values` for the model whose weight the driver adds."""
        return self.system.layout.values({**self.model, **self.driver.model}, setpoint=None)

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
            delay=self.command_delay,
            is_tuned=self.tuning.auto,
            stated_bandwidth=self.tuning.bandwidth,
            ceiling=MAX_TIMES_ESTIMATOR * self.estimator.bandwidth,
            may_swing=self.swing_up.enabled,
        )

    @property
    def has_setpoint(self) -> bool:
        """Whether there is one. Only an arm can do without."""
        return not any(map(isnan, self.entries["setpoint"]))

    @property
    def uses_own_target(self) -> bool:
        """Whether the control law is the one that the system states."""
        return not self.tuning.auto or self.design.uses_own_target

    def require_payload_link(self, unknown: tuple[str, ...]) -> None:
        """Refuse a load, known or among these unknowns, if it could be on either of two arms."""
        ends = self.arm.chain.rival_ends if self.arm else ()
        is_unknown = any(name.startswith("payload_") for name in unknown)
        if ends and (is_unknown or self.model["payload_mass"]):
            raise InputError(
                f"urdf.payload_link: not set, and the joints end in {' and '.join(ends)}; "
                "name the link that carries the load"
            )

    def require_motor_at_each_joint(self) -> None:
        """Refuse a trajectory for a mechanism that could not follow one."""
        if not self.dynamics.is_fully_actuated:
            raise InputError(
                f"'{self.system_name}' has a joint with no motor, so it cannot follow a "
                "trajectory; change the setpoint"
            )

    def values_at_corners(self) -> Iterator[list[float]]:
        """Yield `values` with θ at each corner of its bounds, or at `MAX_CORNERS` of them."""
        for corner in islice(product(*self.estimator.bounds_of_unknowns), MAX_CORNERS):
            theta = dict(zip(self.estimator.unknown, corner, strict=True))
            yield self.system.layout.values({**self.model, **self.gains, **theta}, self.setpoint)

    @classmethod
    def _completed(
        cls, system: AnySystem, settings: Mapping[str, Setting], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        defaults = {f"driver.{key}": given[key] for key in given if f"driver.{key}" in settings}
        for each in system.layout.model:
            guess = given.get(f"model.{each.name}", each.default)
            defaults[f"estimator.bounds.{each.name}"] = _default_bounds(each, guess)
        if isinstance(system, UrdfDynamics):
            defaults |= {
                "velocity_limit": system.ratings.speed,
                "position_limit.low": system.ratings.low,
                "position_limit.high": system.ratings.high,
                "tuning.auto": True,
                "estimator.memory": ARM_MEMORY,
            }
        unknown = {"estimator.unknown": system.layout.expanded(given.get("estimator.unknown", ()))}
        return super()._completed(system, settings, defaults | dict(given) | unknown)

    @classmethod
    def _typed(cls, system: AnySystem, entries: Mapping[str, Any]) -> dict[str, Any]:
        typed = super()._typed(system, entries)
        missing = [isnan(target) for target in typed["setpoint"]]
        if any(missing) and isinstance(system, UrdfDynamics):
            if not all(missing):
                raise InputError(f"setpoint: {list(typed['setpoint'])} must have a number for each")
            low, high = typed["position_limit"].low, typed["position_limit"].high
            typed["setpoint"] = system.ratings._replace(low=low, high=high).rest_pose
        return typed

    def _check_bounds(self) -> None:
        for name in self.estimator.unknown:
            key = f"estimator.bounds.{name}"
            low, high = self.estimator.bounds[name]
            if low >= high:
                raise InputError(f"{key}: [{low:g}, {high:g}] is empty; give [low, high]")
            if not low <= self.model[name] <= high:
                raise InputError(
                    f"model.{name}: the guess {self.model[name]:g} is outside {key} "
                    f"[{low:g}, {high:g}]; move the guess or widen the bounds"
                )

    def _check_position_limits(self) -> None:
        for low, high in zip(self.position_limit.low, self.position_limit.high, strict=True):
            if low >= high:
                raise InputError(
                    f"position_limit.low: {low:g} must be below the high limit {high:g}"
                )

    def _check_design_conditions(self) -> None:
        formulas = formulas_of(self.system)
        values = self.values()
        names = self.system.layout.names
        for condition in design_conditions(formulas) if formulas else ():
            if not condition.holds(values):
                key = "gains" if names[condition.indices[0]] in self.gains else "setpoint"
                now = ", ".join(f"{names[i]} = {values[i]:g}" for i in condition.indices)
                raise InputError(
                    f"{key}: {condition.name} needs {condition.text}, but {now}; "
                    "choose values that meet it"
                )

    def _check_setpoint(self) -> None:
        limits = zip(self.position_limit.low, self.position_limit.high, strict=True)
        for target, (low, high) in zip(self.setpoint, limits, strict=False):
            if not low <= target <= high:
                raise InputError(
                    f"setpoint: {target:g} is outside position_limit [{low:g}, {high:g}]; move it"
                )


def _default_bounds(parameter: Parameter, guess: float) -> tuple[float, float]:
    """Return a factor to either side of the guess, or the system's own bounds with room for it."""
    ends = [guess / DEFAULT_BOUNDS_FACTOR, guess * DEFAULT_BOUNDS_FACTOR]
    if parameter.bounds:
        low, high = parameter.bounds
        is_well_inside = guess == parameter.default and low <= guess <= high
        ends = [low, high] if is_well_inside else [low, high, 2 * guess]
        ends.append(guess)
    return float(min(ends)), float(max(ends))
