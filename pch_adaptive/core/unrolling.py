"""NumPy formulas that the control loop can afford.

On a few numbers, a call into NumPy takes longer than the arithmetic in it. So a formula that runs
at each sample is written for arrays, and is then compiled for its sizes to plain float code.
"""

from collections.abc import Callable
from functools import cache
from math import prod
from typing import Any

import numpy as np

from pch_adaptive.core.algebra import vector
from pch_adaptive.core.kernels import Kernel, compile_kernel

MAX_UNROLLED_NUMBERS = 80  # in all arguments together; with more, NumPy is the faster


@cache
def unrolled(formula: Callable[..., Any], *shapes: tuple[int, ...]) -> Kernel:
    """Return `formula` as a function of numbers and nested lists, with these shapes.

    `formula` takes arrays, and returns an array, a number, or a tuple of them. It may do arithmetic
    and indexing, but may not branch on a value.
    """
    if sum(map(prod, shapes)) > MAX_UNROLLED_NUMBERS:
        return lambda *arguments: _as_lists(formula(*map(np.array, arguments)))
    symbols = [
        np.array(vector(f"argument{place}_", prod(shape)), dtype=object).reshape(shape)[()]
        for place, shape in enumerate(shapes)
    ]
    return compile_kernel(list(map(_as_lists, symbols)), _as_lists(formula(*symbols)))


def _as_lists(result: Any) -> Any:
    if isinstance(result, tuple):
        return list(map(_as_lists, result))
    return np.asarray(result).tolist()
