"""Small symmetric matrices, straight through LAPACK. SciPy's checks take longer than the work."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array


@cache
def lapack() -> Any:
    """Return SciPy's. Its import is slow, so call this once before a loop that needs it."""
    return import_module("scipy.linalg.lapack")


def modes(A: Array, B: Array) -> tuple[Array, Array]:
    """Return λ in rising order and Φ, with A = Φ diag(λ) Φᵀ and B = Φ Φᵀ."""
    eigenvalues, vectors, failure = lapack().dsygv(A, B)
    _require_positive_definite(failure)
    return eigenvalues, B.dot(vectors)


def inverse(B: Array) -> Array:
    """Return that of a positive definite matrix."""
    _, found, failure = lapack().dposv(B, np.eye(len(B)))
    _require_positive_definite(failure)
    return np.asarray(found)


def _require_positive_definite(failure: int) -> None:
    if failure:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
