"""Keeping a reaction wheel's own needs from toppling the pendulum, and its speed in bounds.

The balancing law brakes the wheel and brings it home by leaning the pendulum. A weak motor can
hold only a small lean, so the governor moves the wheel's target to where the law asks for no more.
"""

from math import inf, sin, sqrt, tau

from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.swing_up.energy_pump import SPEED_FRACTION
from pch_adaptive.control.swing_up.pendulum import Pendulum, PendulumForm
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.limits import Limits

# The lean for the wheel's sake, as fractions of the lean that the motor can hold:
USUAL_LEAN_FRACTION = 0.6  # for a motor that holds the pendulum level, and less for a weaker one
URGENT_LEAN_FRACTION = 0.6  # it grows to this as the wheel nears its top speed
SMALL_LEAN = 0.04  # rad, which is always allowed if the motor can hold it
MAX_LEAN = 0.45  # rad
HOMING_SPEED_FRACTION = 0.5  # of the wheel's top speed
COASTING_FRACTION = 0.35  # of the law's k_d / k_p is how long a caught wheel is left to run out
SPEED_LAGS = 3.0  # of the loop, in which the wheel may close in on that speed
_NUDGE = 1e-3


class WheelGovernor:
    """Chooses the wheel's target, and bounds its torque."""

    def __init__(self, form: PendulumForm, limits: Limits, law: Law) -> None:
        assert form.wheel is not None
        self._pivot = form.pivot
        self._wheel = form.wheel
        self._limits = limits
        self._law = law
        self._top_speed = min(limits.speed[form.wheel], limits.lines[0].no_load_speed)
        self._home_turns = 0
        self._is_coasting = False

    def let_coast(self) -> None:
        """Make the turn at which the wheel will stop its home, so that it need not unwind."""
        self._is_coasting = True

    def target(self, state: Vector, setpoint: Vector, pendulum: Pendulum, values: Vector) -> float:
        """Return the wheel's target, as near to its home as the motor allows."""
        by_lean, by_angle, by_speed = self._slopes(setpoint, values)
        angle, speed = self._wheel_motion(state, setpoint)
        lean = self._allowed_lean(speed, pendulum)
        most = lean * abs(by_lean - pendulum.gravity_torque)
        if self._is_coasting:
            self._home_turns = round(
                (angle + COASTING_FRACTION * by_speed / by_angle * speed) / tau
            )
            self._is_coasting = abs(by_speed * speed) > most
        distance = angle - tau * self._home_turns
        stoppable_speed = sqrt(
            abs(distance) * lean * pendulum.gravity_torque / pendulum.wheel_inertia
        )
        homing = by_speed * min(stoppable_speed, HOMING_SPEED_FRACTION * self._top_speed)
        wanted = clip(by_angle * distance, -homing, homing) + by_speed * speed
        allowed_angle = (clip(wanted, -most, most) - by_speed * speed) / by_angle
        return setpoint[self._wheel] + angle - allowed_angle

    def within_speed(self, effort: float, state: Vector, pendulum: Pendulum, lag: float) -> float:
        """Return the nearest torque under which the wheel stays below its velocity limit."""
        top_speed = SPEED_FRACTION * self._limits.speed[self._wheel]
        if top_speed == inf:
            return effort
        speed = state[2 + self._wheel]
        falling = pendulum.rate**2 * sin(state[self._pivot] - pendulum.top)
        inertia = 1.0 / (1.0 / pendulum.inertia + 1.0 / pendulum.wheel_inertia)
        least, greatest = (
            inertia * ((bound - speed) / (SPEED_LAGS * lag) + falling)
            for bound in (-top_speed, top_speed)
        )
        return clip(effort, least, greatest)

    def _allowed_lean(self, speed: float, pendulum: Pendulum) -> float:
        reach = self._limits.strength(0) / pendulum.gravity_torque
        urgent = min(URGENT_LEAN_FRACTION * reach, MAX_LEAN)
        usual = min(max(USUAL_LEAN_FRACTION * reach**2, SMALL_LEAN), urgent)
        overspeed = clip(abs(speed) / (HOMING_SPEED_FRACTION * self._top_speed) - 1.0, 0.0, 1.0)
        return usual + overspeed * (urgent - usual)

    def _wheel_motion(self, state: Vector, setpoint: Vector) -> tuple[float, float]:
        """Return the wheel's angle from the setpoint and its speed, as seen from the ground."""
        return state[0] - setpoint[0] + state[1] - setpoint[1], state[2] + state[3]

    def _slopes(self, setpoint: Vector, values: Vector) -> tuple[float, float, float]:
        """Return the law's torque for each rad of lean, and each rad and rad/s of the wheel."""

        def slope(*changes: tuple[int, float]) -> float:
            state = [*setpoint, 0.0, 0.0]
            for place, change in changes:
                state[place] += change
            return self._law.effort(state, Reference(setpoint), values)[0]

        lean = slope((self._pivot, _NUDGE), (self._wheel, -_NUDGE)) / _NUDGE
        faster, fast = (slope((2 + self._wheel, speed)) for speed in (2.0 / _NUDGE, 1.0 / _NUDGE))
        return lean, slope((self._wheel, 1.0)), (faster - fast) * _NUDGE
