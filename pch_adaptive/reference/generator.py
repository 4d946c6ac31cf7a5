"""The stage that says where the joints should be: at the setpoint, or along a trajectory."""

from collections.abc import Callable
from math import inf, isnan, nan, tau

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import RATED_SPEED_IF_UNKNOWN
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.reference.approach import Approach, Halt
from pch_adaptive.reference.trajectory import MIN_LEAD_IN, Points, Trajectory
from pch_adaptive.reference.validation import require_limits

APPROACH_SPEED_FRACTION = 0.5  # of the velocity limit, on the way to a setpoint
RAMP_TIME = 0.25  # s, at least, to reach that speed
TORQUE_FRACTION = 0.25  # of a motor's may go to accelerate
STOP_URGENCY = 2.0  # a protective stop brakes this many times as hard
MAX_HOLD_ERROR = 0.01  # rad or m, that a protective stop may still pull back
SAME_POSE = 0.5  # rad; a first point this near to whole turns away is where the joint is


class ReferenceGenerator:
    """Keeps the reference. It counts its own time from the samples, so no stamp can make it leap.

    With `profiles_setpoints`, an `Approach` leads to each setpoint. Otherwise that is a step.

    Attributes:
        trajectory: The one that is followed, or at whose end the joints are held.
        refusal: That of a trajectory which came before the first sample, or "".
        time: Of the last sample, on that clock.
        stamp: The same as the driver has it, or NaN before the first sample.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._is_profiled = config.profiles_setpoints
        self._goes_to_setpoint = config.has_setpoint
        self.time = 0.0
        self.restart()

    def restart(self) -> None:
        """Begin at the next sample. With no setpoint to go to, it stays there."""
        self.trajectory: Trajectory | None = None
        self._approach: Approach | Halt | None = None
        self._waiting: Points | None = None
        self._reference = Reference(self._config.setpoint if self._goes_to_setpoint else ())
        self.refusal = ""
        self.stamp = nan
        self._lookahead = 0.0
        self._values: Vector = ()

    @property
    def target(self) -> Vector:
        """Where the joints are to come to rest. It is empty if that is wherever they are."""
        motion = self.trajectory or self._approach
        return (motion.end if motion else self._reference).position

    @property
    def is_led_by_setpoint(self) -> bool:
        """Whether the parameter `setpoint` is the target, and not a trajectory or a halt."""
        return self._config.has_setpoint and tuple(self.target) == self._config.setpoint

    @property
    def is_continuous(self) -> bool:
        """Whether the reference started where the joints were, so that they should be near it."""
        return (self._is_profiled or bool(self.trajectory)) and not isnan(self.stamp)

    @property
    def near(self) -> Vector:
        """Where the joints should be near, or nothing if the reference is a step."""
        return self._reference.position if self.is_continuous else ()

    @property
    def position(self) -> Vector:
        """Where they should be about now, or nothing."""
        return self._reference.position

    def present(self) -> Reference:
        """Return the reference at the time of the last sample."""
        if not self._reference.velocity:
            return self._reference
        position, velocity, acceleration = self._reference
        dt, joints = self._lookahead, range(len(position))
        earlier = [velocity[j] - dt * acceleration[j] for j in joints]
        back = [position[j] - dt * (velocity[j] + earlier[j]) / 2 for j in joints]
        return Reference(back, earlier, acceleration)

    def generate(self, sample: Sample, stamp: float, values: Vector) -> Reference:
        """Return the reference for when the answer to this sample acts. `stamp` is the driver's."""
        is_first = isnan(self.stamp)
        self.time += sample.elapsed
        self.stamp = stamp
        self._lookahead = self._config.command_delay + sample.period / 2
        self._values = values
        if is_first:
            self._begin(sample)
        if motion := self.trajectory or self._approach:
            self._reference = motion.at(self.time + self._lookahead)
            if self._approach and self._reference is self._approach.end:
                self._approach = None
        return self._reference

    def reconfigure(self, config: ControllerConfig, has_new_setpoint: bool) -> None:
        """Take the live parameters of a changed config. A setpoint ends a trajectory."""
        self._config = config
        if not has_new_setpoint:
            return
        self._goes_to_setpoint = config.has_setpoint
        if isnan(self.stamp):
            self.restart()
        elif config.has_setpoint:
            self._go_to(config.setpoint)
        else:
            self.halt()

    def follow(self, points: Points) -> None:
        """Take up points that have been `validated`. Their times are those of the stamps."""
        if isnan(self.stamp):
            self._waiting = points
            return
        now = self.time + self._lookahead
        points = Points(points.times + (self.time - self.stamp), self._nearest_turn(points))
        if points.times[-1] <= now:
            late = self.time - points.times[-1]
            raise InputError(
                f"the trajectory has ended already, {max(late, 0.0):.3g} s before the last state; "
                "its times are on the clock of the states' stamps"
            )
        trajectory = Trajectory(points, now, self._reference)
        if self._is_profiled and any(trajectory.last_point.velocity):
            trajectory.run_out = self._run_out(trajectory)
        require_limits(trajectory.lead_in, self._config.design.limits, self._config.joints)
        self.trajectory = trajectory
        self._approach = None
        self._goes_to_setpoint &= not self._is_profiled
        self.refusal = ""

    def halt(self, urgency: float = 1.0) -> None:
        """Come to rest as soon as the motors can, and hold there."""
        self._waiting = self.trajectory = None
        if not isnan(self.stamp):
            now, limits = self.time + self._lookahead, self._config.design.limits
            self._approach = Halt(self._reference, now, urgency * self._top_acceleration(), limits)

    def brake_from(self, sample: Sample) -> None:
        """Halt from where the joints are, and forget the setpoint."""
        position, velocity = np.array(sample.position), sample.state[len(sample.position) :]
        if (
            self.is_continuous and sample.continues
        ):  # then the reference has the velocity with no noise
            position += np.subtract(self.present().position, position).clip(
                -MAX_HOLD_ERROR, MAX_HOLD_ERROR
            )
            velocity = list(self._reference.velocity)
        position += self._lookahead * np.array(velocity or 0.0)
        self._reference = Reference(position.tolist(), () if isnan(self.stamp) else velocity)
        self._goes_to_setpoint &= not self._is_profiled
        self.halt(STOP_URGENCY)

    def stay_near(self, position: Vector, slack: Array, most: float) -> None:
        """Stand still, and be dragged along, this far at most, by joints that take up the slack."""
        self.trajectory = self._approach = None
        before = np.array(self._reference.position)
        nearest = before.clip(position - slack, position + slack).clip(before - most, before + most)
        self._reference = Reference(nearest.tolist())

    def _begin(self, sample: Sample) -> None:
        if self._is_profiled or self._waiting:
            self._reference = Reference(sample.position)
        if self._is_profiled and self._goes_to_setpoint:
            self._go_to(self._config.setpoint)
        if points := self._waiting:
            self._waiting = None
            try:
                self.follow(points)
            except InputError as refusal:
                self.refusal = f"refused at the first state: {refusal}"

    def _go_to(self, target: Vector) -> None:
        self.trajectory = None
        if self._is_profiled:
            now = self.time + self._lookahead
            limits = self._top_speed(), self._top_acceleration()
            self._approach = Approach(self._reference, now, target, *limits)
        else:
            self._approach = None
            self._reference = Reference(target)

    def _run_out(self, trajectory: Trajectory) -> Callable[[float], Reference]:
        """After a last point that is not at rest, brake, and then go back to that point."""
        acceleration, limits = self._top_acceleration(), self._config.design.limits
        halt = Halt(trajectory.last_point, trajectory.end_time, acceleration, limits)
        target = trajectory.end.position
        back = Approach(halt.end, halt.end_time, target, self._top_speed(), acceleration)
        return lambda time: halt.at(time) if time < halt.end_time else back.at(time)

    def _top_speed(self) -> Array:
        limit = np.array(self._config.velocity_limit)
        return APPROACH_SPEED_FRACTION * np.where(limit < inf, limit, RATED_SPEED_IF_UNKNOWN)

    def _top_acceleration(self) -> Array:
        dynamics, limits = self._config.dynamics, self._config.design.limits
        strength = limits.strength_by_joint(dynamics.driven)
        inertia = abs(dynamics.inertia(self._reference.position, self._values)).sum(axis=1)
        speed = np.maximum(self._top_speed(), np.abs(self._reference.velocity or 0.0))
        top: Array = np.minimum(speed / RAMP_TIME, TORQUE_FRACTION * np.divide(strength, inertia))
        return top

    def _nearest_turn(self, points: Points) -> Array:
        """A planner starts from the driver's reading, which may be whole turns from our count."""
        config, table = self._config, points.table
        if points.times[0] - self.stamp >= MIN_LEAD_IN:
            return table
        is_endless = [*map(config.design.limits.is_endless, range(len(config.joints)))]
        gap = self._reference.position - table[0, 0]
        shift = tau * np.round(gap / tau)
        shift *= (abs(gap - shift) < SAME_POSE) & is_endless & config.dynamics.revolute
        if shift.any():
            table = table.copy()
            table[:, 0] += shift
        return table
