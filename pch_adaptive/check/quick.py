"""The checks that are quick enough for a running controller. They judge one θ, not its bounds."""

from math import inf

from pch_adaptive.check.linearisation import holding_effort, linearise
from pch_adaptive.check.sampled_loop import SampledLoop
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.symbolic.conditions import model_conditions
from pch_adaptive.symbolic.dynamics import formulas_of

NEGLIGIBLE_PERIOD = 1e-4  # s; so short that only the gains themselves can be at fault
POLE_ROUNDING = 1e-9


def quick_warnings(config: ControllerConfig, values: Vector, period: float) -> list[str]:
    """Return a warning for each check that fails, if the mechanism is as `values` have it.

    `period` is that of the states, or zero if none has come.
    """
    try:
        unsound = _broken_condition(config, values) or _unstable(config, values, period)
        found = unrated_motor(config), unsound, _too_weak(config, values), _unused(config)
        return list(filter(None, found))
    except (ArithmeticError, ValueError):
        return ["the model is undefined at the setpoint: move it, and run pch-adaptive check"]


def unrated_motor(config: ControllerConfig) -> str:
    """Return a warning if a URDF gives only some joints an effort limit, and the config no more."""
    if not config.urdf or min(config.effort_limit) == inf:
        return ""
    pairs = zip(config.driven_joints, config.effort_limit, strict=True)
    if not (names := ", ".join(joint for joint, limit in pairs if limit == inf)):
        return ""
    return (
        f"the URDF gives {names} no effort limit, and it is taken to have a motor all the same: "
        f"if it has none, set urdf.passive_joints to [{names}], and otherwise set effort_limit"
    )


def _broken_condition(config: ControllerConfig, values: Vector) -> str:
    formulas = None if config.tuning.auto else formulas_of(config.system)
    for condition in model_conditions(formulas) if formulas else ():
        if not condition.holds(values):
            names = config.system.layout.names
            now = ", ".join(f"{names[i]} = {values[i]:.3g}" for i in condition.indices)
            return (
                f"the gains may be unstable: {condition.name} needs {condition.text}, but {now}; "
                "change gains.*, and run pch-adaptive check"
            )
    return ""


def _unstable(config: ControllerConfig, values: Vector, period: float) -> str:
    """An exact model predicts its way through the delay, so that is left out.

    The gains of an arm, and of a planned rig, follow from the loop, and no setting can raise them.
    """
    if config.design.joint_design or config.driver.has_servo or config.is_planned:
        return ""
    linear = linearise(config, values, values, period)
    assert linear.prediction
    linear = linear._replace(motion=linear.prediction)
    loop = SampledLoop(linear, period or NEGLIGIBLE_PERIOD, declared_delay=0.0)
    if loop.spectral_radius(0.0) < 1.0 + POLE_ROUNDING:
        return ""
    rate = f" at {1 / period:.0f} Hz" if period else ""
    fix = "change tuning.bandwidth" if config.tuning.auto else "change them"
    return f"the gains are unstable at the setpoint{rate}: {fix}, and run pch-adaptive check"


def _too_weak(config: ControllerConfig, values: Vector) -> str:
    if config.swing_up.enabled and config.design.form:
        obstacle = config.design.swing_up_obstacle(values)
        return obstacle and f"it may never swing up: {obstacle}"
    if config.driver.adds_gravity or not config.has_setpoint:
        return ""
    efforts = holding_effort(config, values)
    for joint, effort, limit in zip(
        config.driven_joints, efforts, config.effort_limit, strict=True
    ):
        if abs(effort) > limit:
            return (
                f"holding the setpoint takes {abs(effort):.3g} N·m at {joint}, and effort_limit "
                f"is {limit:g}: move the setpoint, or raise the limit"
            )
    return ""


def _unused(config: ControllerConfig) -> str:
    if config.tuning.bandwidth and not config.tuning.auto:
        return "tuning.bandwidth has no effect: set tuning.auto to true"
    return ""
