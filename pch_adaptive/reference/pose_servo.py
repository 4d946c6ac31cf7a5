"""From a target for the tool's pose to a stream of setpoints for the joints.

Each is one step along a straight line, at a bounded speed. So a target that is far off, out of
reach or at a singular pose does no harm. The position comes first, then the orientation, and last
the posture. Along an axis with no spring the target does not count, and the reference stays.
"""

from itertools import compress
from math import isnan

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.controller_groups import TOOL_SPEED
from pch_adaptive.control.impedance import inner_walls
from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.findings import Finding
from pch_adaptive.core.rotations import pose_error
from pch_adaptive.core.tool_frame import in_axes
from pch_adaptive.reference.differential_ik import Task, solve_tasks
from pch_adaptive.reference.motion import MAX_STREAM_PERIOD, STREAM_JITTER, STREAM_TIMEOUT
from pch_adaptive.reference.motion_limits import UNTRIPPED_SPEED, MotionLimits

SERVO_PERIOD = 0.01  # s
MAX_LEAD = (0.15, 0.7)  # m and rad, by which the setpoint may be ahead of a tool that is held back
# A stream is aimed ahead by this much of the reference filter's lag. That is a zero beside the
# filter's triple pole, and this one lets a step overshoot by 4 %.
PHASE_LEAD = 0.6
LEVERS = np.array([1.0, 0.3])  # m, which scale a shift and a turn alike
POSTURE_RATE = 1.0  # 1/s, at which a redundant arm goes to its posture
MAX_SELF_MOTION = 0.5  # rad from that posture, to get an orientation round a joint's limit
SETTLED = 1e-7  # rad or m
# The target is out of reach if it is further off than this, in m and rad,
POSE_TOLERANCE = (0.002, 0.02)
MIN_PROGRESS = 0.1  # and each step gets less than this much of its way,
UNREACHED_TIME = 0.5  # s


