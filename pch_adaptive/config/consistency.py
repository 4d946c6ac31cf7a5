"""The rules that tie one of `pch_controller`'s parameters to another."""

from math import isfinite, isnan
from typing import TYPE_CHECKING

from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.plugin import load_attribute
from pch_adaptive.errors import InputError
from pch_adaptive.symbolic.conditions import design_conditions
from pch_adaptive.symbolic.dynamics import formulas_of

if TYPE_CHECKING:
    from pch_adaptive.config.controller import ControllerConfig


def require_consistent(config: "ControllerConfig") -> None:
    """Raise `InputError` for the first rule that is broken."""
    _check_bounds(config)
    _check_position_limits(config)
    _check_design_conditions(config)
    require_within_limits(config.setpoint, config)
    if isinstance(config.system, Dynamics):
        config.system.require_inertia(config.setpoint, config.values())
        require_payload_link(config, config.estimator.unknown)
        require_consistent_task(config)
        _check_driver(config)
        _check_plugins(config)
        if config.is_planned:
            _check_undriven(config)
            return
    if config.tuning.auto:
        config.design.require_tuning_rule(config.system_name)
    if config.swing_up.enabled:
        config.design.require_swing_up(config.system_name, config.values_at_corners())


def require_consistent_task(config: "ControllerConfig") -> None:
    """Do the same for only the rules on stops, contact and impedance."""
    _check_protection(config)
    _check_impedance(config)


def require_payload_link(config: "ControllerConfig", unknown: tuple[str, ...]) -> None:
    """Refuse a load, known or among these unknowns, if it could be on either of two arms."""
    ends = tool.candidates if (tool := config.dynamics.tool) else ()
    is_unknown = any(name.startswith("payload_") for name in unknown)
    if ends and (is_unknown or config.model["payload_mass"]):
        raise InputError(
            f"urdf.payload_link: not set, and the joints end in {' and '.join(ends)}; "
            "name the link that carries the load"
        )


def _check_undriven(config: "ControllerConfig") -> None:
    for key, is_set, fix in (
        ("tuning.auto", not config.tuning.auto, "leave it on"),
        ("tuning.bandwidth", config.tuning.bandwidth, "leave it at 0"),
    ):
        if is_set:
            raise InputError(
                f"{key}: with an undriven joint the gains follow from the limits; {fix}"
            )
    config.design.require_balance()


def _check_plugins(config: "ControllerConfig") -> None:
    if config.plugin.estimator and not config.estimator.unknown:
        raise InputError("plugin.estimator: estimator.unknown is empty; name what it is to learn")
    for key in ("plugin.law", "plugin.estimator"):
        if (name := config.entries[key]) and not callable(load_attribute(key, name)):
            raise InputError(f"{key}: '{name}' must be a function that takes the model")


def _check_protection(config: "ControllerConfig") -> None:
    if config.stop.action == "hold" and not config.dynamics.is_fully_actuated:
        raise InputError(
            f"stop.action: '{config.system_name}' has a joint with no motor, so it cannot hold; "
            "use zero"
        )
    if isfinite(config.contact.force_limit):
        require_tool(config, "contact.force_limit", "contact.effort_limit")


def require_tool(config: "ControllerConfig", key: str, fix: str) -> None:
    """Refuse what this key asks for, if there is no tool or it could be on either of two arms."""
    if not config.dynamics.tool:
        raise InputError(f"{key}: '{config.system_name}' has no tool; use {fix}")
    require_payload_link(config, ("payload_mass",))


