"""The paper's own setting: the discrete plant (2.4), with its whole state measured."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
import sympy as sp

from pch_adaptive.control.ida_pbc import control_law, drift
from pch_adaptive.core.algebra import Array, Kernel, Vector, compile_kernel, vector
from pch_adaptive.core.gradients import exact_gradient, extrapolated_gradient
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.estimation.estimator import RULES, Estimator
from pch_adaptive.symbolic.regressor import Regressor

GRADIENTS = {"extrapolated": extrapolated_gradient, "exact": exact_gradient}


class DiscreteModel:
    """One step of a system. Its functions take x_k, then the neighbour that the gradient needs."""

    def __init__(self, system: System, gradient: str) -> None:
        if gradient not in GRADIENTS:
            raise InputError(f"'{gradient}' is not a gradient; {suggest(gradient, GRADIENTS)}")
        self._system, self.implicit = system, gradient == "exact"
        self._pair = [list(system.state), vector("other", len(system.state))]
        self._u, self._T = vector("u", system.inputs), sp.Symbol("_T", real=True)
        self._grad_H = GRADIENTS[gradient](system.energy, *self._pair)
        self._grad_H_d = GRADIENTS[gradient](system.desired_energy, *self._pair)
        self._drive = self._T * system.input_map * sp.Matrix(self._u)
        self._change = self._T * drift(system, self._grad_H) + self._drive  # (2.4a)

    @cached_property
    def change(self) -> Kernel:
        """(x, neighbour, u, T, values) -> x_{k+1} - x_k of the plant (2.4)."""
        arguments = [*self._pair, self._u, self._T, self._system.parameters]
        return compile_kernel(arguments, list(self._change))

    @cached_property
    def desired_change(self) -> Kernel:
        """(x, neighbour, T, values) -> x_{k+1} - x_k of the target (2.7)."""
        change = self._T * self._system.target_structure * self._grad_H_d
        return compile_kernel([*self._pair, self._T, self._system.parameters], list(change))

    @cached_property
    def effort(self) -> Kernel:
        """(x, neighbour, values) -> u of (3.28)."""
        law = control_law(self._system, self._grad_H, self._grad_H_d)
        return compile_kernel([*self._pair, self._system.parameters], list(law))

    def regressor(self, unknown: Sequence[str]) -> Regressor:
        """Return (3.3) as y = A φ, whose `rows` take (x, neighbour, next x, u, T)."""
        following = sp.Matrix(vector("next", len(self._system.state)))
        balance = self._change - following + sp.Matrix(self._system.state)
        equations = list(zip(self._T * following, self._drive, balance, strict=True))
        signals = [*self._pair, list(following), self._u, self._T]
        return Regressor(self._system, unknown, signals, equations)

    def neighbour(self, x: Vector, previous: Vector, change: Callable[[Vector], Vector]) -> Vector:
        """Return x_{k-1} for (2.6). For the exact gradient, solve x_{k+1} = x + change(x_{k+1})."""
        if not self.implicit:
            return previous
        from scipy.optimize import root  # slow to import, and the nodes do without it

        solution = root(lambda step: step - change(x + step), change(x), tol=1e-15)
        if not np.abs(solution.fun).max() <= 1e-9 * (1.0 + np.abs(x).max()):
            raise ArithmeticError("the implicit step has no solution nearby")
        following: Vector = (x + solution.x).tolist()
        return following


@cache
def discrete_model(system: System, gradient: str = "extrapolated") -> DiscreteModel:
    """Return the one compiled model of this system with this gradient."""
    return DiscreteModel(system, gradient)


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
    rule: str = RULES[0],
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
        rule: For β: "least_squares" or "normalized".
        gradient: "extrapolated" is (2.6). "exact" meets Definition 1, and is solved implicitly.
    """
    model, bounds, T = discrete_model(system, gradient), bounds or {}, period
    true, believed = system.values(truth or {}, setpoint), system.values(guess or {}, setpoint)
    if len(initial) != len(system.state) or not 0 < period <= duration < np.inf:
        raise InputError(f"give {len(system.state)} initial values, and 0 < period <= duration")
    for name, (low, high) in bounds.items():
        if not low <= believed[system.index(name)] <= high or low == high:
            raise InputError(f"{name}: the guess is outside [{low:g}, {high:g}]; widen the bounds")
    estimator = Estimator(model.regressor([*bounds]), [*bounds.values()], rule) if bounds else None

    def step(x: Vector, previous: Vector) -> tuple[Vector, Vector]:
        def expected(other: Vector) -> Vector:
            change: Vector = model.change(x, other, model.effort(x, other, believed), T, believed)
            return change

        u = model.effort(x, model.neighbour(x, previous, expected), believed)
        other = model.neighbour(x, previous, lambda other: model.change(x, other, u, T, true))
        following = np.add(x, model.change(x, other, u, T, true)).tolist()
        if estimator:
            rows = estimator.regressor.rows(x, other, following, u, T, believed)
            estimator.update(rows, T, believed)
        return u, following

    time: Array = np.arange(round(duration / T) + 1, dtype=np.float64) * T
    states, efforts, values = [initial, initial], [], []
    try:
        for _ in time:
            values.append(believed.copy())
            u, following = step(states[-1], states[-2])
            efforts.append(u)
            states.append(following)
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"the loop diverged at {len(efforts) * T:g} s ({error}); shorten the period"
        ) from error
    estimate = {name: np.array(values)[:, system.index(name)] for name in bounds}
    return DiscreteRun(time, np.array(states[1:-1]), np.array(efforts), estimate)
