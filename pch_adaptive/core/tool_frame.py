"""The tool centre point: the frame at which poses, springs and wrenches are stated."""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.rotations import cross_matrix, transform_of


class ToolFrame:
    """It is fixed in the payload link, at an `offset` of x, y, z, roll, pitch and yaw.

    Attributes:
        mount: That offset as a 4 by 4 matrix.
    """

    def __init__(self, dynamics: Dynamics, offset: Vector) -> None:
        self._dynamics = dynamics
        self._is_shifted = any(offset[:3])
        self.mount = transform_of(offset[:3], offset[3:]) if any(offset) else np.eye(4)

    def pose(self, position: Vector) -> Array:
        """Return it in the root's frame."""
        return np.asarray(self._dynamics.tool_pose(position) @ self.mount)

    def jacobian(self, position: Vector) -> Array:
        """Return the Jacobian of its linear and then its angular velocity, in the root's axes."""
        J = self._dynamics.tool_jacobian(position)
        if self._is_shifted:
            lever = self._dynamics.tool_pose(position)[:3, :3] @ self.mount[:3, 3]
            J[:3] -= cross_matrix(lever.tolist()) @ J[3:]
        return J


def in_axes(axes: Array, rows: Array) -> Array:
    """Turn a twist, a wrench or a Jacobian from the root's axes to the columns of `axes`."""
    return np.asarray(axes.T @ rows.reshape(2, 3, -1)).reshape(rows.shape)
