"""What can stand between the loop and a `Law`: a swing-up, a plan, or a user's own law."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, TypeAlias

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Vector

Evidence: TypeAlias = Literal["all", "changes", "nothing"]
Phase: TypeAlias = Literal[
    "regulating", "waiting", "settling", "exciting", "swinging up", "moving", "balancing"
]


class LoopStatus(NamedTuple):
    """What the loop knows of itself at one sample.

    Attributes:
        dt: The seconds since the last one.
        period: The usual seconds between two.
        lag: The delay and one period.
        resolution: The smallest step that each joint's position has made, or inf.
        is_adaptive: Whether the estimator is enabled.
        is_busy: Whether it or supervision has loaded this step, so that long work should wait.
    """

    dt: float
    period: float
    lag: float
    resolution: Vector
    is_adaptive: bool
    is_busy: bool


class Strategy(ABC):
    """It has a memory, which lasts until the next stop. A protective stop goes by the law alone.

    Attributes:
        phase: What it is doing.
        evidence: What that motion is worth to the estimator.
    """

    phase: Phase = "regulating"
    evidence: Evidence = "all"

    @abstractmethod
    def effort(
        self, state: Vector, reference: Reference, values: Vector, loop: LoopStatus
    ) -> Vector:
        """Return each motor's torque, once for each sample."""

    @abstractmethod
    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        """Return H_d."""
