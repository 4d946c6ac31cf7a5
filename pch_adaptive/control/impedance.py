"""The law of `spring_damper.py`, with the desired potential that the user has chosen.

V_d is a spring in each joint, or a spring at the tool with a weak one in its null space, and a wall
before each joint's limit. The damper follows from those springs and from the inertia. There is no
integral action, so the arm is as soft under a steady force as under a brief one.
"""

from operator import add, sub
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.control.loop_bounds import LoopBounds, Springs
from pch_adaptive.control.spring_damper import Gains, SpringDamperLaw
from pch_adaptive.control.tool_spring import ToolSpring
from pch_adaptive.control.tool_wrench import ToolWrench
from pch_adaptive.core.arrays import Array, Vector, clip
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits
from pch_adaptive.core.symmetric import inverse, modes

FREE_DAMPING = 1.5  # 1/s, at which a motion with no spring dies away
CANCELLED_FRICTION = 0.7  # of the estimate, which can be 30 % off beyond its deviation
PRELOAD = 0.1  # of a motor's torque; a gear's friction is taken to grow with its load plus this
NULL_STIFFNESS = 0.3  # of each motor's torque, for one radian
SINGULAR = 0.03  # a motion that moves the tool less, in m or rad for each rad, is in the null space
# A floating joint would creep under the model's error, so it gets Coulomb friction of this size:
VIRTUAL_FRICTION = 1.5  # times the torque of its gears that no model has
PRESLIDING = 0.005  # rad or m, by which the spring that makes this friction stretches
MAX_SPRING_TORQUE = 0.6  # of a motor's, for the spring in its joint
WALL_DEPTH = 0.1  # rad or m before a limit, or a tenth of a shorter travel
WALL_TORQUE = 0.8  # of a motor's, at the limit
WALL_PHASE, NULL_PHASE = 0.4, 0.07  # τ K / D of those two springs, at most
# The damper of a joint rises to its full strength, if that is faster than either of these:
FREE_SPEED = 1.5  # rad/s or m/s
FREE_SPEED_FRACTION = 0.5  # of the velocity limit


class Impedance(NamedTuple):
    """What the user asks for.

    Attributes:
        joint_stiffness: With NaN where the default is to hold.
        tool: The spring at the tool, if there is one.
        damping_ratio: Of each mode.
        wrench: The commanded one.
        is_free: For each joint, whether it floats, with no spring at all.
        unmodelled: The torque of each joint that no model has.
    """

    joint_stiffness: Vector
    tool: ToolSpring | None
    damping_ratio: float
    wrench: ToolWrench
    is_free: list[bool]
    unmodelled: Vector


