"""Balance: a local IDA-PBC design from the linearisation.

The discrete Riccati equation gives P and u = -K x. With H_d = xᵀ P x / 2, the loop x' = A x is then
the paper's (2.4), whose structure is J_d - R_d = (2 / Δt) (A - I) (A + I)⁻¹ P⁻¹.
"""

from functools import cached_property
from math import e, log
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.underactuated.model import Equilibrium, Model
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits
from pch_adaptive.core.time_slicing import Sliced, at_once

OBSERVER_SPEED = 10.0  # times the rig's fastest mode
# The weight of the torque is raised by this factor, at most so often, until the last two hold:
WEIGHT_STEP, WEIGHT_STEPS = 3.0, 5
MAX_KICK = 0.1  # of the motor's torque, as the answer to one step of each encoder
MAX_POLE_LAG = 0.5  # rad, by which the loop's lag turns its fastest pole
FORECAST_POINTS = 40  # over one period of the slowest mode
FRICTION_SHARE = 0.7  # of the motors' dry friction is cancelled; too much would make them hunt
LEAST_CREEP = 0.01  # of a large speed, below which that fades


class Sensing(NamedTuple):
    """What the loop is known to be like.

    Attributes:
        period: Of the states.
        lag: The delay and one period.
        resolution: The step of each encoder, which is zero while it is not known.
    """

    period: float
    lag: float
    resolution: Vector


class Regulator:
    """Holds an equilibrium. Make one with `design_regulator`.

    Attributes:
        equilibrium: That one.
        sensing: The loop for which it was designed.
        weight: That of the torque against the state, in the units of `Equilibrium.scaled`.
        cost: P in those units, for a cost that is integrated over seconds.
        gain: K in SI units.
        closed_loop: A of the sampled loop, in the scaled units.
    """

    def __init__(
        self, equilibrium: Equilibrium, sensing: Sensing, weight: float, sampled: Array, P: Array
    ) -> None:
        self.equilibrium, self.sensing, self.weight = equilibrium, sensing, weight
        model, size = equilibrium.model, equilibrium.state_size
        K, self.closed_loop = riccati_gain(sampled, P, weight)
        self.cost = P * sensing.period
        self.gain: Array = model.strength[:, None] * K / size
        # After a step of its encoder, the observer's velocity peaks at this.
        self._jolt = np.multiply(sensing.resolution, OBSERVER_SPEED * equilibrium.fastest / e)
        self.creep_speed: Array = np.maximum(self._jolt, LEAST_CREEP * size[model.joints :])

    @property
    def is_calm(self) -> bool:
        """Whether the encoders' steps and the loop's lag leave room for these gains."""
        kick = abs(self.gain) @ np.concatenate([self.sensing.resolution, self._jolt])
        lag = self.poles.max() * self.sensing.lag
        return bool((kick < MAX_KICK * self.equilibrium.spare).all() and lag < MAX_POLE_LAG)

    @cached_property
    def poles(self) -> Array:
        """The size of each, in rad/s."""
        poles = np.log(np.linalg.eigvals(self.closed_loop).astype(complex))
        sizes: Array = abs(poles) / self.sensing.period
        return sizes

    def effort(self, state: Array, model: Model) -> Array:
        """Return each motor's torque. The friction is that of this `model`."""
        at, n = self.equilibrium, model.joints
        dry = FRICTION_SHARE * model.coulomb * np.tanh(state[n:] / self.creep_speed)
        effort: Array = (at.torque + dry)[model.driven] - self.gain @ (state - at.state)
        return effort

    def desired_energy(self, state: Array) -> float:
        """Return H_d. It is scaled so that a large error has about the work that undoes it."""
        at = self.equilibrium
        x, work = (state - at.state) / at.state_size, at.model.strength @ at.size[at.model.driven]
        return float(work * at.fastest * x @ self.cost @ x / 2)

    def admits(self, state: Array, share: float) -> bool:
        """Return whether the linear loop would come back from here within the position limits.

        It may use this share of the spare torque, and of each undriven joint's `size`.
        """
        at, model = self.equilibrium, self.equilibrium.model
        forecast = (self._forecast @ (state - at.state)).reshape(FORECAST_POINTS, -1)
        least, most = forecast.min(axis=0), forecast.max(axis=0)
        n = model.joints
        is_inside = (at.position + least[:n] > model.low) & (at.position + most[:n] < model.high)
        return bool(is_inside.all() and (np.maximum(most, -least) < share * self._allowed).all())

    @cached_property
    def _forecast(self) -> Array:
        """It turns x into the positions and the torques at each of some later times."""
        at = self.equilibrium
        samples = round(at.period / FORECAST_POINTS / self.sensing.period) or 1
        step = np.linalg.matrix_power(self.closed_loop, samples)
        outputs = np.vstack([np.eye(at.model.joints, len(step)), self.gain]) * at.state_size
        rows = [outputs]
        for _ in range(FORECAST_POINTS - 1):
            rows.append(rows[-1] @ step)
        forecast: Array = np.vstack(rows) / at.state_size
        return forecast

    @cached_property
    def _allowed(self) -> Array:
        at = self.equilibrium
        positions = at.size.copy()
        positions[at.model.driven] = np.inf
        return np.concatenate([positions, at.spare])


