"""A commanded wrench at the tool, which is ramped and cannot make the tool fast.

The force acts as that of a spring whose far end advances at a slow speed, until it has reached its
size. So a tool that meets nothing moves at that speed. If a surface goes away, the force also falls
with the tool's speed, to none at twice that. The same holds for the moment.
"""

from math import exp

import numpy as np

from pch_adaptive.control.loop_bounds import LoopBounds, Springs
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.tool_frame import ToolFrame, in_axes

WRENCH_TIME = 0.1  # s, the time constant of the ramp
APPROACH_SPEED = (0.1, 0.4)  # m/s and rad/s; 10 kg then strike a table of 10 N/mm with 32 N
APPROACH_SHARE = 0.3  # of the stiffest spring that is stable; the rest is left to the user's
FADED = 1e-4  # N or N·m


class ToolWrench:
    """Each array has a row for the force, and one for the moment.

    Attributes:
        torque: On the joints, or None while there is no wrench.
        springs: Those above, for the law to damp.
    """

    def __init__(self, joints: int) -> None:
        self._joints = joints
        self.release()

    def release(self) -> None:
        """End it at once."""
        self._wanted = self._ramped = np.zeros((2, 3))
        self._sizes = np.zeros(2)
        self._is_in_tool_axes = False
        self._position: Vector = ()
        self.torque: Array | None = None
        self.springs = Springs(np.zeros((2, self._joints)), np.zeros(2))

    def command(self, wrench: Array, is_in_tool_axes: bool) -> None:
        """Ramp to this one, which otherwise is along the root's axes."""
        self._wanted, self._is_in_tool_axes = wrench, is_in_tool_axes
        if self.torque is None and wrench.any():
            self.torque = np.zeros(self._joints)

    def tune(self, bounds: LoopBounds) -> None:
        """Choose the springs for the present pose."""
        axes = self.springs.axes
        stiffness = np.where(axes.any(axis=1), APPROACH_SHARE * bounds.stiffness_limits(axes), 0.0)
        self.springs = Springs(axes, stiffness)

    def advance(self, dt: float, state: Vector, tool: ToolFrame, speed_limit: Vector) -> None:
        """Set the `torque` for joints that have come to this state."""
        wanted, position = self._wanted, state[: self._joints]
        if self._is_in_tool_axes:
            wanted = in_axes(tool.pose(position)[:3, :3].T, wanted)
        self._ramped = wanted + exp(-dt / WRENCH_TIME) * (self._ramped - wanted)
        full = np.linalg.norm(self._ramped, axis=1)
        if full.max() < FADED and not wanted.any():
            self.release()
            return
        directions = self._ramped / np.maximum(full, FADED)[:, None]
        axes = np.einsum("hi,hij->hj", directions, tool.jacobian(position).reshape(2, 3, -1))
        moved = axes @ np.subtract(position, self._position or position)
        speed = np.minimum(APPROACH_SPEED, speed_limit)
        most = full * (2.0 - axes @ state[self._joints :] / speed).clip(0.0, 1.0)
        self._sizes = (self._sizes + self.springs.stiffness * (dt * speed - moved)).clip(0.0, most)
        self._position, self.springs = position, self.springs._replace(axes=axes)
        self.torque = self._sizes @ axes
