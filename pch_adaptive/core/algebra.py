"""Symbolic algebra that stays fast on the long formulas of an arm.

Such a formula uses the same few subexpressions many thousands of times. SymPy visits every use,
and tries to prove facts about each. The functions here visit a subexpression once.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

import sympy as sp

Expr: TypeAlias = Any  # SymPy has no type information
Matrix: TypeAlias = Any

LONG_EXPRESSION_NODES = 100


def vector(name: str, size: int) -> list[Expr]:
    """Return real symbols whose names do not collide with a user's."""
    return [sp.Symbol(f"_{name}{index}", real=True) for index in range(size)]


class Intermediate(sp.UnevaluatedExpr):
    """A long sum, which SymPy treats as one real number and compiled code computes once."""

    is_real = True
    is_commutative = True

    def __new__(cls, value: Expr) -> Expr:
        return value if value.is_Atom else _intermediate(value)

    @property
    def free_symbols(self) -> set[Expr]:
        return set(symbols_in(self.args[0]))

    def _eval_derivative(self, variable: Expr) -> Expr:
        return derivative(self, variable)

    def _eval_evalf(self, precision: int) -> Expr:
        return self.args[0].evalf(sp.core.evalf.prec_to_dps(precision))


@cache
def _intermediate(value: Expr) -> Expr:
    """Return one shared object for equal values, so that a comparison need not look inside."""
    return sp.Expr.__new__(Intermediate, value)


@cache
def abbreviate(expression: Expr) -> Expr:
    """Return the same value, with each long sum in it made an `Intermediate`."""
    if _nodes(expression) <= LONG_EXPRESSION_NODES:
        return expression
    shorter = expression.func(*map(abbreviate, expression.args))
    is_long_sum = shorter.is_Add and _nodes(shorter) > LONG_EXPRESSION_NODES
    return Intermediate(shorter) if is_long_sum else shorter


@cache
def _nodes(expression: Expr) -> int:
    """Count the symbols and operations. An `Intermediate` counts as one."""
    if isinstance(expression, Intermediate):
        return 1
    return 1 + sum(map(_nodes, expression.args))


def is_short(matrix: Matrix, max_nodes: int) -> bool:
    """Return whether a matrix, written out in full, has fewer symbols and operations than this."""

    @cache
    def written_out(expression: Expr) -> int:
        return 1 + sum(map(written_out, expression.args))

    return sum(map(written_out, matrix)) < max_nodes


@cache
def symbols_in(expression: Expr) -> frozenset[Expr]:
    """Return the symbols on which an expression depends."""
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return frozenset().union(*map(symbols_in, expression.args))
    return frozenset(expression.free_symbols)


@cache
def derivative(expression: Expr, variable: Expr) -> Expr:
    """Return the partial derivative."""
    if variable not in symbols_in(expression):
        return sp.S.Zero
    parts = expression.args
    if isinstance(expression, Intermediate):
        return abbreviate(derivative(parts[0], variable))
    if expression.is_Add:
        return sp.Add(*(derivative(term, variable) for term in parts))
    if expression.is_Mul:
        slopes = [derivative(factor, variable) for factor in parts]
        products = (
            sp.Mul(*parts[:place], slope, *parts[place + 1 :])
            for place, slope in enumerate(slopes)
            if slope != 0
        )
        return sp.Add(*products)
    if expression.is_Pow and expression.exp.is_Number:
        base, power = parts
        return sp.Mul(power, base ** (power - 1), derivative(base, variable))
    return sp.diff(expression, variable)


def gradient(function: Expr, variables: Iterable[Expr]) -> Matrix:
    """Return the column of partial derivatives, (2.1b)."""
    return sp.Matrix([derivative(sp.sympify(function), variable) for variable in variables])


def jacobian(functions: Iterable[Expr], variables: Iterable[Expr]) -> Matrix:
    """Return the partial derivatives, with a row for each function."""
    variables = list(variables)
    return sp.Matrix([list(gradient(function, variables)) for function in functions])


def substitute(formula: Expr | Matrix, replacements: Mapping[Expr, Expr]) -> Expr | Matrix:
    """Replace symbols, all at once, in an expression or in each entry of a matrix."""

    @cache
    def replace(expression: Expr) -> Expr:
        if symbols_in(expression).isdisjoint(replacements):
            return expression
        if expression.is_Symbol:
            return sp.sympify(replacements[expression])
        return expression.func(*map(replace, expression.args))

    return formula.applyfunc(replace) if formula.is_Matrix else replace(formula)


def inverse(matrix: Matrix) -> Matrix:
    """Invert a positive definite matrix by elimination, one row and column at a time.

    The result is the sequence of steps of that elimination, so compiled code solves numerically.
    A closed formula would grow with the factorial of the size.
    """
    if not any(entry != 0 for entry in matrix - sp.diag(*matrix.diagonal())):
        return sp.diag(*(1 / entry for entry in matrix.diagonal()))
    corner = inverse(matrix[:-1, :-1])
    column = (corner * matrix[:-1, -1]).applyfunc(abbreviate)
    row = (matrix[-1, :-1] * corner).applyfunc(abbreviate)
    pivot = abbreviate(matrix[-1, -1] - (matrix[-1, :-1] * column)[0])  # the Schur complement
    upper = (corner + column * row / pivot).row_join(-column / pivot)
    lower = (-row / pivot).row_join(sp.Matrix([1 / pivot]))
    return upper.col_join(lower).applyfunc(abbreviate)
