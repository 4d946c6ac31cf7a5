"""The stage that says where the joints should be, for setpoints, trajectories, streams and stops.

Each command becomes a `Motion`, which replaces the last. The reference filter follows it, so the
reference is continuous and within its limits whatever the commands are.
"""

from dataclasses import replace
from math import ceil, inf, isnan, nan

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.findings import Finding
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.filter import (
    MAX_FILTER_STEP,
    Cruise,
    closer,
    lag_at,
    lag_of,
    state_of,
    within_limits,
)
from pch_adaptive.reference.goal import DEFAULT_GOAL_SPEED
from pch_adaptive.reference.motion import (
    MAX_STREAM_PERIOD,
    STREAM_JITTER,
    Motion,
    Start,
    through,
    to_setpoint,
)
from pch_adaptive.reference.motion_limits import LimitsByPose, MotionLimits
from pch_adaptive.reference.path_clock import PathClock
from pch_adaptive.reference.pose_servo import SERVO_PERIOD, PoseServo
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.reference.validation import on_nearest_turn, require_timely

LIMITS_LIFETIME = 0.05  # s, after which they are worked out for the new pose
# As multiples of the cruise acceleration:
# To lag less behind a stream, and still be able to stop where it does:
STREAM_ACCELERATION_SCALE = 1.6
# To the target of a spring that is made stiff, since a hand may be in the way:
RETURN_ACCELERATION_SCALE = 0.1
STOP_ACCELERATION_SCALE = 2.0  # of a protective stop
MAX_DELAY_RATE = 0.1  # s in each second, so that a new measurement makes no leap in the reference
INSTANT = 1e-12  # s; the first sample has no time before it
MAX_HOLD_ERROR = 0.01  # rad or m, that a protective stop may still pull back
MAX_STEP_ERROR = 0.1  # rad or m; joints that are further from a step have not reached it


