"""What a rig allows: the torque of its motors, and the travel and speed of its joints."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Vector, clip

GRAVITY = 9.81  # m/s²
UPRIGHT = (0.0, 0.0, -GRAVITY)  # gravity along the axes of a base that stands level
SAMPLE_POSES = 100
RATED_SPEED_IF_UNKNOWN = 2.0  # rad/s or m/s, at the slow end of what arms are rated for
FASTEST_JOINT = 20.0  # rad/s; a higher rating is a placeholder
UNMODELLED_FRACTION = 0.01  # of a joint's typical effort
BREAKAWAY = 2.0  # times the sliding friction, by which the torque on a joint at rest can change
# What is usual for a real arm, as standard deviations:
LINK_ERROR = 0.1  # of the torque that its links need by their description
TORQUE_CONSTANT_ERROR = 0.05


class MotorLine(NamedTuple):
    """The line along which a motor's torque falls with its speed. The default does not fall."""

    stall_effort: float = inf
    no_load_speed: float = inf

    def span(self, speed: float) -> tuple[float, float]:
        """Return the least and the greatest torque that the motor can give at this speed."""
        back_emf = speed / self.no_load_speed
        return -self.stall_effort * (1.0 + back_emf), self.stall_effort * (1.0 - back_emf)

    def delivered(self, torque: float, speed: float) -> float:
        """Return what the motor gives when it is asked for this torque."""
        return clip(torque, *self.span(speed))


class Ratings(NamedTuple):
    """The limits that a robot's own description states, with an entry for each joint.

    `typical_effort` is the effort limit, unless that is missing or only stands for "plenty".
    """

    effort: tuple[float, ...]
    typical_effort: tuple[float, ...]
    speed: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def friction(self) -> tuple[float, ...]:
        """A torque that each joint's gears may well take, beyond any model of them."""
        return tuple(UNMODELLED_FRACTION * effort for effort in self.typical_effort)

    @property
    def rest_pose(self) -> tuple[float, ...]:
        """Zero, or the middle of a joint's travel if zero is not inside it."""
        travels = zip(self.low, self.high, strict=True)
        middles = ((low + high) / 2 if not low < 0.0 < high else 0.0 for low, high in travels)
        return tuple(
            middle if abs(middle) < inf else clip(0.0, low, high)
            for middle, low, high in zip(middles, self.low, self.high, strict=True)
        )

    def sample_poses(self) -> list[list[float]]:
        """Return the rest pose and some seeded ones, within the travel and half a turn of it."""
        rest = np.array(self.rest_pose)
        low, high = np.maximum(self.low, rest - np.pi), np.minimum(self.high, rest + np.pi)
        poses = np.random.default_rng(0).uniform(low, high, (SAMPLE_POSES, len(rest)))
        return [rest.tolist(), *poses.tolist()]


@dataclass(frozen=True)
class Limits:
    """The first three have an entry for each motor, and the rest one for each joint."""

    effort: Vector
    effort_rate: Vector
    lines: tuple[MotorLine, ...]
    speed: Vector
    low: Vector
    high: Vector

    def span(self, motor: int, speed: float) -> tuple[float, float]:
        """Return the least and the greatest torque to ask of a motor at this speed."""
        limit = self.effort[motor]
        least, greatest = self.lines[motor].span(speed)
        return clip(least, -limit, limit), clip(greatest, -limit, limit)

    def strength(self, motor: int) -> float:
        """Return the torque that a motor has at rest."""
        return self.span(motor, 0.0)[1]

    def strength_by_joint(self, driven: Sequence[int]) -> list[float]:
        """Return the same for each joint in turn, if every one is among those `driven`."""
        return [self.strength(driven.index(joint)) for joint in range(len(driven))]

    def lifted(self) -> "Limits":
        """Return limits for as many motors and joints, which allow everything."""
        motors, joints = [inf] * len(self.effort), [inf] * len(self.speed)
        lines = (MotorLine(),) * len(motors)
        return Limits(motors, motors, lines, joints, [-inf] * len(joints), joints)

    def is_endless(self, joint: int) -> bool:
        """Return whether a joint has no position limit."""
        return self.low[joint] == -inf and self.high[joint] == inf
