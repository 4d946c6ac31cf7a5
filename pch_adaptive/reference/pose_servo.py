"""From a target for the tool's pose to a stream of setpoints for the joints.

Each is one step of damped least squares, along a straight line and at a bounded speed. So a target
that is far off, out of reach or at a singular pose does no harm.
"""

from math import hypot, isfinite

import numpy as np
from numpy.typing import ArrayLike

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.impedance import inner_walls
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.rotations import pose_error, rotation_of
from pch_adaptive.errors import InputError

SERVO_PERIOD = 0.01  # s
TOOL_SPEED = (0.3, 1.2)  # m/s and rad/s
MAX_LEAD = (0.15, 0.7)  # m and rad, by which the setpoint may be ahead of a tool that is held back
LEVER = 0.3  # m, which weighs a turn against a shift
DAMPING = 1e-4  # m²; it grows by the step times DAMPING_LENGTH, which keeps a stretched arm calm
DAMPING_LENGTH = 1.0  # m
POSTURE_RATE = 1.0  # 1/s, at which a redundant arm returns to the posture that it began with
SETTLED = 1e-7  # rad or m
MAX_QUATERNION_ERROR = 0.05  # of its length
WEIGHTS = np.repeat([1.0, LEVER], 3)


def pose_of(position: ArrayLike, orientation: ArrayLike) -> Array:
    """Return the 4 by 4 frame of a position and a quaternion x, y, z, w, or raise `InputError`."""
    pose = np.eye(4)
    pose[:3, 3] = _finite(position, 3, "position")
    quaternion = _finite(orientation, 4, "orientation")
    if abs(hypot(*quaternion) - 1.0) > MAX_QUATERNION_ERROR:
        raise InputError(
            f"the target's orientation {quaternion} has the length {hypot(*quaternion):.3g}; "
            "give a unit quaternion x, y, z, w"
        )
    pose[:3, :3] = rotation_of(quaternion)
    return pose


class PoseServo:
    """Leads the joints from where their reference is.

    Attributes:
        target: The tool's frame in the base's.
    """

    def __init__(self, config: ControllerConfig, target: Array) -> None:
        self.target = target
        self._dynamics = config.dynamics
        self._walls = inner_walls(config.design.limits)
        self._setpoint: Array | None = None
        self._elapsed = 0.0

    def advance(
        self, dt: float, reference: Vector, position: Vector, speed: Array, config: ControllerConfig
    ) -> Vector:
        """Return the next setpoint, or nothing if none is due. `speed` bounds each joint's."""
        self._elapsed += dt
        if self._elapsed < 0.99 * SERVO_PERIOD:
            return ()
        dt, self._elapsed = self._elapsed * config.trajectory.speed_scale, 0.0
        if self._setpoint is None:
            self._setpoint = self._posture = np.array(reference)
        q = self._setpoint
        low, high = np.minimum(self._walls[0], q), np.maximum(self._walls[1], q)
        way = WEIGHTS * self._tool_step(q.tolist(), position, dt, config.impedance.tool_stiffness)
        J = WEIGHTS[:, None] * self._dynamics.tool_jacobian(q.tolist())
        drift = dt * POSTURE_RATE * (self._posture - q)
        step = _least_squares(J, way, drift)
        if (is_blocked := (q + step < low) | (q + step > high)).any():
            step = _least_squares(J * ~is_blocked, way, drift * ~is_blocked)
        if abs(step).max() < SETTLED:
            return ()
        step /= max((abs(step) / (dt * speed)).max(), 1.0)
        self._setpoint = (q + step).clip(low, high)
        setpoint: Vector = self._setpoint.tolist()
        return setpoint

    def _tool_step(self, q: Vector, position: Vector, dt: float, stiffness: Vector) -> Array:
        """Return a shift and a turn. Along an axis with no spring, the tool may be anywhere."""
        pose = self._dynamics.tool_pose(q)
        way = np.reshape(pose_error(self.target, pose), (2, 3))
        lead = np.multiply(
            pose_error(pose, self._dynamics.tool_pose(position)), np.not_equal(stiffness, 0.0)
        )
        for part, ahead, speed, most in zip(
            way, lead.reshape(2, 3), TOOL_SPEED, MAX_LEAD, strict=True
        ):
            room = (
                1.0
                if part @ ahead <= 0.0
                else min(max(4.0 * (1.0 - hypot(*ahead) / most), 0.0), 1.0)
            )
            part *= min(room * speed * dt / (hypot(*part) + 1e-300), 1.0)
        return way.ravel()


def _least_squares(J: Array, way: Array, drift: Array) -> Array:
    """Return the step of the joints that goes this way, and is otherwise near to `drift`."""
    damping = DAMPING + DAMPING_LENGTH * hypot(*way)
    undone = np.linalg.solve(J @ J.T + DAMPING / 100 * np.eye(6), J @ drift)
    step: Array = J.T @ (np.linalg.solve(J @ J.T + damping * np.eye(6), way) - undone) + drift
    return step


def _finite(given: ArrayLike, size: int, what: str) -> list[float]:
    try:
        numbers: list[float] = np.array(given, dtype=float).reshape(size).tolist()
    except (TypeError, ValueError) as error:
        raise InputError(f"the target's {what} {given!r} must be {size} numbers") from error
    if not all(map(isfinite, numbers)):
        raise InputError(f"the target's {what} {numbers} must be finite")
    return numbers
