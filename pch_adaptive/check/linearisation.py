"""The plant, the control law and the prediction, linearised at the setpoint."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pch_adaptive.check.sampling import equilibrium_of
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.underactuated.balance import under_held_input
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.system import System
from pch_adaptive.symbolic.discrete import discrete_model

DIFFERENCE_STEP = 1e-6
# Coulomb friction has no slope at rest, so it counts as its secant up to this speed.
FRICTION_SECANT_SPEED = 1.0  # rad/s


class Linearisation(NamedTuple):
    """Each map is in deviations from the setpoint, and from the effort that holds it.

    Attributes:
        gain: K in u = K x.
        motion: Takes a time, and returns the plant's map from (x, u) to x that much later.
        prediction: The same as the controller has it, or None if it predicts nothing.
        integral_gain: What the positions add to du/dt, if the law has integral action.
    """

    gain: Array
    motion: Callable[[float], Array]
    prediction: Callable[[float], Array] | None
    integral_gain: Array | None = None


def holding_effort(config: ControllerConfig, values: Vector) -> Vector:
    """Return the command at rest at the setpoint."""
    if isinstance(config.system, Dynamics):
        law = config.design.new_law(values, 0.0, linear=True)
        return law.effort(_at_rest(config.setpoint), Reference(config.setpoint), values)
    x = equilibrium_of(config.system)(values)
    effort: Vector = discrete_model(config.system).effort(x, x, values)
    return effort


def linearise(
    config: ControllerConfig, truth: Vector, estimate: Vector, period: float
) -> Linearisation:
    """Return the loop of a plant with the values `truth`, whose controller believes `estimate`."""
    u = holding_effort(config, truth)
    if isinstance(config.system, Dynamics):
        law = config.design.new_law(estimate, period, linear=True)
        linear = _of_mechanism(config.system, law, _at_rest(config.setpoint), u, truth, estimate)
        return linear._replace(prediction=None) if config.design.joint_design else linear
    return _of_system(config.system, equilibrium_of(config.system)(truth), u, truth, estimate)


def _of_mechanism(
    dynamics: Dynamics, law: Law, z: Vector, u: Vector, truth: Vector, estimate: Vector
) -> Linearisation:
    n = len(dynamics.joints)
    setpoint = Reference(z[:n])
    to_joints = np.eye(n)[:, list(dynamics.driven)]
    slopes = partial(_jacobian, z, u, [DIFFERENCE_STEP] * n + [FRICTION_SECANT_SPEED] * n)
    plant = cache(
        lambda: slopes(lambda z, u: dynamics.state_rate(z, (to_joints @ u).tolist(), truth))
    )
    return Linearisation(
        motion=lambda dt: under_held_input(plant(), dt),
        gain=slopes(lambda z, u: law.effort(z, setpoint, estimate))[:, : len(z)],
        prediction=lambda dt: slopes(lambda z, u: dynamics.predict(z, u, dt, estimate)),
        integral_gain=law.integral_gain(z[:n], estimate),
    )


def _of_system(
    system: System, x: Vector, u: Vector, truth: Vector, estimate: Vector
) -> Linearisation:
    model = discrete_model(system)
    slopes = partial(_jacobian, x, u, [DIFFERENCE_STEP] * len(x))
    return Linearisation(
        motion=partial(under_held_input, slopes(lambda x, u: model.change(x, x, u, 1.0, truth))),
        gain=slopes(lambda x, u: model.effort(x, x, estimate))[:, : len(x)],
        prediction=lambda dt: np.eye(len(x), len(x) + len(u)),  # only `Controller` predicts
    )


def _at_rest(position: Vector) -> list[float]:
    return [*position, *[0.0] * len(position)]


def _jacobian(
    x: Vector, u: Vector, x_steps: Vector, f: Callable[[Vector, Vector], Vector]
) -> Array:
    """Return [∂f/∂x ∂f/∂u] by central differences."""

    def f_of(point: Array) -> Array:
        return np.array(f(point[: len(x)].tolist(), point[len(x) :].tolist()))

    center = np.r_[x, u]
    steps = np.r_[x_steps, [DIFFERENCE_STEP] * len(u)]
    differences = [f_of(center + step) - f_of(center - step) for step in np.diag(steps)]
    jacobian: Array = np.transpose(differences) / (2 * steps)
    return jacobian