def design_regulator(
    equilibrium: Equilibrium, sensing: Sensing, weight: float = 1.0
) -> Sliced[Regulator]:
    """Weigh each error by its size, and the torque by at least this `weight`."""
    from scipy.linalg import solve_discrete_are  # slow to import, and other rigs do without it

    sampled = under_held_input(equilibrium.scaled(equilibrium.state_space), sensing.period)
    A, B = np.hsplit(sampled, [len(sampled)])
    while True:
        yield
        yield  # the solver is the longest slice of all, so it gets a step to itself
        P = solve_discrete_are(A, B, np.eye(len(A)), weight * np.eye(B.shape[1]), balanced=False)
        yield
        yield
        regulator = Regulator(equilibrium, sensing, weight, sampled, P)
        if regulator.is_calm or log(weight, WEIGHT_STEP) > WEIGHT_STEPS - 0.5:
            return regulator
        weight *= WEIGHT_STEP


def under_held_input(state_space: Array, dt: float) -> Array:
    """Solve dx/dt = A x + B u over this time, given [A B]. The result is in the same form."""
    from scipy.linalg import expm

    states, columns = state_space.shape
    with_hold = np.vstack([state_space, np.zeros((columns - states, columns))])
    sampled: Array = expm(with_hold * dt)[:states]
    return sampled


def riccati_gain(sampled: Array, P: Array, weight: float) -> tuple[Array, Array]:
    """Return K and A - B K, given [A B] and the cost of the next state."""
    A, B = sampled[:, : len(sampled)], sampled[:, len(sampled) :]
    K = np.linalg.solve(weight * np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A).astype(float)
    return K, A - B @ K


class BalanceLaw(Law):
    """That design as a `Law`, solved at once. The running loop spreads the work over its steps."""

    def __init__(self, dynamics: Dynamics, limits: Limits, period: float, lag: float) -> None:
        self._dynamics, self._limits = dynamics, limits
        self._sensing = Sensing(period, lag, [0.0] * len(dynamics.joints))
        self._kept: tuple[list[float], Regulator] | None = None

    def regulator(self, target: Vector, values: Vector) -> Regulator:
        """Return the one for this target."""
        if not self._kept or self._kept[0] != [*target, *values]:
            equilibrium = Model(self._dynamics, self._limits, values).equilibrium_near(target)
            self._kept = [*target, *values], at_once(design_regulator(equilibrium, self._sensing))
        return self._kept[1]

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        regulator = self.regulator(reference.position, values)
        effort: Vector = regulator.effort(np.array(state), regulator.equilibrium.model).tolist()
        return effort

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        regulator, x = self._any_regulator(reference.position), np.array(state)
        return regulator.desired_energy(x - regulator.equilibrium.turns(x))

    def is_upright(self, state: Vector, reference: Reference) -> bool:
        """Return whether the target is unstable, and each joint that gravity acts on is near it."""
        at, x = self._any_regulator(reference.position).equilibrium, np.array(state)
        error = (x - at.turns(x) - at.state)[: len(at.size)]
        return bool(at.unstable_modes and (abs(error) < at.size)[~at.is_cyclic].all())

    def _any_regulator(self, target: Vector) -> Regulator:
        """It is asked for often, so a new estimate alone is no reason to solve again."""
        assert self._kept
        return self.regulator(target, self._kept[0][len(target) :])

    def gains(self, position: Vector, values: Vector) -> dict[str, float]:
        """These are the entries of K."""
        joints, K = self._dynamics.joints, self.regulator(position, values).gain
        names = [f"{kind} of {joint}" for kind in ("kp", "kv") for joint in joints]
        motors = [f" at {joints[joint]}" * (len(K) > 1) for joint in self._dynamics.driven]
        return {
            name + motor: float(gain)
            for motor, row in zip(motors, K, strict=True)
            for name, gain in zip(names, row, strict=True)
        }
