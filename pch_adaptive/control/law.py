"""A control law as the loop calls it, and the one that a mechanism states for itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.errors import InputError


class Reference(NamedTuple):
    """Where each joint should be. One that stands still has no velocity and no acceleration."""

    position: Vector
    velocity: Vector = ()
    acceleration: Vector = ()


class Law(ABC):
    """Energy shaping and damping injection. `values` hold the estimate and the config's gains.

    Attributes:
        bandwidth: Of the closed loop in rad/s, if the gains follow from it.
        integral: The torque of the integral action in each joint, if the law has any.
    """

    bandwidth = 0.0
    integral: Array | float = 0.0

    @abstractmethod
    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        """Return u of (3.28), for each motor."""

    def integrate(  # noqa: B027
        self, state: Vector, reference: Reference, values: Vector, dt: float
    ) -> None:
        """Move the integral action on by one sample, if the law has any."""

    def stiffness(self, position: Vector, values: Vector, driven: Sequence[int]) -> Array:
        """Return each joint's, by moving its reference a little. Each must be among `driven`."""
        state, step = [*position, *[0.0] * len(position)], 1e-6
        targets = (position + step * np.eye(len(position) + 1, len(position))).tolist()
        *moved, held = (self.effort(state, Reference(each), values) for each in targets)
        change = np.subtract(moved, held)[:, np.argsort(driven)]
        stiffness: Array = abs(change.diagonal()) / step + step
        return stiffness

    def integral_gain(self, position: Vector, values: Vector) -> Array | None:
        """Return how fast that integral moves each motor's torque, for each joint's error."""
        return None

    def restart(self, integral: Array | float = 0.0) -> None:  # noqa: B027
        """Set that integral, for each joint."""

    @abstractmethod
    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        """Return H_d, measured from its value on the reference."""

    @abstractmethod
    def gains(self, position: Vector, values: Vector) -> dict[str, float]:
        """Return the gains that hold the mechanism at this position, by name."""


class StatedLaw(Law):
    """The law for the mechanism's own target, with the config's gains or those of its own rule."""

    def __init__(self, dynamics: Dynamics, tuned: bool) -> None:
        self._dynamics = dynamics
        self._rule = dynamics.tuning_rule if tuned else None
        layout = dynamics.layout
        self._model_names = [parameter.name for parameter in layout.model]
        self._gain_places = {gain.name: layout.index(gain.name) for gain in layout.gains}
        self._setpoint_place = len(layout.model) + len(layout.gains)

    def effort(self, state: Vector, reference: Reference, values: Vector) -> Vector:
        """On a moving reference the law acts on the error, beside the motion's own torque."""
        dynamics, completed = self._dynamics, self.completed(values, reference.position)
        if not reference.velocity:
            return dynamics.control_law(state, completed)
        relative = _relative_to(reference, state)
        position = state[: len(reference.position)]
        on_reference = [*position, *reference.velocity]
        torque = dynamics.inertia(position, values) @ reference.acceleration
        torque += np.subtract(
            dynamics.bias(on_reference, values), dynamics.gravity(position, values)
        )
        torque += dynamics.friction(on_reference, values)
        torque -= dynamics.friction(relative, values)  # which the law cancels, though none acts
        effort: Vector = (
            torque[list(dynamics.driven)] + dynamics.control_law(relative, completed)
        ).tolist()
        return effort

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        completed = self.completed(values, reference.position)
        return self._dynamics.desired_energy(_relative_to(reference, state), completed)

    def gains(self, position: Vector, values: Vector) -> dict[str, float]:
        completed = self.completed(values, position)
        return {name: completed[place] for name, place in self._gain_places.items()}

    def completed(self, values: Vector, target: Vector) -> list[float]:
        """Return `values` with this target, and with the gains that the rule chooses."""
        completed = [*values[: self._setpoint_place], *target]
        if self._rule:
            model = dict(zip(self._model_names, values, strict=False))
            for name, gain in self._rule(model, self.bandwidth).items():
                if name not in self._gain_places:
                    raise InputError(f"tuning: the system's rule sets '{name}', which is no gain")
                if not isfinite(gain):
                    raise ValueError(f"the tuning rule gives {name} = {gain}")
                completed[self._gain_places[name]] = gain
        return completed


def _relative_to(reference: Reference, state: Vector) -> Vector:
    """Return the state with the reference's velocity taken off."""
    if not reference.velocity:
        return state
    joints = len(reference.velocity)
    return [*state[:joints], *np.subtract(state[joints:], reference.velocity).tolist()]
