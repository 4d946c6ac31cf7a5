"""Designing a motion from rest to rest that reveals the unknowns.

Each joint follows a few sines that fade in and out. A seeded search changes one joint's sines at a
time, and keeps a change if it raises the determinant of the information about the unknowns.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import RATED_SPEED_IF_UNKNOWN
from pch_adaptive.core.regressor import A_COLUMNS
from pch_adaptive.errors import InputError
from pch_adaptive.reference.trajectory import Points

POINT_PERIOD = 0.05  # s
SINES = 4
SLOWEST, FASTEST = 0.4, 5.0  # rad/s, of those sines
FADE_SECONDS = 2.0
TRIALS = 300
JUDGED_POINTS = 120
EFFORT_FRACTION = 0.7  # of each motor's; the model is rough, or it would need no calibration
CLEARANCE_FRACTION = 0.03  # of a joint's travel is kept free at each limit
ERROR_FRACTION = 0.003  # of a motor's torque is taken as the error of one judged point
SHRINK = 0.85
MAX_SHRINKS = 30


class Room(NamedTuple):
    """What the motion may use: each joint's distance from the start, and part of its speed."""

    start: Vector
    distance: Vector
    speed_fraction: float
    duration: float


def design_motion(
    config: ControllerConfig,
    unknown: tuple[str, ...],
    room: Room,
    progress: Callable[[float], None],
) -> Points:
    """Return points with velocities and accelerations, which begin and end at rest at the start."""
    designer = _Designer(config, unknown, room)
    joints = len(config.joints)
    best = np.stack([designer.any_swing(joint) for joint in range(joints)], axis=-1)
    best_score = designer.score(best)
    for trial in range(TRIALS):
        progress(trial / TRIALS)
        candidate = best.copy()
        candidate[..., trial % joints] = designer.any_swing(trial % joints)
        if (score := designer.score(candidate)) > best_score:
            best, best_score = candidate, score
    for _ in range(MAX_SHRINKS):
        if designer.effort_fraction(best).max() <= 1.0:
            return Points(designer.times, designer.from_start(best))
        best = SHRINK * best
    joint = config.joints[designer.effort_fraction(best).argmax()]
    raise InputError(
        f"{joint} needs over {EFFORT_FRACTION:.0%} of effort_limit just to hold the start; choose "
        "another setpoint, or raise the limit"
    )


def torques_along(motion: Array, dynamics: Dynamics, values: Vector) -> Array:
    """Return what each joint needs at each point of a motion, with its friction."""
    return np.array([dynamics.required_torque(q + v, a, values) for q, v, a in motion.tolist()])


class _Designer:
    """A motion is indexed by point, by position, velocity and acceleration, and by joint."""

    def __init__(self, config: ControllerConfig, unknown: tuple[str, ...], room: Room) -> None:
        self._dynamics = config.dynamics
        self._regressor = config.dynamics.regressor(unknown)
        self._start = np.array(room.start)
        self._random = np.random.default_rng(0)
        self.times = np.linspace(0.0, room.duration, 1 + round(room.duration / POINT_PERIOD))
        self._fade = _fade(self.times)

        limits = config.design.limits
        low, high = np.array(limits.low), np.array(limits.high)
        clearance = np.where(high - low < inf, CLEARANCE_FRACTION * (high - low), 0.0)
        self._lowest = np.minimum(
            np.maximum(-np.array(room.distance), low + clearance - self._start), 0.0
        )
        self._highest = np.maximum(np.minimum(room.distance, high - clearance - self._start), 0.0)
        speed = np.array(limits.speed)
        self._speed = room.speed_fraction * np.where(speed < inf, speed, RATED_SPEED_IF_UNKNOWN)
        self._strength = np.array(limits.strength_by_joint(self._dynamics.driven))

        self._values = config.values()
        widths = np.array([np.ptp(config.estimator.bounds[name]) or 1.0 for name in unknown])
        somewhat = list(self._values)  # a load of no mass would have no centre to reveal
        for index, width in zip(self._regressor.indices, widths, strict=True):
            somewhat[index] = somewhat[index] or 0.1 * width
        self._slopes = np.array(self._regressor.slopes(somewhat)) * widths
        self._error = ERROR_FRACTION * np.where(self._strength < inf, self._strength, 1.0)

    def any_swing(self, joint: int) -> Array:
        """Return one joint's random motion, as large as its room and its speed allow."""
        random = self._random
        paces = SLOWEST * (FASTEST / SLOWEST) ** random.random(SINES)
        sizes = random.uniform(0.2, 1.0, SINES) / paces
        phases = np.outer(self.times, paces) + random.uniform(0.0, 2 * np.pi, SINES)
        sines = np.array([np.sin(phases + k * np.pi / 2) @ (sizes * paces**k) for k in range(3)])
        low, high = self._lowest[joint], self._highest[joint]
        sines[0] -= (sines[0].max() + sines[0].min()) / 2
        sines *= (high - low) / 2 / sines[0].max()
        sines[0] += (high + low) / 2
        (w, dw, ddw), (q, v, a) = self._fade, sines
        swing = np.transpose([w * q, dw * q + w * v, ddw * q + 2 * dw * v + w * a])
        too_fast = float(abs(swing[:, 1]).max() / self._speed[joint])
        return np.asarray(swing / max(too_fast, 1.0))

    def from_start(self, motion: Array) -> Array:
        """Return the motion with the start added to its positions."""
        placed = motion + 0.0  # which also turns -0 into 0
        placed[:, 0] += self._start
        return placed

    def score(self, motion: Array) -> float:
        """Return the logarithm of the determinant, less a heavy cost for too much effort."""
        judged = motion[:: 1 + len(motion) // JUDGED_POINTS]
        zero, dt = [0.0] * len(self._start), 1e-3
        rows = []
        for q, v, a in self.from_start(judged):
            state, change = np.append(q, v), dt / 2 * np.append(v, a)
            steps = (state - change).tolist(), (state + change).tolist()
            rows.append(self._regressor.rows(*steps, zero, dt, self._values))
        slopes = np.array(rows)[..., A_COLUMNS] / (dt * self._error[:, None]) @ self._slopes
        stacked = slopes.reshape(-1, slopes.shape[-1])
        information = np.eye(stacked.shape[1]) + stacked.T @ stacked
        overload = max(float(self.effort_fraction(judged).max()), 1.0)
        return float(np.linalg.slogdet(information)[1]) / overload**4

    def effort_fraction(self, motion: Array) -> Array:
        """Return the most that each joint needs, as a fraction of what it may use."""
        torques = torques_along(self.from_start(motion), self._dynamics, self._values)
        fraction: Array = np.abs(torques).max(axis=0) / (EFFORT_FRACTION * self._strength)
        return fraction


def _fade(times: Array) -> Array:
    """Return a factor that rises from 0 to 1 and falls back, with its first two derivatives."""
    seconds = min(FADE_SECONDS, times[-1] / 2)
    s = np.minimum(np.minimum(times, times[-1] - times) / seconds, 1.0)
    sense = np.where(times < times[-1] / 2, 1.0, -1.0)
    step = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])
    return np.array([step(s), sense * step.deriv()(s) / seconds, step.deriv(2)(s) / seconds**2])