class ReferenceGenerator:
    """Keeps the reference. It counts its own time from the samples, so no stamp can make it leap.

    Without `profiles_setpoints`, a setpoint is a step, as in the paper.

    Attributes:
        trajectory: The one that is followed, or at whose end the joints are held.
        refusal: That of a trajectory which came before the first sample, or "".
        stamp: Of the last sample as the driver has it, or NaN before the first.
        delay: The one that it allows for. It looks ahead by that and half a period.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._is_profiled = config.profiles_setpoints
        self._setpoint: Vector = config.setpoint if config.has_setpoint else ()
        self._clock = PathClock(config.trajectory.speed_scale)
        self._limits_by_pose = LimitsByPose(config) if config.dynamics.is_fully_actuated else None
        self._time = 0.0
        self._motion: Motion | None = None
        self._end: Vector = ()  # where to come to rest, while there is no motion
        self._reference = self._target = Reference(())  # the filter's output, and its input
        self._begins_in_motion = False
        self._acceleration_scale: Array | float = 1.0
        self.restart()

    def restart(self, keeps_velocity: bool = False) -> None:
        """Begin at the next sample. With no setpoint to go to, it stays there, or brakes."""
        self._begins_in_motion = keeps_velocity and (self.is_moving or self._begins_in_motion)
        self.trajectory: Motion | None = None
        self._waiting: Points | None = None
        self._servo: PoseServo | None = None
        self._reset_to(self._setpoint)
        self.refusal = ""
        self.stamp = nan
        self._sample: Sample | None = None
        self.delay = self._lookahead = 0.0
        self._values: Vector = ()
        self._commanded_at = self._limits_from = -inf

    @property
    def target(self) -> Vector:
        """Where the joints are to come to rest. It is empty if that is wherever they are."""
        return (self._motion.end if self._motion else self._end) or self._reference.position

    @property
    def is_led_by_setpoint(self) -> bool:
        """Whether the parameter `setpoint` is the target, and not a trajectory or a halt."""
        return bool(self._setpoint) and tuple(self.target) == tuple(self._setpoint)

    @property
    def near(self) -> Vector:
        """Where the joints should be near, or nothing if the reference is a step."""
        is_continuous = (self._is_profiled or self.trajectory) and not isnan(self.stamp)
        return self._reference.position if is_continuous else ()

    @property
    def is_moving(self) -> bool:
        """Whether the reference has yet to come to rest."""
        return max(map(abs, self._reference.velocity), default=0.0) > DEFAULT_GOAL_SPEED

    @property
    def is_at_target(self) -> bool:
        """Whether it has come to rest, and no command is under way or waits."""
        if self._motion or self.is_moving or isnan(self.stamp):
            return False
        return bool(abs(np.subtract(self.target, self.position)).max() < MAX_HOLD_ERROR / 10)

    @property
    def position(self) -> Vector:
        """Where they should be about now, or nothing."""
        return self._reference.position

    @property
    def reference(self) -> Reference:
        """The last one that `generate` gave, or where it has been put since."""
        return self._reference

    @property
    def unreached(self) -> Finding | None:
        """That the tool is not getting to its target pose, if so."""
        return self._servo.finding if self._servo else None

    @property
    def overtime(self) -> float:
        """The time of the last sample, counted from the end of the `trajectory`."""
        assert self.trajectory
        return self._clock.time - self._lookahead - self.trajectory.end_time

    def present(self) -> Reference:
        """Return the reference at the time of the last sample."""
        return _earlier_by(self._lookahead, self._reference)

    def planned(self) -> Reference:
        """Return what the command asked for at that time. Only a limit makes the two differ."""
        is_plan = self._motion and self._motion.is_smooth
        return _earlier_by(self._lookahead, self._target if is_plan else self._reference)

    def generate(self, sample: Sample, stamp: float, values: Vector, delay: float) -> Reference:
        """Return the reference for when the answer to this sample acts, `delay` after its stamp.

        `stamp` is the driver's.
        """
        is_first = isnan(self.stamp)
        most = inf if is_first else MAX_DELAY_RATE * sample.elapsed
        self.delay += clip(delay - self.delay, -most, most)
        lookahead = self.delay + sample.period / 2
        dt = max(sample.elapsed + lookahead - self._lookahead, 0.0)
        self.stamp, self._lookahead, self._values = stamp, lookahead, values
        self._sample = sample
        if is_first:
            self._begin(sample)
            dt = 0.0
        self._time += dt
        if self._servo:
            self._lead_tool(self._servo, dt, sample)
        if self._motion or self._reference is not self._target:
            steps = max(ceil(dt / MAX_FILTER_STEP), 1)
            for _ in range(steps):
                self._advance(max(dt / steps, INSTANT))
        else:
            self._clock.idle(dt)
        return self._reference

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config."""
        self._config = config
        self._clock.scale = config.trajectory.speed_scale
        if self._servo:
            self._servo.reconfigure(config)

    def go_to(self, setpoint: Vector) -> None:
        """End any trajectory, and go to this setpoint. With an empty one, halt."""
        self._setpoint = setpoint
        self._servo = None
        if isnan(self.stamp):
            self.restart(keeps_velocity=True)
        elif not setpoint:
            self.halt()
        elif self._is_profiled:
            self._take_up(to_setpoint(setpoint, self._start()))
        else:
            self.trajectory = None
            self._reset_to(setpoint)

    def reach(self, pose: Array) -> None:
        """End any trajectory, and lead the tool to this frame."""
        if self._servo:
            self._servo.aim(pose)
        else:
            self.halt()
            self._servo = PoseServo(self._config, pose)

    def seek_posture(self) -> None:
        """Go to any `impedance.posture`, with the tool where it is. A command comes first."""
        if self._config.impedance.has_posture and not (
            self._servo or self._motion or self._waiting
        ):
            pose = self._config.tool_frame.pose(self.target) if self.target else None
            self.halt()
            self._servo = PoseServo(self._config, pose)

    def follow(self, points: Points) -> None:
        """Take up points that have been `validated`. Their times are those of the stamps."""
        if isnan(self.stamp):
            self._waiting, self._servo = points, None
            return
        from_now = Points(points.times - self.stamp, points.table)
        require_timely(from_now)
        origin = self._origin()
        table = on_nearest_turn(from_now, origin.position, self._config)
        times = from_now.times + (self._clock.time - self._lookahead)
        self._take_up(through(Points(times, table), self._start(origin)))
        self._reference = origin
        self.trajectory, self._servo = self._motion, None
        self._forget_setpoint()
        self.refusal = ""

    def halt(self, acceleration_scale: float = 1.0) -> None:
        """Come to rest, and hold there."""
        self._waiting = self.trajectory = self._servo = None
        self._forget_setpoint()
        if not isnan(self.stamp):
            self._come_to_rest((), acceleration_scale)

    def brake_from(self, sample: Sample) -> None:
        """Halt from where the joints are, and forget the setpoint."""
        q, v, a = state_of(Reference(sample.position, sample.state[len(sample.position) :]))
        if self.near and sample.continues:  # then the reference has the velocity with no noise
            q += np.subtract(self.present().position, q).clip(-MAX_HOLD_ERROR, MAX_HOLD_ERROR)
            _, v, a = state_of(self._reference)
        if isnan(self.stamp):
            self._reset_to(sample.position)
        else:
            self._reference = Reference(*np.array([q + self._lookahead * v, v, a]).tolist())
        self.halt(STOP_ACCELERATION_SCALE)

    def stay_near(self, position: Vector, slack: Array, most: float) -> None:
        """Stand still, and be dragged along, this far at most, by joints that take up the slack."""
        before = np.array(self._reference.position)
        nearest = before.clip(position - slack, position + slack).clip(before - most, before + most)
        self.stand_at(nearest.tolist())

    def stand_at(self, position: Vector) -> None:
        """Forget every command, and jump there. It is for joints that are led from outside."""
        self.trajectory = self._servo = None
        self._forget_setpoint()
        self._reset_to(position)

    def move_to_joints(self, sample: Sample) -> None:
        """Jump to where the joints are, and go slowly from there to the same target."""
        self._acceleration_scale = RETURN_ACCELERATION_SCALE
        self._reference = self._at_joints(sample)

    def _at_joints(self, sample: Sample) -> Reference:
        q, v = np.reshape(sample.fused, (2, -1))
        return Reference(*np.array([q + self._lookahead * v, v, 0.0 * v]).tolist())

    def _origin(self) -> Reference:
        """A trajectory starts from the reference, unless that is a step which is still far off."""
        if self.near or not self._sample:
            return self._reference
        error = self._config.design.error(self._sample.position, self._reference.position)
        has_arrived = abs(error).max() <= MAX_STEP_ERROR
        return self._reference if has_arrived else self._at_joints(self._sample)

    def _begin(self, sample: Sample) -> None:
        if self._is_profiled or self._waiting:
            self._reset_to(sample.position)
            if self._begins_in_motion:
                self._reference = self._at_joints(sample)
                self._come_to_rest((), STOP_ACCELERATION_SCALE)
        self._begins_in_motion = False
        if self._is_profiled and self._setpoint:
            self.go_to(self._setpoint)
            self._commanded_at = -inf
        if points := self._waiting:
            self._waiting = None
            try:
                self.follow(points)
            except InputError as refusal:
                self.refusal = f"refused at the first state: {refusal}"
                if not self._is_profiled:
                    self._reset_to(self._setpoint)

    def _advance(self, dt: float) -> None:
        limits, motion, clock = self._limits(), self._motion, self._clock
        clock.advance(dt, self._target.velocity if motion else (), limits.cruise_acceleration)
        before = self._target
        if motion and clock.time >= motion.end_time:
            self._come_to_rest(motion.end, self._acceleration_scale)
            if not (motion.ends_at_rest and self._end == motion.end):
                before = self._target  # a jump, which the filter is to smooth
        elif motion:
            self._target = clock.in_real_time(motion.at(clock.time))
            before = before if motion.is_smooth else self._target
        elif not self._end:
            before = self._target = Reference(self._reference.position)
        now, wanted = self._reference, self._target
        if now is not before:
            wanted = closer(now, before, wanted, dt, self._cruise(limits), limits)
        self._reference = within_limits(now, wanted, dt, limits)

    def _cruise(self, limits: MotionLimits) -> Cruise:
        motion, acceleration = self._motion, self._acceleration_scale * limits.cruise_acceleration
        speed = np.maximum(limits.cruise_speed, motion.speed) if motion else limits.cruise_speed
        return Cruise(self._clock.scale * speed, acceleration, motion.pole if motion else inf)

    def _take_up(self, motion: Motion) -> None:
        is_stream = self._time - self._commanded_at <= MAX_STREAM_PERIOD
        self._motion, self.trajectory = motion, None
        self._acceleration_scale = STREAM_ACCELERATION_SCALE if is_stream else 1.0
        self._target = self._clock.in_real_time(motion.at(self._clock.time))
        self._commanded_at = self._time

    def _lead_tool(self, servo: PoseServo, dt: float, sample: Sample) -> None:
        """The filter lags by its way to brake, so a faster tool needs harder braking too."""
        if not servo.is_due(dt):
            return
        limits = self._limits()
        most = limits.acceleration / limits.cruise_acceleration
        scale = np.minimum(servo.speed_ratio * STREAM_ACCELERATION_SCALE, most)
        scale = np.maximum(scale, STREAM_ACCELERATION_SCALE)
        lag = lag_at(self._reference.velocity, scale * limits.cruise_acceleration, limits)
        if setpoint := servo.advance(self.position, sample.position, limits, lag):
            motion = to_setpoint(setpoint, self._start()._replace(period=SERVO_PERIOD))
            self._take_up(replace(motion, speed=servo.joint_speed(limits)))
            self._acceleration_scale = scale

    def _come_to_rest(self, end: Vector, acceleration_scale: Array | float) -> None:
        """With no `end`, the target stays with the reference, so the filter only brakes."""
        position = self._reference.position
        self._motion, self._acceleration_scale = None, acceleration_scale
        self._end = end and self._limits().nearest_allowed(end, position)
        self._target = Reference(self._end or position)

    def _reset_to(self, position: Vector) -> None:
        self._motion, self._end, self._acceleration_scale = None, position, 1.0
        self._reference = self._target = Reference(position)

    def _forget_setpoint(self) -> None:
        """An arm that is activated again must not go back to it. A desk rig does."""
        if self._is_profiled:
            self._setpoint = ()

    def _start(self, origin: Reference | None = None) -> Start:
        limits, state = self._limits(), state_of(origin or self._reference)
        period = self._time - self._commanded_at
        period = max(period, STREAM_JITTER) if period <= MAX_STREAM_PERIOD else 0.0
        if period and not self._target.velocity:
            destination = self._target.position
        else:
            destination = (state[0] + lag_of(limits) * state[1]).tolist()
        return Start(self._clock.time, self._clock.in_path_time(state), destination, period, limits)

    def _limits(self) -> MotionLimits:
        if self._time > self._limits_from + LIMITS_LIFETIME:
            self._limits_from = self._time
            assert self._limits_by_pose
            self._kept_limits = self._limits_by_pose.near(self._reference.position, self._values)
        return self._kept_limits


def _earlier_by(dt: float, reference: Reference) -> Reference:
    if not reference.velocity:
        return reference
    position, velocity, acceleration = reference
    joints = range(len(position))
    earlier = [velocity[j] - dt * acceleration[j] for j in joints]
    back = [position[j] - dt * (velocity[j] + earlier[j]) / 2 for j in joints]
    return Reference(back, earlier, acceleration)
