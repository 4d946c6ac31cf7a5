"""The law of `spring_damper.py`, with the desired potential that the user has chosen.

V_d is a spring in each joint, or a spring at the tool with a weak one in its null space, and a wall
before each joint's limit. The damper follows from those springs and from the inertia. There is no
integral action, so the arm is as soft under a steady force as under a brief one.
"""

from typing import NamedTuple

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.control.spring_damper import Gains, SpringDamperLaw
from pch_adaptive.control.tool_spring import ToolSpring
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits

SPRING_MARGIN = 1.25  # a spring that acts τ late is passive only with a damper of τ K or more
FREE_DAMPING = 1.5  # 1/s, at which a motion with no spring dies away
CANCELLED_FRICTION = 0.5  # of the estimate, so that the arm stays passive if that is twice too high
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
        unmodelled: If it floats, the torque of each joint that no model has.
    """

    joint_stiffness: Vector
    tool: ToolSpring | None
    damping_ratio: float
    unmodelled: Vector = ()


class LoopBounds(NamedTuple):
    """What the hardware allows.

    Attributes:
        damping: The strongest damper that is stable.
        lag: τ, from a position to the middle of the torque that answers it.
        stiffness: That of each joint while it is not soft.
    """

    damping: Array
    lag: float
    stiffness: Array

    def utilisation(self, stiffness: Array) -> float:
        """Return by what factor a matrix is above the stiffest that is stable, in any direction."""
        eigenvalues = np.linalg.eigvals(np.linalg.solve(self.damping, stiffness))
        return SPRING_MARGIN * self.lag * float(eigenvalues.real.max())


class ImpedanceLaw(SpringDamperLaw):
    """Call `tune` before the first `effort`, and again whenever the pose has changed.

    Attributes:
        utilisation: Above 1, the springs are softer than was asked, by this factor.
        slack: If it floats, each joint is to drag its reference along at this distance.
    """

    def __init__(
        self, dynamics: Dynamics, limits: Limits, torques: Vector, impedance: Impedance
    ) -> None:
        super().__init__(dynamics, torques)
        self._impedance = impedance
        self._low, self._high = inner_walls(limits)
        self._depth = _wall_depth(limits)
        self._free_speed = np.minimum(FREE_SPEED_FRACTION * np.array(limits.speed), FREE_SPEED)
        self.utilisation = 0.0

    def stiffness_at(self, pose: Vector, bounds: LoopBounds) -> tuple[Array, Array]:
        """Return the matrix of the springs in the joints, and that of all the springs together."""
        stated, tool = np.array(self._impedance.joint_stiffness), self._impedance.tool
        if not tool:
            K = np.diag(np.where(np.isnan(stated), bounds.stiffness, stated))
            return K, K
        J = self._dynamics.tool_jacobian(pose)
        null = SINGULAR**2 * np.linalg.inv(J.T @ J + SINGULAR**2 * np.eye(len(pose)))
        weak = np.minimum(
            NULL_STIFFNESS * self._torques,
            NULL_PHASE * single_joint_damping(bounds.damping) / bounds.lag,
        )
        K = null * np.where(np.isnan(stated), weak, stated) @ null
        return K, K + tool.joint_stiffness(J)

    def tune(self, pose: Vector, target: Vector, values: Vector, bounds: LoopBounds) -> None:
        """Choose the dampers. The null space is the `target`'s, so that V_d is a true potential."""
        joint_springs = self.stiffness_at(target, bounds)[0]
        K = self.stiffness_at(pose, bounds)[1]
        self.utilisation = bounds.utilisation(K)
        self._scale = 1.0 / max(self.utilisation, 1.0)
        K, M = self._scale * K, self._dynamics.inertia(pose, values)
        frequencies, modes = _modes(K, M)
        rates = 2.0 * self._impedance.damping_ratio * np.sqrt(abs(frequencies))
        alone = single_joint_damping(bounds.damping)
        friction = VIRTUAL_FRICTION * np.array(self._impedance.unmodelled or 0.0 * alone)
        presliding_stiffness = np.minimum(friction / PRESLIDING, WALL_PHASE * alone / bounds.lag)
        self.slack: Array = friction / (presliding_stiffness + 1e-12)
        D = modes * np.maximum(rates, FREE_DAMPING) @ modes.T + bounds.lag * (
            K + np.diag(presliding_stiffness)
        )
        strengths, modes = _modes(D, bounds.damping)
        D = modes * np.minimum(strengths, 1.0) @ modes.T
        self._gains = Gains(
            self._scale * joint_springs + np.diag(presliding_stiffness), D, 0.0 * alone
        )
        self._spare_damping = np.maximum(alone - D.diagonal(), 0.0)
        by_torque = WALL_TORQUE * self._torques / self._depth
        self._wall_stiffness = np.minimum(by_torque, WALL_PHASE * alone / bounds.lag)
        self._knee = MAX_SPRING_TORQUE * self._torques / (self._gains.stiffness.diagonal() + 1e-9)

    def feedback_gains(self, target: Vector, values: Vector) -> Gains:
        return self._gains

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        K, D, _ = self._gains
        error, speed_error = self._errors(state, reference)
        pull = K @ np.minimum(np.maximum(error, -self._knee), self._knee) + D @ speed_error
        if tool := self._impedance.tool:
            pull += self._scale * tool.energy_and_torque(state[: len(K)], reference.position)[1]
        if not self._impedance.unmodelled:  # the stiffest springs need the friction as a damper
            cancelled = CANCELLED_FRICTION * max(1.0 - self.utilisation**2, 0.0)
            pull -= cancelled * self._further_friction(state, reference, values)
        if self._is_near_limits(state):
            pull += self._walls(state, speed_error)
        torque = self._feedforward(state, reference, values) - pull
        effort: Vector = torque.take(self._driven).tolist()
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
        if tool:
            energy += self._scale * tool.energy_and_torque(position, reference.position)[0]
        return float(energy)

    def _further_friction(self, state: Vector, reference: Reference, values: Vector) -> Array:
        """Return the friction beyond that of the reference's motion, which is fed forward."""
        further = np.array(self._dynamics.friction(state, values))
        if reference.velocity:
            further -= self._dynamics.friction([*reference.position, *reference.velocity], values)
        return further

    def _is_near_limits(self, state: Vector) -> bool:
        n = self._joints
        rows = zip(self._low, state, self._high, state[n:], self._free_speed.tolist(), strict=False)
        return not all(low <= q <= high and abs(v) <= free for low, q, high, v, free in rows)

    def _inside_walls(self, position: Vector) -> Array:
        inside: Array = position - np.clip(position, self._low, self._high)
        return inside

    def _walls(self, state: Vector, speed_error: Array) -> Array:
        """The dampers set in gradually, so that the torque does not jump."""
        inside = self._inside_walls(state[: self._joints])
        too_fast = abs(speed_error) / self._free_speed - 1.0
        onset = np.maximum(3.0 * abs(inside) / self._depth, 2.0 * too_fast).clip(0.0, 1.0)
        torque: Array = self._wall_stiffness * inside + onset * self._spare_damping * speed_error
        return torque


def inner_walls(limits: Limits) -> tuple[list[float], list[float]]:
    """Return where the wall before each low limit begins, and the one before each high limit."""
    depth = _wall_depth(limits)
    return (limits.low + depth).tolist(), (limits.high - depth).tolist()


def single_joint_damping(damping: Array) -> Array:
    """Return the strongest damper that one joint can have by itself, within this matrix."""
    alone: Array = 1.0 / np.linalg.inv(damping).diagonal()
    return alone


def _wall_depth(limits: Limits) -> Array:
    depth: Array = np.minimum(WALL_DEPTH, np.subtract(limits.high, limits.low) / 10)
    return depth


def _modes(A: Array, B: Array) -> tuple[Array, Array]:
    """Return λ and Φ, with A = Φ diag(λ) Φᵀ and B = Φ Φᵀ."""
    root = np.linalg.cholesky(B)
    inverse = np.linalg.inv(root)
    eigenvalues, vectors = np.linalg.eigh(inverse @ A @ inverse.T)
    return eigenvalues, root @ vectors
