"""One step of the paper's discrete plant (2.4), for any system whose whole state is measured."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import sympy as sp

from pch_adaptive.control.ida_pbc import control_law, drift
from pch_adaptive.core.algebra import vector
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.gradients import exact_gradient, extrapolated_gradient
from pch_adaptive.core.kernels import Kernel, compile_kernel
from pch_adaptive.core.progress_log import ProgressLog
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.symbolic.regressor import Equation, Signals, SymbolicRegressor

GRADIENTS = {"extrapolated": extrapolated_gradient, "exact": exact_gradient}


class DiscreteModel:
    """Its functions take x_k, and then the neighbour of it that the discrete gradient needs."""

    def __init__(self, system: System, gradient: str) -> None:
        if gradient not in GRADIENTS:
            raise InputError(f"'{gradient}' is not a gradient; {suggest(gradient, GRADIENTS)}")
        self._system = system
        self._implicit = gradient == "exact"
        self._progress = ProgressLog()
        self._x = list(system.state)
        self._neighbour = vector("other", len(system.state))
        self._u = vector("u", system.inputs)
        self._T = sp.Symbol("_T", real=True)
        with self._progress.step("deriving the discrete gradients"):
            self._grad_H = GRADIENTS[gradient](system.energy, self._x, self._neighbour)
            self._grad_H_d = GRADIENTS[gradient](system.desired_energy, self._x, self._neighbour)
            self._drive = self._T * system.input_map * sp.Matrix(self._u)
            self._change = self._T * drift(system, self._grad_H) + self._drive  # (2.4a)

    @cached_property
    def change(self) -> Kernel:
        """(x, neighbour, u, T, values) -> x_{k+1} - x_k of the plant (2.4)."""
        with self._progress.step("deriving the discrete plant"):
            return self._compile(self._change, self._u, self._T)

    @cached_property
    def desired_change(self) -> Kernel:
        """(x, neighbour, T, values) -> x_{k+1} - x_k of the target (2.7)."""
        with self._progress.step("deriving the discrete target"):
            return self._compile(self._T * self._system.target_structure * self._grad_H_d, self._T)

    @cached_property
    def effort(self) -> Kernel:
        """(x, neighbour, values) -> u of (3.28)."""
        with self._progress.step("deriving the discrete control law"):
            return self._compile(control_law(self._system, self._grad_H, self._grad_H_d))

    def regressor(self, unknown: Sequence[str]) -> SymbolicRegressor:
        """Return (3.3) as y = A φ. Its `before` is x followed by its neighbour."""
        with self._progress.step(f"deriving the equations for {', '.join(unknown)}"):
            next_x = sp.Matrix(vector("next", len(self._x)))
            balance = self._change - next_x + sp.Matrix(self._x)
            equations = list(map(Equation, self._T * next_x, self._drive, balance))
            signals = Signals([*self._x, *self._neighbour], list(next_x), self._u, self._T)
            return SymbolicRegressor(self._system, unknown, signals, equations)

    def neighbour(self, x: Vector, previous: Vector, change: Callable[[Vector], Vector]) -> Vector:
        """Return x_{k-1} for (2.6). For the exact gradient, solve x_{k+1} = x + change(x_{k+1})."""
        if not self._implicit:
            return previous
        from scipy.optimize import root  # slow to import, and the nodes do without it

        solution = root(lambda step: step - change(x + step), change(x), tol=1e-15)
        if not np.abs(solution.fun).max() <= 1e-9 * (1.0 + np.abs(x).max()):
            raise ArithmeticError("the implicit step has no solution nearby")
        next_x: Vector = (x + solution.x).tolist()
        return next_x

    def _compile(self, column: sp.Matrix, *arguments: object) -> Kernel:
        """Compile a function of x, its neighbour, these arguments, and `values`."""
        signature = [self._x, self._neighbour, *arguments, self._system.parameters]
        return compile_kernel(signature, list(column))


@cache
def discrete_model(system: System, gradient: str = "extrapolated") -> DiscreteModel:
    """Return the one compiled model of this system with this gradient."""
    return DiscreteModel(system, gradient)
