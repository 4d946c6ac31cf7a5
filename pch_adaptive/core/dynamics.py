"""The interface through which everything else asks a mechanism for numbers.

Every function here takes its arguments in the order state, input, time step, parameters.

- `state` is z: the position of each joint as its encoder counts it, and then each velocity.
- `effort` is u, with one entry for each driven joint.
- `values` holds the parameters, in the order of the `ParameterLayout`.

A function raises `ArithmeticError` or `ValueError` where the model is undefined.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from math import inf
from operator import add
from typing import NamedTuple, TypeAlias

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import UPRIGHT, Ratings
from pch_adaptive.core.parameters import ParameterLayout
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.errors import InputError

Outline: TypeAlias = list[list[tuple[float, float]]]
OutlineInSpace: TypeAlias = list[list[tuple[float, float, float]]]
# Takes the physical parameters by name and a bandwidth in rad/s, and returns gains by name.
TuningRule: TypeAlias = Callable[[Mapping[str, float], float], Mapping[str, float]]


class NoInertia(InputError):
    """A joint moves none. It would do to set the parameter `rotor` to at `least` this."""

    def __init__(self, message: str, rotor: str, least: float) -> None:
        super().__init__(message)
        self.rotor, self.least = rotor, least


class Tool(NamedTuple):
    """The link that carries a load. It is only a guess if there are several `candidates`."""

    link: str
    candidates: tuple[str, ...] = ()


class Dynamics(ABC):
    """A mechanism with its energy-shaping target. It holds no state and no parameter values.

    Attributes:
        layout: Its parameters.
        joints: The default name of each joint.
        driven: The index of each joint that has a motor, in the order of the commands.
        revolute: For each joint, whether it turns. The others slide.
        encoders: E in "joint positions = E q". The mechanism looks the same again after a
            whole turn of any one q. E is the identity unless an encoder counts from another joint.
        tuning_rule: The mechanism's own choice of its gains, if it has one.
        has_own_law: Whether it states a target. If not, one follows from its linearisation.
        stated_limits: The limits in its description, if it has one.
        ratings: The same, if it is an arm: a robot with a motor at every joint.
        tool: Where it carries a load that comes and goes, if anywhere.
        frame: The name of the frame in which it is drawn.
        fixed_frames: The pose of that and of each frame which is fixed to it, by name.
        gravity_vector: Along its axes.
    """

    layout: ParameterLayout
    joints: tuple[str, ...]
    driven: tuple[int, ...]
    revolute: tuple[bool, ...]
    encoders: Array
    tuning_rule: TuningRule | None = None
    has_own_law = True
    stated_limits: Ratings | None = None
    ratings: Ratings | None = None
    tool: Tool | None = None
    frame = "map"
    fixed_frames: Mapping[str, Array]
    gravity_vector: Vector = UPRIGHT

    @property
    def inputs(self) -> int:
        """The number of motors."""
        return len(self.driven)

    @property
    def is_fully_actuated(self) -> bool:
        """Whether every joint has a motor."""
        return self.inputs == len(self.joints)

    @property
    def passive(self) -> tuple[int, ...]:
        """The index of each joint that has none."""
        return tuple(joint for joint in range(len(self.joints)) if joint not in self.driven)

    @cached_property
    def _has_motors_in_order(self) -> bool:
        return self.driven == tuple(range(len(self.joints)))

    def at_joints(self, effort: Vector) -> Vector:
        """Return the torque on every joint, given that of each motor."""
        if self._has_motors_in_order:
            return effort
        torque = [0.0] * len(self.joints)
        for motor, joint in enumerate(self.driven):
            torque[joint] = effort[motor]
        return torque

    @abstractmethod
    def state_rate(self, state: Vector, torque: Vector, values: Vector) -> Vector:
        """Return dz/dt under a torque on every joint, whether it is driven or not."""

    @abstractmethod
    def predict(self, state: Vector, effort: Vector, dt: float, values: Vector) -> Vector:
        """Return the state a short time later, under a constant effort."""

    @abstractmethod
    def gravity(self, position: Vector, values: Vector) -> Vector:
        """Return the torque on every joint that holds the mechanism still, ∂V/∂(position)."""

    @abstractmethod
    def inertia(self, position: Vector, values: Vector) -> Array:
        """Return M in "torque = M × acceleration + bias + friction", over all joints."""

    @abstractmethod
    def bias(self, state: Vector, values: Vector) -> Vector:
        """Return the bias in that equation: the gravity torque and the Coriolis torque."""

    @abstractmethod
    def friction(self, state: Vector, values: Vector) -> Vector:
        """Return the friction in that equation."""

    def inverse_dynamics(self, state: Vector, acceleration: Vector, values: Vector) -> Vector:
        """Return M × acceleration + bias."""
        inertia = self.inertia(state[: len(acceleration)], values)
        torque: Vector = (inertia @ acceleration + self.bias(state, values)).tolist()
        return torque

    def required_torque(self, state: Vector, acceleration: Vector, values: Vector) -> Vector:
        """Return the whole of that equation, with the friction."""
        rigid = self.inverse_dynamics(state, acceleration, values)
        return list(map(add, rigid, self.friction(state, values)))

    @abstractmethod
    def control_law(self, state: Vector, values: Vector) -> Vector:
        """Return the effort u of (3.28)."""

    @abstractmethod
    def desired_energy(self, state: Vector, values: Vector) -> float:
        """Return H_d, measured from its value at the setpoint."""

    @abstractmethod
    def regressor(self, unknown: tuple[str, ...]) -> Regressor:
        """Return the momentum balance over one sample, as y = A φ(θ) for these unknowns.

        M(q', θ) v' - M(q, θ) v + dt (∇_q H + friction)(midpoint, θ) = dt G u
        """

    def under(self, gravity: Vector) -> "Dynamics":
        """Return the same mechanism with this `gravity_vector`."""
        raise NotImplementedError("this mechanism states its own gravity")

    def tool_pose(self, position: Vector) -> Array:
        """Return the `tool`'s frame in the base's, as a 4 by 4 matrix."""
        raise NotImplementedError("this mechanism has no tool")

    def tool_jacobian(self, position: Vector) -> Array:
        """Return the Jacobian of its linear and then its angular velocity, in the base's axes."""
        raise NotImplementedError("this mechanism has no tool")

    def require_inertia(self, position: Vector, values: Vector) -> None:  # noqa: B027
        """Raise `NoInertia` if the description lets a joint move without moving any inertia."""

    def longest_step(self, values: Vector) -> float:
        """Return the longest step in seconds at which Runge-Kutta is stable, if that is known."""
        return inf

    def outline(self, position: Vector, values: Vector) -> Outline:
        """Return lines through (x, y) points that draw the mechanism, in metres with y up."""
        return []

    def outline_in_space(self, position: Vector, values: Vector) -> OutlineInSpace:
        """Return the same through (x, y, z) points, with z up."""
        return [[(x, 0.0, height) for x, height in line] for line in self.outline(position, values)]

    def prepare_for_control(self) -> None:  # noqa: B027
        """Do now any slow work that would otherwise delay the controller's first step."""

    def prepare_for_simulation(self) -> None:  # noqa: B027
        """Do now any slow work that would otherwise delay the plant's first step."""
