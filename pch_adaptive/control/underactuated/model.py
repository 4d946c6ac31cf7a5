"""A rig's equations at one estimate, and their linearisation at an equilibrium.

Every weight and threshold of the design is a share of the sizes that are worked out here. So none
belongs to any one rig.
"""

from functools import cached_property
from math import tau

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import GRAVITY, Limits

NUDGE = 1e-6  # for finite differences
LINEAR_ANGLE = 0.5  # rad, within which the linearisation describes an undriven joint
ROOM_SHARE = 0.5  # of the way to its nearer limit is a large error for a joint
LEAST_ROOM = 0.1  # of its travel counts as that way, however near the limit is
RIGID_MODE = 1e-4  # of the largest; a smaller eigenvalue of M⁻¹K is that of a free motion
TURN_CLEARANCE = 0.5  # rad from a limit, for another turn of a joint to be of use


class Model:
    """M a + bias + viscous v + coulomb sign(v) = G u, with these `values`.

    Attributes:
        driven: The joints that have a motor.
        passive: The others.
        strength: Each motor's torque at rest.
    """

    def __init__(self, dynamics: Dynamics, limits: Limits, values: Vector) -> None:
        self.dynamics, self.limits, self.values = dynamics, limits, list(values)
        self.joints = n = len(dynamics.joints)
        self.driven, self.passive = list(dynamics.driven), list(dynamics.passive)
        self.low, self.high = np.array([limits.low, limits.high])
        self.strength = np.array([limits.strength(motor) for motor in range(dynamics.inputs)])
        self.is_endless = np.isinf(self.low) & np.isinf(self.high) & dynamics.revolute
        slow, fast = np.array([dynamics.friction([0.0] * n + [v] * n, values) for v in (1.0, 2.0)])
        self.viscous: Array = fast - slow
        self.coulomb: Array = slow - self.viscous

    def with_values(self, values: Vector) -> "Model":
        """Return the same rig at another estimate."""
        return Model(self.dynamics, self.limits, values)

    def torque(self, motion: Vector) -> Vector:
        """Return M a + bias, given the positions, the velocities and the accelerations in a row."""
        split = 2 * self.joints
        return self.dynamics.inverse_dynamics(motion[:split], motion[split:], self.values)

    def slopes(self, motion: Vector, torque: Vector) -> Array:
        """Return the derivative of that `torque` by the motion."""
        nudged = []
        for place in range(2 * self.joints):
            moved = list(motion)
            moved[place] += NUDGE
            nudged.append(self.torque(moved))
        inertia = self.dynamics.inertia(motion[: self.joints], self.values)
        return np.concatenate([np.subtract(nudged, torque) / NUDGE, inertia]).T

    def friction(self, velocity: Array, creep_speed: Array) -> Array:
        """Return the friction, whose dry part fades below this speed."""
        torque: Array = self.viscous * velocity + self.coulomb * np.tanh(velocity / creep_speed)
        return torque

    def state_space(self, slopes: Array) -> Array:
        """Return [A B] of dx/dt = A x + B u, given those `slopes`. It has no dry friction."""
        n = self.joints
        forces = np.hstack([-slopes[:, : 2 * n], np.eye(n)[:, self.driven]])
        forces[:, n : 2 * n] -= np.diag(self.viscous)
        kinematics = np.eye(n, forces.shape[1], n)
        return np.vstack([kinematics, np.linalg.solve(slopes[:, 2 * n :], forces)])

    def turns(self, distance: Array) -> Array:
        """Return the whole turns in this distance, for each joint that has no limits."""
        whole: Array = self.is_endless * tau * np.round(distance / tau)
        return whole

    def on_nearest_turn(self, pose: Array, position: Array) -> Array:
        """Return the same pose on the turns of this position, as far as the limits allow."""
        turned = pose + tau * np.round((position - pose) / tau) * self.dynamics.revolute
        is_clear = (self.low + TURN_CLEARANCE < turned) & (turned < self.high - TURN_CLEARANCE)
        return np.where(is_clear, turned, pose)

    def equilibrium_near(self, pose: Vector | Array) -> "Equilibrium":
        """Return the one with the same driven positions, by a step of Newton's method."""
        first, passive = Equilibrium(self, pose), self.passive
        if (abs(first.torque) <= NUDGE * abs(first.stiffness).max(axis=1))[passive].all():
            return first
        stiffness = first.stiffness[np.ix_(passive, passive)]
        step = np.linalg.lstsq(stiffness, -first.torque[passive], rcond=None)[0]
        if not (abs(step) < first.size[passive]).all():
            return first
        position = first.position.copy()
        position[passive] += step
        return Equilibrium(self, position)


