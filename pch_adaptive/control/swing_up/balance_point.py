"""Finding where a wheel pendulum really balances, which is seldom quite its encoder's zero."""

from math import exp, sin

from pch_adaptive.control.swing_up.pendulum import Pendulum
from pch_adaptive.core.arrays import clip

TIME_CONSTANT = 12.0  # in units of 1 / ω
QUIET_SWAY = 0.02  # rad; a larger one shows the model's error more than δ
MAX_OFFSET = 0.1  # rad


class BalancePoint:
    """Low-passes δ in I θ'' = W sin(θ - δ) + τ. Without it, a wheel would speed up to hold δ.

    Attributes:
        offset: δ in rad.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Note that the pendulum is not being balanced."""
        self._last_speed: float | None = None
        self._error = self._mean_angle = self._sway = 0.0

    def update(
        self, angle: float, speed: float, torque: float, dt: float, pendulum: Pendulum
    ) -> None:
        """Take θ and θ', and the τ that has acted since the last ones."""
        if self._last_speed is not None:
            expected = dt * (pendulum.gravity_torque * sin(angle - self.offset) + torque)
            surplus = pendulum.inertia * (speed - self._last_speed) - expected
            decay = exp(-dt * pendulum.rate)
            self._error = decay * self._error - surplus / pendulum.gravity_torque * pendulum.rate
            self._mean_angle = angle + decay * (self._mean_angle - angle)
            self._sway = max(abs(angle - self._mean_angle), decay * self._sway)
            if self._sway < QUIET_SWAY:
                change = self._error * dt * pendulum.rate / TIME_CONSTANT
                self.offset = clip(self.offset + change, -MAX_OFFSET, MAX_OFFSET)
        self._last_speed = speed
