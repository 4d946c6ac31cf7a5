"""Every parameter of `pch_plant`, declared once."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import ClassVar

from pch_adaptive.config.fields import per_joint, per_parameter, single
from pch_adaptive.config.node import PLANT, NodeConfig
from pch_adaptive.config.setting import FRACTION, NONNEGATIVE, NUMBER, POSITIVE


@dataclass(frozen=True, kw_only=True)
class InitialState:
    """`initial.*`"""

    position: tuple[float, ...] = per_joint(0.0, "Of each joint, as its encoder reads it", "rad")
    velocity: tuple[float, ...] = per_joint(0.0, "Of each joint", "rad/s")


@dataclass(frozen=True, kw_only=True)
class PushSettings:
    """`push.*`"""

    effort: tuple[float, ...] = per_joint(
        0.0, "Torque on each joint during a push", "N·m", live=True
    )
    duration: float = single(0.15, "Length of a push", "s", POSITIVE, live=True)
    time: float = single(inf, "When to push without being asked", "s", NUMBER)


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
    encoder_step: float = single(
        0.0, "Resolution of the positions; 14 bits are 0.0003835", "rad", NONNEGATIVE, live=True
    )
    velocity_noise: float = single(0.0, "Standard deviation", "rad/s", NONNEGATIVE, live=True)
    stamp_jitter: float = single(0.0, "Largest error of a stamp", "s", NONNEGATIVE, live=True)
    drop_probability: float = single(0.0, "Share of states lost", rule=FRACTION, live=True)
    push: PushSettings

    def values(self) -> list[float]:
        """Return the true parameters, as a system's functions take them."""
        return self.system.layout.values(self.model, setpoint=None)
