"""Discrete gradients. Each takes the state x_k and one neighbour of it."""

from collections.abc import Sequence

import sympy as sp

from pch_adaptive.core.algebra import Expr, Matrix, gradient


def extrapolate(state: Sequence[Expr], previous: Sequence[Expr], ahead: float = 0.5) -> list[Expr]:
    """Return (3 x_k - x_{k-1}) / 2, where (2.6) takes the gradient. Numbers or symbols."""
    return [now + ahead * (now - before) for now, before in zip(state, previous, strict=False)]


def extrapolated_gradient(energy: Expr, state: Sequence[Expr], previous: Sequence[Expr]) -> Matrix:
    """Return (2.6). It is explicit, and meets Definition 1 only approximately."""
    point = dict(zip(state, extrapolate(state, previous), strict=True))
    return gradient(energy, state).xreplace(point)


def exact_gradient(energy: Expr, state: Sequence[Expr], following: Sequence[Expr]) -> Matrix:
    """Return Gonzalez's midpoint gradient between x_k and x_{k+1}, which meets Definition 1.

    It is ∇H at the midpoint, plus the multiple of the step that makes (2.2a) hold. That multiple
    fades out for steps so short that its share of ΔH is below rounding, where it would be 0 / 0.
    """
    x, step = sp.Matrix(state), sp.Matrix(following) - sp.Matrix(state)
    middle = gradient(energy, state).xreplace(dict(zip(state, x + step / 2, strict=True)))
    change = energy.xreplace(dict(zip(state, following, strict=True))) - energy
    square, short = step.dot(step), 1e-10 * (1 + x.dot(x))
    return middle + step * (change - middle.dot(step)) * square / (square**2 + short**2)
