"""From SymPy expressions to plain Python functions, which is done once, at start-up."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, Literal, TypeAlias

import sympy as sp

from pch_adaptive.core.algebra import Expr, Intermediate
from pch_adaptive.errors import InputError

MIN_SYMPY_VERSION = (1, 12)

Kernel: TypeAlias = Callable[..., Any]
Assignment: TypeAlias = tuple[Expr, Expr]  # a new symbol, and its value


def compile_kernel(
    arguments: Sequence[Any], result: Any, module: Literal["math", "numpy"] = "math"
) -> Kernel:
    """Compile `result`, which may be nested lists, as a function of symbols and lists of them.

    With `math` the function is straight-line float arithmetic, which for a few joints is many
    times faster than NumPy. With `numpy` it takes whole columns of a log.
    """
    _require_recent_sympy()
    assignments, outputs = _name_shared_parts([sp.sympify(leaf) for leaf in _leaves(result)])
    body = _nest_like(result, iter(outputs))
    # lambdify searches these for functions that a user implemented, and compiles what `cse` gives.
    formulas = [*outputs, *(value for _, value in assignments)]
    kernel: Kernel = sp.lambdify(
        arguments, formulas, module, cse=lambda _: (assignments, body), docstring_limit=0
    )
    return kernel


def _require_recent_sympy() -> None:
    if tuple(map(int, re.findall(r"\d+", sp.__version__)[:2])) < MIN_SYMPY_VERSION:
        raise InputError(
            f"SymPy {sp.__version__} is too old, and ROS 2 Humble, which comes with such a one, "
            "is not supported; for the commands that need no ROS, pip install 'sympy>=1.12'"
        )


def _name_shared_parts(formulas: list[Expr]) -> tuple[list[Assignment], list[Expr]]:
    """Return assignments that compute each repeated part once, and the formulas in their terms.

    SymPy's own `cse` also regroups terms, which on an arm takes longer than all else together.
    """
    uses = _count_uses(formulas)
    names = sp.numbered_symbols("_shared")
    assignments: list[Assignment] = []

    @cache
    def shorten(expression: Expr) -> Expr:
        if not _is_arithmetic(expression):
            return expression
        parts = [shorten(part) for part in expression.args]
        is_intermediate = isinstance(expression, Intermediate)
        value = parts[0] if is_intermediate else expression.func(*parts)
        if uses[expression] == 1 and not is_intermediate:
            return value
        name = next(names)
        assignments.append((name, value))
        return name

    return assignments, [shorten(formula) for formula in formulas]


def _count_uses(formulas: list[Expr]) -> Counter[Expr]:
    uses: Counter[Expr] = Counter()
    waiting = list(formulas)
    while waiting:
        expression = waiting.pop()
        uses[expression] += 1
        if uses[expression] == 1 and _is_arithmetic(expression):
            waiting.extend(expression.args)
    return uses


def _is_arithmetic(expression: Expr) -> bool:
    """Return whether the parts are always computed. Those of a `Piecewise`, for one, are not."""
    operations = (sp.Add, sp.Mul, sp.Pow, sp.Function, Intermediate)
    return isinstance(expression, operations) and not isinstance(expression, sp.Piecewise)


def _leaves(nest: Any) -> Iterator[Expr]:
    if isinstance(nest, list):
        for item in nest:
            yield from _leaves(item)
    else:
        yield nest


def _nest_like(nest: Any, leaves: Iterator[Expr]) -> Any:
    if isinstance(nest, list):
        return [_nest_like(item, leaves) for item in nest]
    return next(leaves)
