"""A spring at the tool, in position and in orientation."""

from math import hypot, sqrt, tan

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.rotations import pose_error
from pch_adaptive.core.tool_frame import ToolFrame, in_axes

MAX_PULL_FRACTION = 0.75  # of what the weakest motor can bear at a typical pose


class ToolSpring:
    """V_d is quadratic in the error up to the largest force or moment, and grows linearly beyond.

    Args:
        tool: Where it acts.
        stiffness: Three in N/m, and three in N·m/rad.
        most: The largest force, and the largest moment.
        is_in_tool_axes: Whether its axes are those of the tool at its target, or else the root's.

    Attributes:
        stated: That `stiffness`.
    """

    def __init__(
        self, tool: ToolFrame, stiffness: Vector, most: tuple[float, float], is_in_tool_axes: bool
    ) -> None:
        self._tool, self._most, self._is_in_tool_axes = tool, most, is_in_tool_axes
        self._target: Vector = ()
        self.stated = stiffness
        self.use(stiffness)

    def use(self, stiffness: Vector) -> None:
        """Act with this stiffness, which may be lower than the stated one."""
        self._stiffness = stiffness[:3], stiffness[3:]
        self._knees = [self._most[k] / sqrt(max(*self._stiffness[k], 1e-12)) for k in (0, 1)]

    def axes(self, position: Vector, target: Vector) -> Array:
        """Return the Jacobian of the tool, along the spring's axes."""
        J = self._tool.jacobian(position)
        return in_axes(self._pose_at(target)[:3, :3], J) if self._is_in_tool_axes else J

    def energy_and_torque(self, position: Vector, target: Vector) -> tuple[float, Array]:
        """Return V_d, and its gradient by the joints. The spring rests at the `target`'s pose."""
        rest = self._pose_at(target)
        error = pose_error(self._tool.pose(position), rest)
        if self._is_in_tool_axes:
            error = in_axes(rest[:3, :3], np.array(error)).tolist()
        shifted, force = _saturating(error[:3], self._stiffness[0], self._knees[0])
        turned, pull = _saturating(error[3:], self._stiffness[1], self._knees[1])
        wrench = [*force, *_as_moment(pull, error[3:])]
        return shifted + turned, np.dot(wrench, self.axes(position, target))

    def _pose_at(self, target: Vector) -> Array:
        if target != self._target:
            self._target, self._target_pose = target, self._tool.pose(target)
        return self._target_pose


def strongest_pull(
    tool: ToolFrame, poses: list[list[float]], torques: Vector
) -> tuple[float, float]:
    """Return the largest force and moment with which an arm may pull, at a typical one of these."""
    jacobians = np.array([tool.jacobian(pose) for pose in poses[:15]])
    levers = np.linalg.norm(jacobians.reshape(len(jacobians), 2, 3, -1), axis=2)
    force, moment = np.median((np.array(torques) / (levers + 1e-9)).min(axis=2), axis=0)
    return MAX_PULL_FRACTION * float(force), MAX_PULL_FRACTION * float(moment)


def _saturating(error: Vector, stiffness: Vector, knee: float) -> tuple[float, list[float]]:
    """Return Huber's function of √(eᵀ K e), and its gradient."""
    (x, y, z), (a, b, c) = error, stiffness
    size = sqrt(a * x * x + b * y * y + c * z * z)
    if size <= knee:
        return size * size / 2, [a * x, b * y, c * z]
    scale = knee / size
    return knee * (size - knee / 2), [scale * a * x, scale * b * y, scale * c * z]


def _as_moment(gradient: Vector, rotation: Vector) -> list[float]:
    """Turn a gradient by the rotation vector into a moment, by the Jacobian of the logarithm."""
    angle = hypot(*rotation)
    factor = 1.0 / 12 if angle < 1e-3 else (1.0 - angle / 2 / tan(angle / 2)) / angle**2
    once = _cross(rotation, gradient)
    twice = _cross(rotation, once)
    return [gradient[k] + once[k] / 2 + factor * twice[k] for k in range(3)]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