def _check_impedance(config: "ControllerConfig") -> None:
    impedance = config.impedance
    if any(config.tool.offset):
        require_tool(config, "tool.offset", "a URDF of an arm")
    if impedance.has_posture:
        require_tool(config, "impedance.posture", "setpoint")
        require_within_limits(impedance.posture, config, "impedance.posture")
    if impedance.has_tool_spring:
        require_tool(config, "impedance.tool_stiffness", "impedance.joint_stiffness")
        if any(map(isnan, impedance.tool_stiffness)):
            raise InputError(
                f"impedance.tool_stiffness: {list(impedance.tool_stiffness)} must have a number "
                "for each axis, or .nan for all"
            )
    if impedance.is_soft and not config.dynamics.is_fully_actuated:
        raise InputError(
            f"impedance.joint_stiffness: '{config.system_name}' has a joint with no motor; "
            "leave it at .nan"
        )


def _check_driver(config: "ControllerConfig") -> None:
    driver, handover, ours = config.driver, config.handover, config.handover.effort_controllers
    if handover.hold_controller and not ours:
        raise InputError("handover.effort_controller: not set, though hold_controller is; name it")
    if len({*ours, handover.hold_controller}) <= len(ours):
        raise InputError(
            f"handover.effort_controller: {list(ours)} and hold_controller name one "
            "controller twice; leave handover.* out if nothing is to be switched"
        )
    if config.command.is_trajectory and not driver.has_servo:
        raise InputError(
            "driver.stiffness: not set, though command.type is joint_trajectory; give that "
            "controller's p gains, and its d gains as driver.damping"
        )
    if not driver.has_servo:
        return
    for key, gains in (("stiffness", driver.stiffness), ("damping", driver.damping)):
        if not all(gains):
            raise InputError(f"driver.{key}: {list(gains)} must be above 0 for each drive's loop")
    for key, is_set, fix in (
        ("system", not config.dynamics.is_fully_actuated, "it needs a motor at every joint"),
        ("tuning.auto", not config.tuning.auto, "leave it on"),
        ("tuning.bandwidth", config.tuning.bandwidth, "leave it at 0"),
        ("plugin.law", config.plugin.law, "set the drives' gains to zero"),
        ("swing_up.enabled", config.swing_up.enabled, "leave it off"),
    ):
        if is_set:
            raise InputError(f"{key}: under driver.stiffness the drives close the loop; {fix}")


def _check_bounds(config: "ControllerConfig") -> None:
    for name in config.estimator.unknown:
        key = f"estimator.bounds.{name}"
        low, high = config.estimator.bounds[name]
        if low >= high:
            raise InputError(f"{key}: [{low:g}, {high:g}] is empty; give [low, high]")
        if not low <= config.model[name] <= high:
            raise InputError(
                f"model.{name}: the guess {config.model[name]:g} is outside {key} "
                f"[{low:g}, {high:g}]; move the guess or widen the bounds"
            )


def _check_position_limits(config: "ControllerConfig") -> None:
    limits = config.position_limit
    for joint, low, high in zip(config.joints, limits.low, limits.high, strict=True):
        if low >= high:
            raise InputError(
                f"position_limit.low: {low:g} must be below the high limit {high:g} of {joint}"
            )


def _check_design_conditions(config: "ControllerConfig") -> None:
    formulas = formulas_of(config.system)
    values = config.values()
    names = config.system.layout.names
    for condition in design_conditions(formulas) if formulas else ():
        if not condition.holds(values):
            key = "gains" if names[condition.indices[0]] in config.gains else "setpoint"
            now = ", ".join(f"{names[i]} = {values[i]:g}" for i in condition.indices)
            raise InputError(
                f"{key}: {condition.name} needs {condition.text}, but {now}; "
                "choose values that meet it"
            )


def require_within_limits(
    position: tuple[float, ...], config: "ControllerConfig", key: str = "setpoint"
) -> None:
    """Refuse one outside `position_limit`. A NaN stands for none."""
    limits = config.position_limit.low, config.position_limit.high
    for joint, target, low, high in zip(config.joints, position, *limits, strict=False):
        if target < low or target > high:
            raise InputError(
                f"{key}: {target:g} is outside position_limit [{low:g}, {high:g}] of {joint}; "
                "move it"
            )
