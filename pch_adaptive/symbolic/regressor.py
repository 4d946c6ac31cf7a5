"""The split of a balance equation into y = A φ(θ), for whichever parameters are unknown."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from pch_adaptive.core.algebra import Expr, Intermediate, abbreviate, gradient, symbols_in
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.kernels import Kernel, compile_kernel
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.core.system import System
from pch_adaptive.errors import InputError

Terms: TypeAlias = dict[Expr, Expr]  # {entry of φ: its known factor}
KNOWN = sp.S.One  # the key of the part that holds no unknown


@cache
def split(expression: Expr, unknown: frozenset[Expr]) -> Terms:
    """Write `expression` as a sum of known factors times entries of φ, as (3.2) does for ∇H.

    Where the state does not factor out, as in tanh(x / θ), it stays inside the entry, which is
    then the paper's φ(x, θ).
    """
    if symbols_in(expression).isdisjoint(unknown):
        return {KNOWN: expression}
    if isinstance(expression, Intermediate):
        terms = split(expression.args[0], unknown)
        return {entry: abbreviate(factor) for entry, factor in terms.items()}
    if expression.is_Add:
        return _collect(item for term in expression.args for item in split(term, unknown).items())
    if expression.is_Mul:
        return reduce(_multiply, (split(factor, unknown) for factor in expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return reduce(_multiply, [split(expression.base, unknown)] * int(expression.exp))
    return {expression: sp.S.One}


def _collect(items: Iterable[tuple[Expr, Expr]]) -> Terms:
    """Add up the factors of equal entries."""
    factors = defaultdict(list)
    for entry, factor in items:
        factors[entry].append(factor)
    return {entry: sp.Add(*parts) for entry, parts in factors.items()}


def _multiply(left: Terms, right: Terms) -> Terms:
    return _collect(
        (left_entry * right_entry, left_factor * right_factor)
        for left_entry, left_factor in left.items()
        for right_entry, right_factor in right.items()
    )


class Signals(NamedTuple):
    """The symbols of what is measured over one sample, in the order that `rows` takes them."""

    before: Sequence[Expr]
    after: Sequence[Expr]
    effort: Sequence[Expr]
    dt: Expr


class Equation(NamedTuple):
    """One equation over a sample. `balance` is A φ - y, and the other two begin its row."""

    momentum: Expr
    drive: Expr
    balance: Expr


class SymbolicRegressor(Regressor):
    """A regressor that is derived from balance equations in SymPy.

    An entry φ(x, θ) that holds the state is replaced by its tangent at the current estimate. That
    leaves the residual and its slope there exact, and makes φ a function of θ alone, so that
    samples can be filtered and summed.

    Attributes:
        entries: The formula of each entry of φ.
    """

    def __init__(
        self,
        system: System,
        unknown: Sequence[str],
        signals: Signals,
        equations: Sequence[Equation],
    ) -> None:
        self._system = system
        self.names = tuple(unknown)
        self.indices = [system.index(name) for name in unknown]
        self._theta = [system.parameters[index] for index in self.indices]

        exact = [split(equation.balance, frozenset(self._theta)) for equation in equations]
        self.separable = not any(self._holds_state(entry) for terms in exact for entry in terms)
        balances = [self._linearise(terms) for terms in exact]
        self.entries = sorted({entry for terms in balances for entry in terms} - {KNOWN}, key=str)
        self.equations = len(equations)
        self.terms = len(self.entries)

        self._arguments = [*signals, system.parameters]
        self._row_formulas = [
            self._row(equation, terms) for equation, terms in zip(equations, balances, strict=True)
        ]
        self._rows = compile_kernel(self._arguments, self._row_formulas)
        self._phi = compile_kernel([system.parameters], self.entries)
        slopes = [list(gradient(entry, self._theta)) for entry in self.entries]
        self._slopes = compile_kernel([system.parameters], slopes)

    def rows(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> list[list[float]]:
        rows: list[list[float]] = self._rows(before, after, effort, dt, values)
        return rows

    def rows_of_log(
        self, before: Array, after: Array, effort: Array, dt: Array, values: Vector
    ) -> list[list[Any]]:
        rows: list[list[Any]] = self._rows_of_log(before, after, effort, dt, values)
        return rows

    def phi(self, values: Vector) -> Vector:
        phi: Vector = self._phi(values)
        return phi

    def slopes(self, values: Vector) -> list[list[float]]:
        slopes: list[list[float]] = self._slopes(values)
        return slopes

    def stated_gain(self) -> Array | None:
        if self._system.estimator_gain is None:
            return None
        rows = [self._system.estimator_gain.get(symbol, {}) for symbol in self._theta]
        if stray := {entry for row in rows for entry in row} - set(self.entries):
            raise InputError(f"estimator_gain names {stray}, but φ is {self.entries}")
        return np.array([[float(row.get(entry, 0)) for entry in self.entries] for row in rows])

    @cached_property
    def _rows_of_log(self) -> Kernel:
        return compile_kernel(self._arguments, self._row_formulas, "numpy")

    def _holds_state(self, entry: Expr) -> bool:
        return not symbols_in(entry) <= set(self._system.model)

    def _linearise(self, terms: Terms) -> Terms:
        """Replace each entry that holds the state by its tangent in θ."""
        items = []
        for entry, factor in terms.items():
            if self._holds_state(entry):
                slopes = gradient(entry, self._theta)
                items.append((KNOWN, factor * (entry - slopes.dot(self._theta))))
                items.extend(zip(self._theta, factor * slopes, strict=True))
            else:
                items.append((entry, factor))
        return _collect(items)

    def _row(self, equation: Equation, terms: Terms) -> list[Expr]:
        y = -terms.get(KNOWN, 0)
        A = [terms.get(entry, 0) for entry in self.entries]
        return [equation.momentum, equation.drive, y, *A]