class Equilibrium:
    """The linearisation at a pose where the rig is at rest. x is the state less that pose.

    Attributes:
        torque: What each joint needs there. At a true equilibrium an undriven one needs none.
        stiffness: K, the Hessian of the potential.
        inertia: M.
        spare: What each motor has beyond its `torque`.
        unstable_modes: The number of ways in which it can fall.
        fastest: Its highest natural frequency, or rate of falling, in rad/s.
        period: That of its slowest such mode, in seconds.
    """

    def __init__(self, model: Model, pose: Vector | Array) -> None:
        self.model, self.position, n = model, np.array(pose, dtype=float), model.joints
        self.state = np.concatenate([self.position, np.zeros(n)])
        at_rest = [*self.state.tolist(), *[0.0] * n]
        torque = model.torque(at_rest)
        self.torque, self._slopes = np.array(torque), model.slopes(at_rest, torque)
        self.stiffness, self.inertia = self._slopes[:, :n], self._slopes[:, 2 * n :]
        self.spare: Array = model.strength - abs(self.torque[model.driven])
        squares = np.linalg.eigvals(np.linalg.solve(self.inertia, self.stiffness)).real
        squares = squares[abs(squares) > RIGID_MODE * abs(squares).max()]
        self.unstable_modes = int((squares < 0.0).sum())
        self.fastest = float(abs(squares).max(initial=NUDGE) ** 0.5)
        self.period = tau / float(abs(squares).min(initial=self.fastest**2) ** 0.5)

    @cached_property
    def is_cyclic(self) -> NDArray[np.bool_]:
        """Whether each joint can move without changing any weight, as a cart can."""
        weights = abs(self.stiffness).max(axis=0)
        is_cyclic: NDArray[np.bool_] = weights <= RIGID_MODE * weights.max()
        return is_cyclic

    @cached_property
    def room(self) -> Array:
        """The way from here to each joint's nearer limit."""
        low, high = self.model.low, self.model.high
        least = np.where(high - low < np.inf, LEAST_ROOM * (high - low), LINEAR_ANGLE)
        room: Array = np.maximum(np.minimum(self.position - low, high - self.position), least)
        return room

    @cached_property
    def size(self) -> Array:
        """A large error for each joint. A motor can swing its joint so far at the rig's pace."""
        model, square = self.model, (tau / self.period) ** 2
        size = LINEAR_ANGLE * np.where(model.dynamics.revolute, 1.0, GRAVITY / square)
        mobility = np.linalg.inv(self.inertia).diagonal()
        size[model.driven] = model.strength * mobility[model.driven] / self.fastest**2
        lifts = ~self.is_cyclic & model.dynamics.revolute
        size[lifts] = size[lifts].clip(max=2 * LINEAR_ANGLE)  # as far as its weight is linear
        return np.minimum(size, ROOM_SHARE * self.room)

    @cached_property
    def state_size(self) -> Array:
        """The same for the whole of x."""
        speed = np.minimum(self.fastest * self.size, ROOM_SHARE * np.array(self.model.limits.speed))
        return np.concatenate([self.size, speed])

    @cached_property
    def typical_torque(self) -> Array:
        """That of gravity or a spring on each joint, at such an error."""
        torque: Array = abs(self.stiffness) @ np.minimum(self.size, LINEAR_ANGLE)
        return torque

    @cached_property
    def state_space(self) -> Array:
        """[A B] in SI units."""
        return self.model.state_space(self._slopes)

    def turns(self, state: Array) -> Array:
        """Return the whole turns by which this state is away, in the form of a state."""
        n = self.model.joints
        return np.concatenate([self.model.turns(state[:n] - self.position), np.zeros(n)])

    def scaled(self, state_space: Array) -> Array:
        """Return [A B] for x in units of the `state_size`, and u in those of the motors."""
        columns = np.concatenate([self.state_size, self.model.strength])
        scaled: Array = state_space * columns / self.state_size[:, None]
        return scaled

    def distance(self, other: "Equilibrium") -> float:
        """Return by which share the other's accelerations differ, or else its pose."""
        n = self.model.joints
        ours, theirs = (self.scaled(each.state_space)[n:] for each in (self, other))
        change = abs(theirs - ours).max(axis=1) / abs(ours).max(axis=1)
        return float(max(*change, *abs(other.position - self.position) / self.size))