class ImpedanceLaw(SpringDamperLaw):
    """Call `tune` before the first `effort`, and again whenever the pose has changed.

    Attributes:
        utilisation: Above 1, some springs are softer than was asked.
        tuned_at: The pose and the target that `tune` last had.
        anchor: Where the virtual friction of each joint sticks. `drag` moves it.
        friction_load: The gravity torque, in size, under which the friction was learned.
    """

    def __init__(
        self, dynamics: Dynamics, limits: Limits, torques: Vector, impedance: Impedance
    ) -> None:
        super().__init__(dynamics, torques)
        self._impedance = impedance
        self._low, self._high = inner_walls(limits)
        self._depth = np.array(_wall_depth(limits))
        self._free_speed = np.minimum(FREE_SPEED_FRACTION * np.array(limits.speed), FREE_SPEED)
        self._is_free = np.array(impedance.is_free)
        self._virtual_friction = VIRTUAL_FRICTION * self._is_free * impedance.unmodelled
        self.utilisation = 0.0
        self.tuned_at: tuple[Vector, Vector] = (), ()
        self.anchor: Array = np.zeros(self._joints)
        self.friction_load: Array = np.zeros(self._joints)

    def springs_at(self, pose: Vector, target: Vector, bounds: LoopBounds) -> Springs:
        """Return that of each joint, and then any six of the tool.

        The null space is the `target`'s, so that V_d is a true potential.
        """
        stated, tool = np.array(self._impedance.joint_stiffness), self._impedance.tool
        if not tool:
            return Springs(np.eye(len(pose)), np.where(np.isnan(stated), bounds.stiffness, stated))
        J = tool.axes(target, target) / SINGULAR
        null = inverse(J.T @ J + np.eye(len(pose)))
        stiffest = NULL_PHASE / bounds.lag * bounds.joint_damping
        weak = np.minimum(NULL_STIFFNESS * self._torques, stiffest)
        stiffness = np.concatenate([np.where(np.isnan(stated), weak, stated), tool.stated])
        return Springs(np.concatenate([null, tool.axes(pose, target)]), stiffness)

    def tune(self, pose: Vector, target: Vector, values: Vector, bounds: LoopBounds) -> None:
        """Cap the springs that would be unstable here, and choose the dampers."""
        springs, n = self.springs_at(pose, target, bounds), self._joints
        self.utilisation, self.tuned_at = (
            bounds.utilisation(whole := springs.matrix),
            (pose, target),
        )
        if self.utilisation > 1.0:
            whole = (springs := bounds.capped(springs)).matrix
        if tool := self._impedance.tool:
            tool.use(springs.stiffness[n:].tolist())
        stiffest = WALL_PHASE / bounds.lag * bounds.joint_damping
        self._presliding_stiffness = np.minimum(self._virtual_friction / PRESLIDING, stiffest)
        self._wall_stiffness = np.minimum(WALL_TORQUE * self._torques / self._depth, stiffest)

        K = Springs(springs.axes[:n], springs.stiffness[:n]).matrix
        if (wrench := self._impedance.wrench).torque is not None:
            whole += wrench.springs.matrix
        D = self._damper(whole, self._dynamics.inertia(pose, values), bounds)
        self._gains = Gains(K, D, np.zeros(n))
        self._spare_damping = np.maximum(bounds.joint_damping - D.diagonal(), 0.0)
        self._cancelled = self._share_of_friction(pose, values)
        self._knee = MAX_SPRING_TORQUE * self._torques / (K.diagonal() + 1e-9)

    def drag(self, position: Vector) -> None:
        """Move the `anchor` behind each joint that slides."""
        slack = self._virtual_friction / (self._presliding_stiffness + 1e-12)
        self.anchor = self.anchor.clip(position - slack, position + slack)

    def feedback_gains(self, target: Vector, values: Vector) -> Gains:
        return self._gains

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        position, (error, speed_error) = state[: self._joints], self._errors(state, reference)
        torque = (
            self._feedforward(state, reference, values)
            + self._joint_springs(error)
            + self._tool_spring(position, reference)
            - self._gains.damping @ speed_error
            + self._wrench()
            + self._friction_compensation(state, reference, values)
            + self._virtual_stiction(position)
            + self._walls(state, speed_error)
        )
        effort: Vector = torque[self._driven].tolist()
        return effort

    def integrate(self, state: Vector, reference: Reference, values: Vector, dt: float) -> None:
        """The integral stays as `restart` has set it."""

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        position, tool = state[: self._joints], self._impedance.tool
        error, speed_error = self._errors(state, reference)
        within, inside = error.clip(-self._knee, self._knee), self._inside_walls(position)
        energy = speed_error @ self._dynamics.inertia(position, values) @ speed_error / 2
        energy += (error - within / 2) @ self._gains.stiffness @ within
        energy += self._wall_stiffness @ inside**2 / 2
        energy += self._presliding_stiffness @ (position - self.anchor) ** 2 / 2
        if tool:
            energy += tool.energy_and_torque(position, reference.position)[0]
        return float(energy)

    def _damper(self, K: Array, M: Array, bounds: LoopBounds) -> Array:
        """Return D for the damping ratio of each mode and for the lag, as far as it is stable."""
        frequencies, shapes = modes(K, M)
        rates = 2.0 * self._impedance.damping_ratio * np.sqrt(abs(frequencies))
        by_lag = bounds.lag * (K + np.diag(self._presliding_stiffness))
        D = shapes * np.maximum(rates, FREE_DAMPING) @ shapes.T + by_lag
        strengths, shapes = modes(D, bounds.damping)
        return np.asarray(shapes * np.minimum(strengths, 1.0) @ shapes.T)

    def _share_of_friction(self, pose: Vector, values: Vector) -> Array:
        """Return what can be cancelled with no hunting.

        A gear with less load has less friction, and the stiffest springs need it as a damper.
        """
        relief = np.maximum(self.friction_load - np.abs(self._dynamics.gravity(pose, values)), 0.0)
        by_load = 1.0 - relief / (self.friction_load + PRELOAD * self._torques)
        by_springs = clip(2.0 * (1.0 - self.utilisation), 0.0, 1.0)
        return np.asarray(CANCELLED_FRICTION * by_springs * by_load * ~self._is_free)

    # The torques.

    def _joint_springs(self, error: Array) -> Array:
        within = np.minimum(np.maximum(error, -self._knee), self._knee)
        return np.asarray(-self._gains.stiffness @ within)

    def _tool_spring(self, position: Vector, reference: Reference) -> Array | float:
        tool = self._impedance.tool
        return -tool.energy_and_torque(position, reference.position)[1] if tool else 0.0

    def _wrench(self) -> Array | float:
        torque = self._impedance.wrench.torque
        return 0.0 if torque is None else torque

    def _friction_compensation(self, state: Vector, reference: Reference, values: Vector) -> Array:
        """Cancel some of what the feedforward leaves."""
        further = np.array(self._dynamics.friction(state, values))
        if reference.velocity:
            further -= self._dynamics.friction([*reference.position, *reference.velocity], values)
        return np.asarray(self._cancelled * further)

    def _virtual_stiction(self, position: Vector) -> Array:
        return np.asarray(self._presliding_stiffness * (self.anchor - position))

    def _walls(self, state: Vector, speed_error: Array) -> Array | float:
        """The dampers set in gradually, so that the torque does not jump."""
        n = self._joints
        rows = zip(self._low, state, self._high, state[n:], self._free_speed.tolist(), strict=False)
        if all(low <= q <= high and abs(v) <= free for low, q, high, v, free in rows):
            return 0.0
        inside, too_fast = self._inside_walls(state[:n]), abs(speed_error) / self._free_speed - 1.0
        onset = np.maximum(3.0 * abs(inside) / self._depth, 2.0 * too_fast).clip(0.0, 1.0)
        torque: Array = -self._wall_stiffness * inside - onset * self._spare_damping * speed_error
        return torque

    def _inside_walls(self, position: Vector) -> Array:
        inside: Array = position - np.clip(position, self._low, self._high)
        return inside


def inner_walls(limits: Limits) -> tuple[list[float], list[float]]:
    """Return where the wall before each low limit begins, and the one before each high limit."""
    depth = _wall_depth(limits)
    return list(map(add, limits.low, depth)), list(map(sub, limits.high, depth))


def _wall_depth(limits: Limits) -> list[float]:
    return [clip(travel / 10, 0.0, WALL_DEPTH) for travel in map(sub, limits.high, limits.low)]
