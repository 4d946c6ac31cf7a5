"""A spring at the tool, in position and in orientation, along the axes of the base."""

from math import hypot, sqrt, tan

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.rotations import pose_error

MAX_PULL_FRACTION = 0.75  # of what the weakest motor can bear at a typical pose


class ToolSpring:
    """V_d is quadratic in the error up to the largest force or moment, and grows linearly beyond.

    Args:
        dynamics: The mechanism.
        stiffness: Three in N/m, and three in N·m/rad.
        most: The largest force, and the largest moment.
    """

    def __init__(self, dynamics: Dynamics, stiffness: Vector, most: tuple[float, float]) -> None:
        self._dynamics = dynamics
        self._stiffness = list(stiffness)
        self._knees = [most[half] / sqrt(max(*stiffness[3 * half :][:3], 1e-12)) for half in (0, 1)]
        self._target: Vector = ()

    def joint_stiffness(self, jacobian: Array) -> Array:
        """Return Jᵀ K J."""
        stiffness: Array = jacobian.T * self._stiffness @ jacobian
        return stiffness

    def energy_and_torque(self, position: Vector, target: Vector) -> tuple[float, Array]:
        """Return V_d, and its gradient by the joints. The spring rests at the `target`'s pose."""
        dynamics = self._dynamics
        if target != self._target:
            self._target, self._target_pose = target, dynamics.tool_pose(target)
        error = pose_error(dynamics.tool_pose(position), self._target_pose)
        shifted, force = _saturating(error[:3], self._stiffness[:3], self._knees[0])
        turned, pull = _saturating(error[3:], self._stiffness[3:], self._knees[1])
        wrench = [*force, *_as_moment(pull, error[3:])]
        return shifted + turned, np.dot(wrench, dynamics.tool_jacobian(position))


def strongest_pull(dynamics: Dynamics, torques: Vector) -> tuple[float, float]:
    """Return the largest force and moment with which a spring at this arm's tool may pull."""
    assert dynamics.ratings
    jacobians = np.array([dynamics.tool_jacobian(q) for q in dynamics.ratings.sample_poses()[:15]])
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