class PoseServo:
    """Leads the joints from where their reference is. With no target, the tool keeps its pose.

    Attributes:
        finding: That it is not getting there, if so.
    """

    def __init__(self, config: ControllerConfig, target: Array | None) -> None:
        self._config, self._target = config, target
        self._walls = np.array(inner_walls(config.design.limits))
        self._setpoint: Array | None = None
        self._elapsed = self._since_target = self._period = 0.0
        self._twist, self._stuck_for = np.zeros(6), np.zeros(2)
        self.finding: Finding | None = None

    @property
    def speed_ratio(self) -> float:
        """`trajectory.tool_speed_limit` over its default, if above 1. The joints follow suit."""
        return float(max(*np.divide(self._config.trajectory.tool_speed_limit, TOOL_SPEED), 1.0))

    def joint_speed(self, limits: MotionLimits) -> Array:
        """Return the bound on each joint's."""
        return np.minimum(self.speed_ratio * limits.cruise_speed, UNTRIPPED_SPEED * limits.speed)

    def aim(self, target: Array) -> None:
        """Take the next target. Those of a stream give its velocity."""
        period = max(self._since_target, STREAM_JITTER)
        if self._target is not None and period <= MAX_STREAM_PERIOD:
            surplus = pose_error(target, self._target) - self._twist * self._since_target
            self._twist = self._twist + surplus / period
        self._target, self._since_target, self._period = target, 0.0, period

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config. A new tool centre point moves nothing."""
        if self._target is not None and config.tool != self._config.tool:
            of_link = self._target @ np.linalg.inv(self._config.tool_frame.mount)
            self._target, self._twist = of_link @ config.tool_frame.mount, np.zeros(6)
        self._config = config

    def is_due(self, dt: float) -> bool:
        """Note that this much time has passed, and return whether to `advance`."""
        self._elapsed += dt
        self._since_target += dt
        return self._elapsed >= 0.99 * SERVO_PERIOD

    def advance(
        self, reference: Vector, position: Vector, limits: MotionLimits, lag: float
    ) -> Vector:
        """Return the next setpoint, or nothing if it has settled. The reference has this `lag`."""
        settings, elapsed, self._elapsed = self._config.trajectory, self._elapsed, 0.0
        if self._setpoint is None:
            self._setpoint = self._first_posture = np.array(reference)
        if self._since_target > STREAM_TIMEOUT * self._period:
            self._twist = np.zeros(6)
        q, dt = self._setpoint, elapsed * settings.speed_scale
        lead = PHASE_LEAD * lag + min(self._since_target - self._period / 2, self._period)
        step = self._step(q, position, dt, lead, elapsed)
        if abs(step).max() < SETTLED:
            return ()
        self._setpoint = q + step / max((abs(step) / (dt * self.joint_speed(limits))).max(), 1.0)
        setpoint: Vector = self._setpoint.tolist()
        return setpoint

    def _step(self, q: Array, position: Vector, dt: float, lead: float, elapsed: float) -> Array:
        """Return the step of the joints, and note whether that gets anywhere."""
        impedance, tool = self._config.impedance, self._config.tool_frame
        pose = tool.pose(q.tolist())
        target = self._target = pose if self._target is None else self._target
        axes = pose[:3, :3] if impedance.frame == "tool" else np.eye(3)
        J, has_spring = (
            in_axes(axes, tool.jacobian(q.tolist())),
            np.not_equal(impedance.tool_stiffness, 0),
        )
        errors = np.array(
            [pose_error(target, pose), self._twist, pose_error(pose, tool.pose(position))]
        )
        error, twist, ahead = (in_axes(axes, errors.T).T * has_spring).reshape(3, 2, 3)
        ways = self._bounded(error + lead * twist, ahead, dt)

        scaled, way = LEVERS.repeat(3)[:, None] * J, (LEVERS[:, None] * ways).ravel()
        of_position = np.arange(6) < 3
        tasks = [
            Task(scaled[rows], way[rows])
            for rows in (has_spring & of_position, has_spring & ~of_position, ~has_spring)
        ]
        low, high = np.minimum(self._walls[0] - q, 0.0), np.maximum(self._walls[1] - q, 0.0)
        counts, off = self._off_posture(q)
        tasks.append(Task(np.eye(len(q))[counts], -dt * POSTURE_RATE * off[counts]))
        step = solve_tasks(tasks, low, high)
        is_blocked = (step <= low + SETTLED) | (step >= high - SETTLED)
        if is_blocked.any() and (limit := _self_motion_limit(J, off, step)):
            step = solve_tasks([tasks[0], limit, *tasks[1:]], low, high)
        self._note_progress(error, ways, (J @ step).reshape(2, 3), is_blocked, elapsed)
        return step

    def _bounded(self, ways: Array, ahead: Array, dt: float) -> Array:
        """Return the shift and the turn for one step. They end where the tool is held back."""
        speeds = self._config.trajectory.tool_speed_limit
        for way, lead, speed, most in zip(ways, ahead, speeds, MAX_LEAD, strict=True):
            if way @ lead > 0.0:
                speed *= clip(4.0 * (1.0 - float(np.linalg.norm(lead)) / most), 0.0, 1.0)
            way *= min(speed * dt / (float(np.linalg.norm(way)) + 1e-300), 1.0)
        return ways

    def _off_posture(self, q: Array) -> tuple[list[bool], Array]:
        """Return which joints have a posture, and how far each is from it."""
        impedance = self._config.impedance
        posture = impedance.posture if impedance.has_posture else self._first_posture
        return [not isnan(each) for each in posture], np.nan_to_num(q - posture)

    def _note_progress(
        self, error: Array, ways: Array, achieved: Array, is_blocked: Array, elapsed: float
    ) -> None:
        left = np.linalg.norm(error, axis=1)
        is_stuck = (achieved * ways).sum(axis=1) < MIN_PROGRESS * (ways * ways).sum(axis=1)
        self._stuck_for = (self._stuck_for + elapsed) * (is_stuck & (left > POSE_TOLERANCE))
        self.finding = None
        if (is_lost := self._stuck_for > UNREACHED_TIME).any():
            parts = compress([f"{1e3 * left[0]:.0f} mm", f"{left[1]:.2f} rad"], is_lost)
            blocked = ", ".join(compress(self._config.joints, is_blocked))
            why = f"{blocked} is at its limit" if blocked else "no joint can take it nearer"
            text = (
                f"the tool cannot reach its target, and stays {' and '.join(parts)} from it, "
                f"since {why}: give a nearer pose, or go there by setpoint"
            )
            self.finding = Finding("out_of_reach", text, amounts=is_lost.tolist())


def _self_motion_limit(jacobian: Array, off: Array, step: Array) -> Task | None:
    """Return the task that ends a redundant arm's self-motion, if this step takes it too far."""
    null = np.linalg.svd(jacobian)[2][len(jacobian) :]
    away = null.T @ null @ off
    if (distance := float(np.linalg.norm(away))) > MAX_SELF_MOTION and away @ step > 0.0:
        return Task(away[None] / distance, np.zeros(1))
    return None
