"""How fast the reference may move near one pose, from the limits of the joints and the motors."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import RATED_SPEED_IF_UNKNOWN
from pch_adaptive.reference.braking import JointBounds

# What the reference leaves to the feedback, to friction and to the errors of the model:
MAX_TORQUE_FRACTION = 0.85  # of a motor's, with gravity
MIN_TORQUE_FRACTION = 0.2  # is there to accelerate, whatever the estimate says of gravity
TORQUE_RATE_FRACTION = 0.7  # of `effort_rate_limit`
# A limit that the user has set trips with no margin, so the reference stays this far inside:
TRIP_CLEARANCE = 0.004  # rad or m
UNTRIPPED_SPEED = 0.95
# Motions of our own, such as the one to a setpoint:
CRUISE_SPEED_FRACTION = 0.5  # of the velocity limit
CRUISE_RAMP_TIME = 0.25  # s, at least, to reach that speed
CRUISE_TORQUE_FRACTION = 0.25  # of a motor's may go to accelerate,
MAX_JERK_TIME = 0.06  # s, but no more than the rate limit can build up in this time
JOIN_SPEED = 0.25  # rad/s or m/s, towards a plan that starts somewhere else
# With no limit of torque, or of its rate, a joint is still taken to need time to brake:
UNLIMITED_ACCELERATION = 1000.0  # rad/s² or m/s²
MIN_JERK_TIME = 0.01  # s, to the full acceleration


@dataclass(frozen=True)
class MotionLimits:
    """Each array has an entry for each joint.

    Attributes:
        inertia: M, by the present estimate.
        torque: The bound on M a.
        torque_rate: The bound on M da/dt.
        joints: Bounds that keep those two even if all joints use them at once.
        cruise_speed: Of the motions that the generator plans by itself.
        cruise_acceleration: Likewise.
        jerk_time: In which the slowest joint builds that acceleration up.
        join_speed: At which the gap to a plan is closed. A desk rig takes that as it takes a step.
    """

    inertia: Array
    torque: Array
    torque_rate: Array
    joints: list[JointBounds]
    cruise_speed: Array
    cruise_acceleration: Array
    jerk_time: float
    join_speed: float

    @cached_property
    def bounds(self) -> Array:
        """Those of the `joints`, with a row for each of their fields."""
        return np.transpose(self.joints)

    @property
    def speed(self) -> Array:
        """The highest."""
        return np.asarray(self.bounds[2])

    @property
    def acceleration(self) -> Array:
        """The highest that all joints may have at once."""
        return np.asarray(self.bounds[3])

    def nearest_allowed(self, target: Vector, position: Vector) -> list[float]:
        """Return the target, inside the limits or no further outside than this position."""
        return [
            min(max(wanted, min(joint.low, now)), max(joint.high, now))
            for wanted, now, joint in zip(target, position, self.joints, strict=True)
        ]


class LimitsByPose:
    """Gives the `MotionLimits` of a mechanism with a motor at every joint, pose by pose."""

    def __init__(self, config: ControllerConfig) -> None:
        dynamics, limits = config.dynamics, config.design.limits
        self._dynamics = dynamics
        self._strength = np.array(limits.strength_by_joint(dynamics.driven))
        self._rate = np.array(dynamics.at_joints(limits.effort_rate))
        low, high, speed = np.array([limits.low, limits.high, limits.speed])
        rated_speed = np.where(speed < inf, speed, RATED_SPEED_IF_UNKNOWN)
        self._cruise_speed = CRUISE_SPEED_FRACTION * rated_speed
        self._join_speed = inf
        if ratings := dynamics.ratings:
            low = low + TRIP_CLEARANCE * (low != ratings.low)
            high = high - TRIP_CLEARANCE * (high != ratings.high)
            speed = np.where(speed == ratings.speed, speed, UNTRIPPED_SPEED * speed)
            self._rate, self._join_speed = TORQUE_RATE_FRACTION * self._rate, JOIN_SPEED
        self._ranges = low.tolist(), high.tolist(), speed.tolist()

    def near(self, pose: Vector, values: Vector) -> MotionLimits:
        """Return the limits near this pose."""
        dynamics, strength, rate = self._dynamics, self._strength, self._rate
        inertia, gravity = dynamics.inertia(pose, values), np.abs(dynamics.gravity(pose, values))
        spare = np.maximum(MAX_TORQUE_FRACTION * strength - gravity, MIN_TORQUE_FRACTION * strength)
        # A desk rig's plan may count on a swing, so only the impossible is ruled out.
        torque = spare if dynamics.ratings else strength + gravity

        acceleration = _box_within(inertia, spare, UNLIMITED_ACCELERATION)
        jerk = _box_within(inertia, rate, acceleration / MIN_JERK_TIME)
        by_torque = np.minimum(CRUISE_TORQUE_FRACTION * strength / np.minimum(spare, 1e300), 1.0)
        cruise = np.minimum(self._cruise_speed / CRUISE_RAMP_TIME, by_torque * acceleration)
        cruise = np.minimum(cruise, MAX_JERK_TIME * jerk)
        joints = list(map(JointBounds, *self._ranges, acceleration.tolist(), jerk.tolist()))
        jerk_time = float((cruise / jerk).max())
        return MotionLimits(
            inertia, torque, rate, joints, self._cruise_speed, cruise, jerk_time, self._join_speed
        )


def _box_within(inertia: Array, bound: Array, most: Array | float) -> Array:
    """Return a size for each entry of x, within which |M x| stays below the bound."""
    size = np.minimum(bound / (abs(inertia).sum(axis=1) + 1e-12), most)
    box: Array = size / max((abs(inertia) @ size / bound).max(), 1.0)
    return box
