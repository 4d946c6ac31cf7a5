"""From SymPy expressions to plain Python functions, once, at start-up."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

Expr: TypeAlias = Any  # SymPy has no type information
Matrix: TypeAlias = Any
Vector: TypeAlias = Sequence[float]
Array: TypeAlias = NDArray[np.float64]
Kernel: TypeAlias = Callable[..., Any]


def vector(name: str, size: int) -> list[Expr]:
    """Return real symbols whose names do not collide with a user's."""
    return [sp.Symbol(f"_{name}{index}", real=True) for index in range(size)]


def gradient(function: Expr, variables: Iterable[Expr]) -> Matrix:
    """Return the column of partial derivatives, (2.1b)."""
    return sp.Matrix([sp.diff(function, variable) for variable in variables])


def inverse(matrix: Matrix) -> Matrix:
    """Invert by cofactors, because SymPy's own inverse spends seconds on simplification."""
    if matrix.is_diagonal():
        return sp.diag(*(1 / entry for entry in matrix.diagonal()))
    names = sp.Matrix(*matrix.shape, vector("entry", len(matrix)))
    cofactors = names.adjugate() / names.det(method="berkowitz")
    return cofactors.xreplace(dict(zip(names, matrix, strict=True)))


def compile_kernel(arguments: Sequence[Any], result: Any, module: str = "math") -> Kernel:
    """Compile `result`, which may be nested lists, as a function of symbols and lists of them.

    With `math` the function is straight-line float arithmetic, which at these sizes is many times
    faster than NumPy. With `numpy` it takes whole columns of a log.
    """
    kernel: Kernel = sp.lambdify(arguments, result, module, cse=_common_terms, docstring_limit=0)
    return kernel


def _common_terms(result: Any) -> tuple[Any, Any]:
    leaves: list[Expr] = []
    _map_leaves(result, leaves.append)
    names = sp.numbered_symbols("_common")
    shared, reduced = sp.cse([sp.sympify(leaf) for leaf in leaves], names, order="none")
    remaining = iter(reduced)
    return shared, _map_leaves(result, lambda _: next(remaining))


def _map_leaves(nest: Any, function: Callable[[Expr], Any]) -> Any:
    if isinstance(nest, list):
        return [_map_leaves(item, function) for item in nest]
    return function(nest)
