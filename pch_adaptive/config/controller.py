"""Every parameter of the controller and of the plant, declared once."""

from collections.abc import Iterator, Mapping
from math import inf

from pch_adaptive.config.setting import (
    FINITE,
    FRACTION,
    LIMIT,
    NONNEGATIVE,
    NUMBER,
    POSITIVE,
    SIGN,
    Rule,
    Setting,
)
from pch_adaptive.core.algebra import Expr
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.system import Quantity, System
from pch_adaptive.estimation.estimator import BANDWIDTH, MEMORY, RULES

COMMAND_TYPES = ("float64_multi_array", "float64", "joint_state")


# fmt: off
def controller_settings(system: System) -> Iterator[Setting]:
    """Yield the parameters of `pch_controller`."""
    joints, inputs = len(_joints(system)), system.inputs
    yield from _shared(system)
    yield Setting("autostart", False, "Configure and activate without being asked")
    yield Setting("setpoint", (0.0,) * len(system.setpoint), "Target of each joint", "rad",
                  live=True)
    yield from _quantities("model", system.model, live=False)
    yield from _quantities("gains", system.gains, live=True)

    yield Setting("estimator.unknown", (), "The model parameters to learn",
                  choices=tuple(symbol.name for symbol in system.model))
    for symbol, quantity in system.model.items():
        yield Setting(f"estimator.bounds.{symbol.name}", (0.0, 0.0),
                      "Low and high bound of the estimate; by default 1/4 and 4 times the guess",
                      quantity.unit, _rule(symbol))
    yield Setting("estimator.enabled", True, "False freezes the estimate", live=True)
    yield Setting("estimator.gain", RULES[0], "The rule for β", choices=RULES)
    yield Setting("estimator.bandwidth", BANDWIDTH,
                  "Of the least-squares rule's filter; keep it near the mechanism's own frequency",
                  "rad/s", POSITIVE)
    yield Setting("estimator.memory", MEMORY,
                  "Time constant of the least-squares rule's forgetting", "s", POSITIVE)
    yield Setting("estimator.measured_effort", False,
                  "Learn from the effort in the joint states, not from the commands")

    yield Setting("state_timeout", 0.1, "Time without a usable state until the command is zero",
                  "s", POSITIVE)
    yield Setting("effort_rate_limit", (inf,) * inputs,
                  "Fastest change of each command; a stop is always at once", "N·m/s", LIMIT)
    yield Setting("position_limit.low", (-inf,) * joints, "Trip below this", "rad", NUMBER)
    yield Setting("position_limit.high", (inf,) * joints, "Trip above this", "rad", NUMBER)
    yield Setting("velocity_limit", (inf,) * joints, "Trip above this speed", "rad/s", LIMIT)
    yield Setting("jump_limit", (0.05,) * joints,
                  "Drop a position this much further off than the motion explains", "rad", LIMIT)

    yield Setting("velocity_fusion", 20.0,
                  "Below this frequency the control law takes velocity from the positions",
                  "rad/s", NONNEGATIVE)
    yield Setting("command.type", COMMAND_TYPES[0], "Message type of effort_command",
                  choices=COMMAND_TYPES)
    yield Setting("calibration.offset", (0.0,) * joints,
                  "What each encoder reads at the model's zero", "rad")
    yield Setting("calibration.direction", (1.0,) * joints,
                  "-1 where encoder and motor turn against the model", rule=SIGN)
    yield Setting("calibration.effort_scale", (1.0,) * inputs,
                  "Driver units for one N·m, applied after effort_limit", rule=POSITIVE)


def plant_settings(system: System) -> Iterator[Setting]:
    """Yield the parameters of `pch_plant`."""
    zeros = (0.0,) * len(_joints(system))
    yield from _shared(system)
    yield from _quantities("model", system.model, live=True)
    yield Setting("initial.position", zeros, "Of each joint, as its encoder reads it", "rad")
    yield Setting("initial.velocity", zeros, "Of each joint", "rad/s")
    yield Setting("rate", 100.0, "States per second", "Hz", POSITIVE)
    yield Setting("lockstep", False, "Step when the controller has answered, and publish /clock")
    yield Setting("dashboard_timeout", 0.0,
                  "Longest wait for a dashboard before starting, so that it sees the learning", "s",
                  NONNEGATIVE)
    yield Setting("integration_step", 0.0025, "Longest Runge-Kutta step", "s", POSITIVE)
    yield Setting("seed", 0, "Of the noise, jitter and losses", rule=NONNEGATIVE)
    yield Setting("encoder_step", 0.0, "Resolution of the positions; 14 bits are 0.0003835", "rad",
                  NONNEGATIVE, live=True)
    yield Setting("velocity_noise", 0.0, "Standard deviation", "rad/s", NONNEGATIVE, live=True)
    yield Setting("stamp_jitter", 0.0, "Largest error of a stamp", "s", NONNEGATIVE, live=True)
    yield Setting("drop_probability", 0.0, "Share of states lost", rule=FRACTION, live=True)
    yield Setting("push.effort", zeros, "Torque on each joint during a push", "N·m", live=True)
    yield Setting("push.duration", 0.15, "Length of a push", "s", POSITIVE, live=True)
    yield Setting("push.time", inf, "When to push without being asked", "s", NUMBER)


def _shared(system: System) -> Iterator[Setting]:
    yield Setting("system", "", "A built-in name, or module:attribute")
    yield Setting("joints", _joints(system), "Names in joint_states, in the system's order")
    yield Setting("effort_limit", (inf,) * system.inputs, "For each driven joint", "N·m", LIMIT)
    yield Setting("command_delay", 0.0, "From a state's stamp until its command acts", "s",
                  NONNEGATIVE)
# fmt: on


def _quantities(group: str, quantities: Mapping[Expr, Quantity], live: bool) -> Iterator[Setting]:
    for symbol, (value, unit, description) in quantities.items():
        key = f"{group}.{symbol.name}"
        yield Setting(key, float(value), description or symbol.name, unit, _rule(symbol), live=live)


def _rule(symbol: Expr) -> Rule:
    return POSITIVE if symbol.is_positive else NONNEGATIVE if symbol.is_nonnegative else FINITE


def _joints(system: System) -> tuple[str, ...]:
    return system.joints if isinstance(system, Mechanism) else ()
