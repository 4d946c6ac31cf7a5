"""The paper's own setting: the adaptive loop round the discrete plant, with its state measured."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError
from pch_adaptive.estimation.estimator import DEFAULT_RULE, Estimator
from pch_adaptive.symbolic.discrete import DiscreteModel, discrete_model


class DiscreteRun(NamedTuple):
    """Row k holds the state, the command and each estimate at time kT."""

    time: Array
    state: Array
    effort: Array
    estimate: dict[str, Array]


def run_discrete(
    system: System,
    *,
    initial: Vector,
    setpoint: Vector,
    period: float,
    duration: float,
    truth: Mapping[str, float] | None = None,
    guess: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    rule: str = DEFAULT_RULE,
    gradient: Literal["extrapolated", "exact"] = "extrapolated",
) -> DiscreteRun:
    """Run the adaptive loop round the plant (3.1), with no noise, delay or limit.

    Args:
        system: Any, whether a mechanism or not.
        initial: x_0, which also stands for x_{-1}.
        setpoint: A number for each symbol of `system.setpoint`.
        period: T, in seconds.
        duration: In seconds.
        truth: The plant's parameters, where they differ from the defaults.
        guess: The controller's parameters and gains, where they differ from the defaults.
        bounds: (low, high) for each parameter to learn.
        rule: For β: "least_squares", "normalized" or "normalized_filtered".
        gradient: "extrapolated" is (2.6). "exact" meets Definition 1, and is solved implicitly.
    """
    model = discrete_model(system, gradient)
    true_values = system.values(truth or {}, setpoint)
    believed = system.values(guess or {}, setpoint)
    bounds = bounds or {}
    if len(initial) != len(system.state) or not 0 < period <= duration < np.inf:
        raise InputError(f"give {len(system.state)} initial values, and 0 < period <= duration")
    for name, (low, high) in bounds.items():
        if not low <= believed[system.index(name)] <= high or low == high:
            raise InputError(f"{name}: the guess is outside [{low:g}, {high:g}]; widen the bounds")
    estimator = Estimator(model.regressor([*bounds]), [*bounds.values()], rule) if bounds else None

    time: Array = np.arange(round(duration / period) + 1, dtype=np.float64) * period
    states, efforts, beliefs = [], [], []
    x = previous = initial
    try:
        for _ in time:
            states.append(x)
            beliefs.append(believed.copy())
            u = _command(model, x, previous, period, believed)
            neighbour, next_x = _advance(model, x, previous, u, period, true_values)
            if estimator:
                estimator.update([*x, *neighbour], next_x, u, period, believed)
            efforts.append(u)
            previous, x = x, next_x
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"the loop diverged at {len(efforts) * period:g} s ({error}); shorten the period"
        ) from error
    estimate = {name: np.array(beliefs)[:, system.index(name)] for name in bounds}
    return DiscreteRun(time, np.array(states), np.array(efforts), estimate)


def _command(
    model: DiscreteModel, x: Vector, previous: Vector, T: float, believed: Vector
) -> Vector:
    """Return u of (3.28). An implicit gradient takes the next state that the controller expects."""

    def expected_change(neighbour: Vector) -> Vector:
        u = model.effort(x, neighbour, believed)
        change: Vector = model.change(x, neighbour, u, T, believed)
        return change

    u: Vector = model.effort(x, model.neighbour(x, previous, expected_change), believed)
    return u


def _advance(
    model: DiscreteModel, x: Vector, previous: Vector, u: Vector, T: float, true_values: Vector
) -> tuple[Vector, Vector]:
    """Return the neighbour at which the plant took its gradient, and its next state."""

    def change(neighbour: Vector) -> Vector:
        step: Vector = model.change(x, neighbour, u, T, true_values)
        return step

    neighbour = model.neighbour(x, previous, change)
    return neighbour, np.add(x, change(neighbour)).tolist()
