"""Pumping a pendulum's energy until the balancing law can take over.

Angles here are from upright, so the potential energy is W cos θ.
"""

from math import asin, ceil, copysign, cos, floor, inf, pi, remainder, sin, tau

from pch_adaptive.control.swing_up.pendulum import Pendulum, PendulumForm
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.limits import Limits

# A motor at the pivot takes over where it can overcome gravity with this much of its torque.
HOLDING_FRACTION = 0.9
# A wheel can stop a fall of up to asin(torque / W). It takes over and gives up at these times that.
CATCH_FRACTION = 0.5
FALL_FRACTION = 1.3
MAX_REACH = 0.6  # rad, however strong the motor

# In units of the pendulum's own rate ω, or of 1 / ω:
TURNING_SPEED = 0.02  # a swing has turned once it goes back this fast
MIN_PUSH_TIME = 1.0  # a push lasts this long, so that noise cannot turn it
STUCK_TIME = 5.0  # if the pendulum hardly moves for this long, it is pushed the other way
SLOW_SPEED = 0.3  # below this, the pump's gain grows no more
ENERGY_TIME = 0.2  # in which an error of the energy is made good, if the motor can
ENERGY_LAGS = 3.0  # or in this many lags of the loop, if that is longer

SPEED_FRACTION = 0.9  # of the velocity limit, so that the loop's lag does not trip it
POSITION_MARGIN = 0.15  # rad, by which a swing stays short of a position limit
TOP_MARGIN = 0.4  # rad, by which it stays short of a top that it must not go over


class EnergyPump:
    """Decides who has the motor, and gives the torque while that is not the balancing law.

    Attributes:
        is_swinging: Whether the pump has the motor.
    """

    def __init__(self, form: PendulumForm, limits: Limits) -> None:
        self._form = form
        self._limits = limits
        self.is_swinging = False
        self._direction = 0.0
        self._slow_time = 0.0
        self._push_time = inf

    def update(self, state: Vector, setpoint: Vector, pendulum: Pendulum) -> None:
        """Take the next state, and set `is_swinging`."""
        angle, speed = self._angle_and_speed(state, pendulum)
        target = setpoint[self._form.pivot] - pendulum.top
        if not self.is_swinging:
            self._direction = 0.0
            self._push_time = inf
        if self._form.wheel is None:
            self.is_swinging = not self._pivot_can_hold(angle, target, pendulum)
        else:
            self.is_swinging = not self._wheel_can_hold(angle - target, speed, pendulum)

    def effort(
        self,
        state: Vector,
        setpoint: Vector,
        pendulum: Pendulum,
        values: Vector,
        dt: float,
        lag: float,
    ) -> float:
        """Return the motor's torque that takes the energy towards that of the target."""
        form = self._form
        angle, speed = self._angle_and_speed(state, pendulum)
        target = setpoint[form.pivot] - pendulum.top
        self._follow_direction(speed / pendulum.rate, target - angle, dt * pendulum.rate)
        energy = pendulum.inertia * speed**2 / 2 + pendulum.gravity_torque * cos(angle)
        shortfall = self._energy_goal(angle, target, pendulum) - energy
        time = max(ENERGY_TIME / pendulum.rate, ENERGY_LAGS * lag)
        torque = self._direction * shortfall / (time * max(abs(speed), SLOW_SPEED * pendulum.rate))
        torque += form.friction(form.pivot, speed, values)
        effort = form.sense * clip(torque, -pendulum.gravity_torque, pendulum.gravity_torque)
        if form.wheel is not None:
            effort += form.friction(form.wheel, state[2 + form.wheel], values)
        return effort

    def _angle_and_speed(self, state: Vector, pendulum: Pendulum) -> tuple[float, float]:
        pivot = self._form.pivot
        return state[pivot] - pendulum.top, state[len(state) // 2 + pivot]

    def _pivot_can_hold(self, angle: float, target: float, pendulum: Pendulum) -> bool:
        """Return whether the motor can overcome gravity all the way from here to the target."""
        strength = self._limits.strength(0)
        at_target = pendulum.gravity_torque * abs(sin(target))
        if self.is_swinging:
            strength = max(HOLDING_FRACTION * strength, (strength + at_target) / 2)
        low, high = sorted((angle, target))
        passes_level = _passes(pi / 2, low, high) or _passes(-pi / 2, low, high)
        heaviest = pendulum.gravity_torque * (1.0 if passes_level else abs(sin(angle)))
        return max(heaviest, at_target) < strength

    def _wheel_can_hold(self, angle: float, speed: float, pendulum: Pendulum) -> bool:
        """θ + θ' / ω is the part of the motion that grows, and so the part to be stopped."""
        reach = min(asin(min(self._limits.strength(0) / pendulum.gravity_torque, 1.0)), MAX_REACH)
        fall = abs(angle + speed / pendulum.rate)
        if self.is_swinging:
            return fall < CATCH_FRACTION * reach and abs(angle) < CATCH_FRACTION * reach
        return fall < FALL_FRACTION * reach and abs(angle) < 2.0 * reach

    def _follow_direction(self, speed: float, to_target: float, dt: float) -> None:
        """The speed and the time are in units of the pendulum's own rate."""
        self._slow_time = 0.0 if abs(speed) > TURNING_SPEED else self._slow_time + dt
        self._push_time += dt
        direction = self._direction or copysign(1.0, to_target)
        has_turned = direction * speed < -TURNING_SPEED and self._push_time > MIN_PUSH_TIME
        if has_turned or self._slow_time > STUCK_TIME:
            direction = -direction
        if direction != self._direction:
            self._direction = direction
            self._slow_time = self._push_time = 0.0

    def _energy_goal(self, angle: float, target: float, pendulum: Pendulum) -> float:
        """Return the energy that reaches the target, or the most that keeps within the limits."""
        height = cos(target)
        if self._direction * (target - angle) < 0.0:
            height = min(height, self._height_of_far_end(angle, pendulum))
        elif _passes(0.0, *sorted((angle, target))):
            height = 1.0 + (abs(remainder(target, tau)) > 1e-3) * TURNING_SPEED
        is_descending = self._direction * sin(angle) > 0.0
        lowest = -1.0 if is_descending else cos(angle)
        top_speed = SPEED_FRACTION * self._limits.speed[self._form.pivot]
        by_speed = pendulum.gravity_torque * lowest + pendulum.inertia * top_speed**2 / 2
        return min(pendulum.gravity_torque * height, by_speed)

    def _height_of_far_end(self, angle: float, pendulum: Pendulum) -> float:
        """Return cos θ where a swing away from the target has to turn."""
        if self._limits.is_endless(self._form.pivot):
            return inf
        ends = self._limits.high if self._direction > 0.0 else self._limits.low
        end = ends[self._form.pivot] - pendulum.top - self._direction * POSITION_MARGIN
        next_top = tau * (ceil if self._direction > 0.0 else floor)(angle / tau)
        before_top = next_top - self._direction * TOP_MARGIN
        return cos(min(end, before_top) if self._direction > 0.0 else max(end, before_top))


def _passes(angle: float, low: float, high: float) -> bool:
    """Return whether this angle, or one that is whole turns from it, lies between the two."""
    return angle + tau * ceil((low - angle) / tau) <= high
