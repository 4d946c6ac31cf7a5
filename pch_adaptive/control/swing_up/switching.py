"""The help that a pendulum on a weak motor needs, round the control law."""

from math import tau

from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.strategy import Evidence, LoopStatus, Strategy
from pch_adaptive.control.swing_up.balance_point import BalancePoint
from pch_adaptive.control.swing_up.energy_pump import EnergyPump
from pch_adaptive.control.swing_up.pendulum import Pendulum, PendulumForm
from pch_adaptive.control.swing_up.wheel_governor import WheelGovernor
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.limits import Limits

SMOOTHING_LAG = 0.1  # rad at the bandwidth, with the loop's own lag
QUIET_ANGLE = 0.5  # rad from upright
OPENING_TIME = 8.0  # in units of 1 / ω, for which a pendulum that starts upright is learned from


class SwitchingController(Strategy):
    """Swings the pendulum up if it may, and looks after its wheel if it has one.

    The law always sees the user's setpoint for the pendulum. So its angle is counted from where
    it balances, and without the whole turns that a swing-up has made.

    Near upright the motion is poor `evidence`. A degree of error in the balance point acts as a
    steady torque that can outweigh the rest, and so does stiction.
    """

    def __init__(self, form: PendulumForm, limits: Limits, law: Law, may_swing: bool) -> None:
        self._form = form
        self._limits = limits
        self._law = law
        self._swing_up = EnergyPump(form, limits) if may_swing else None
        self._governor = None if form.wheel is None else WheelGovernor(form, limits, law)
        self._balance_point = BalancePoint()
        self._turns = 0
        self._age = 0.0  # in units of 1 / ω
        self._last_effort = 0.0
        self._wheel_target: float | None = None
        self._note_phase()

    @property
    def is_swinging(self) -> bool:
        """Whether the pump has the motor."""
        return self._swing_up is not None and self._swing_up.is_swinging

    def effort(
        self, state: Vector, reference: Reference, values: Vector, loop: LoopStatus
    ) -> Vector:
        pendulum, dt, lag = self._form.pendulum(values), loop.dt, loop.lag
        if self._governor:
            self._observe_balance_point(state, pendulum, values, dt)
        if self._swing_up:
            self._update_phase(self._swing_up, state, reference.position, pendulum)
        state = self._as_the_law_sees(state)
        if self._swing_up and self._swing_up.is_swinging:
            effort = self._swing_up.effort(state, reference.position, pendulum, values, dt, lag)
        else:
            if self._governor:
                self._wheel_target = self._governor.target(
                    state, reference.position, pendulum, values
                )
            (effort,) = self._law.effort(state, self._governed(reference), values)
            self._law.integrate(state, reference, values, dt)
        if self._governor:
            self._age += dt * pendulum.rate
            is_upright = abs(state[self._form.pivot] - pendulum.top) < QUIET_ANGLE
            upright: Evidence = "changes" if self._age < OPENING_TIME else "nothing"
            self.evidence = upright if is_upright else "all"
            effort = self._smoothed(effort, dt, lag)
            effort = self._governor.within_speed(effort, state, pendulum, lag)
        self._last_effort = effort
        return [effort]

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        state = self._as_the_law_sees(state)
        return self._law.desired_energy(state, self._governed(reference), values)

    def _note_phase(self) -> None:
        if self._swing_up:
            self.phase = "swinging up" if self._swing_up.is_swinging else "balancing"

    def _smoothed(self, effort: float, dt: float, lag: float) -> float:
        """A wheel's bandwidth cannot give way to noise, so lag that is to spare filters it."""
        time_constant = SMOOTHING_LAG / self._law.bandwidth - lag if self._law.bandwidth else 0.0
        if time_constant <= 0.0:
            return effort
        limited = clip(effort, -self._limits.effort[0], self._limits.effort[0])
        return self._last_effort + dt / (dt + time_constant) * (limited - self._last_effort)

    def _as_the_law_sees(self, state: Vector) -> Vector:
        seen = list(state)
        seen[self._form.pivot] -= self._balance_point.offset + tau * self._turns
        return seen

    def _governed(self, reference: Reference) -> Reference:
        if self._form.wheel is None or self._wheel_target is None:
            return reference
        target = list(reference.position)
        target[self._form.wheel] = self._wheel_target
        return Reference(target)

    def _update_phase(
        self, swing_up: EnergyPump, state: Vector, setpoint: Vector, pendulum: Pendulum
    ) -> None:
        """A pendulum with no position limit may come up on either side."""
        pivot = self._form.pivot
        was_swinging = swing_up.is_swinging
        if was_swinging and self._limits.is_endless(pivot):
            self._turns = round((state[pivot] - setpoint[pivot]) / tau)
        state = self._as_the_law_sees(state)
        swing_up.update(state, setpoint, pendulum)
        self._note_phase()
        if self._governor and was_swinging and not swing_up.is_swinging:
            self._governor.let_coast()

    def _observe_balance_point(
        self, state: Vector, pendulum: Pendulum, values: Vector, dt: float
    ) -> None:
        if self.is_swinging:
            self._balance_point.interrupt()
            return
        pivot, wheel = self._form.pivot, 1 - self._form.pivot
        effort = clip(self._last_effort, *self._limits.span(0, state[2 + wheel]))
        torque = self._form.friction(wheel, state[2 + wheel], values) - effort
        angle = state[pivot] - pendulum.top
        self._balance_point.update(angle, state[2 + pivot], torque, dt, pendulum)
