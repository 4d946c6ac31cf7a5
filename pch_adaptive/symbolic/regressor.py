"""The split of a balance equation into y = A φ(θ), for whichever parameters are unknown."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import mul
from typing import Any

import sympy as sp

from pch_adaptive.core.algebra import Expr, Kernel, Vector, compile_kernel, gradient
from pch_adaptive.core.system import System

Terms = dict[Expr, Expr]


def split(expression: Expr, unknown: set[Expr]) -> Terms:
    """Write `expression` as a sum of known factors times entries of φ, as (3.2) does for ∇H.

    Returns {entry of φ: its factor in Π}, with the known part under the key 1. Where the state
    does not factor out, as in tanh(x / θ), it stays inside the entry: that is φ(x, θ).
    """
    if not expression.free_symbols & unknown:
        return {sp.S.One: expression}
    if expression.is_Add:
        return _collect([item for arg in expression.args for item in split(arg, unknown).items()])
    if expression.is_Mul:
        return reduce(_multiply, (split(arg, unknown) for arg in expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return reduce(_multiply, [split(expression.base, unknown)] * int(expression.exp))
    return {expression: sp.S.One}


def _collect(items: list[tuple[Expr, Expr]]) -> Terms:
    factors = defaultdict(list)
    for entry, factor in items:
        factors[entry].append(factor)
    return {entry: sp.Add(*parts) for entry, parts in factors.items()}


def _multiply(left: Terms, right: Terms) -> Terms:
    return _collect([(a * b, x * y) for a, x in left.items() for b, y in right.items()])


class Regressor:
    """One sample's equations y = A φ(θ), compiled.

    An entry φ(x, θ) that holds the state is replaced by its tangent at the current estimate. That
    leaves the residual and its slope there exact, and makes φ a function of θ alone, so that
    samples can be filtered and summed.

    A row is [motion, drive, y, *A]. Its first two numbers only tell how excited the equation is.

    Args:
        system: Where the symbols come from.
        unknown: The names in θ.
        signals: The measured symbols, grouped as `rows` takes them. It takes `values` last.
        equations: (motion, drive, balance) for each equation, where balance = A φ - y is zero.
    """

    def __init__(
        self,
        system: System,
        unknown: Sequence[str],
        signals: Sequence[Any],
        equations: Sequence[tuple[Expr, Expr, Expr]],
    ) -> None:
        self.system = system
        self.names = tuple(unknown)
        self.indices = [system.index(name) for name in unknown]
        self.unknown = [system.parameters[index] for index in self.indices]
        self.separable = True
        balances = [self._separate(balance) for _, _, balance in equations]
        self.entries = sorted({entry for terms in balances for entry in terms} - {1}, key=str)
        self._arguments = [*signals, system.parameters]
        self._rows = [
            [motion, drive, -terms.get(1, 0), *(terms.get(entry, 0) for entry in self.entries)]
            for (motion, drive, _), terms in zip(equations, balances, strict=True)
        ]
        self.equations = len(equations)
        self.rows = compile_kernel(self._arguments, self._rows)
        self.phi = compile_kernel([system.parameters], self.entries)

    def _separate(self, balance: Expr) -> Terms:
        items = []
        for entry, factor in split(balance, set(self.unknown)).items():
            if entry.free_symbols <= set(self.system.model):
                items.append((entry, factor))
            else:
                self.separable = False
                slopes = gradient(entry, self.unknown)
                items.append((sp.S.One, factor * (entry - slopes.dot(self.unknown))))
                items.extend(zip(self.unknown, factor * slopes, strict=True))
        return _collect(items)

    @cached_property
    def slopes(self) -> Kernel:
        """∂φ/∂θ as a function of `values`."""
        slopes = [list(gradient(entry, self.unknown)) for entry in self.entries]
        return compile_kernel([self.system.parameters], slopes)

    @cached_property
    def rows_of_arrays(self) -> Kernel:
        """`rows`, for an array of samples in place of each signal."""
        return compile_kernel(self._arguments, self._rows, "numpy")


def residual(row: Vector, phi: Vector) -> float:
    """Return y - A φ for one row."""
    return row[2] - sum(map(mul, row[3:], phi), 0.0)
