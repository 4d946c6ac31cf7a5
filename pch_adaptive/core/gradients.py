"""Discrete gradients. Each takes the state x_k and one neighbour of it."""

from collections.abc import Sequence

import sympy as sp

from pch_adaptive.core.algebra import Expr, Matrix, gradient, substitute


def extrapolate(state: Sequence[Expr], previous: Sequence[Expr], ahead: float = 0.5) -> list[Expr]:
    """Return (3 x_k - x_{k-1}) / 2, where (2.6) takes the gradient. Numbers or symbols."""
    return [now + ahead * (now - previous[place]) for place, now in enumerate(state)]


def extrapolated_gradient(energy: Expr, state: Sequence[Expr], previous: Sequence[Expr]) -> Matrix:
    """Return (2.6). It is explicit, and meets Definition 1 only approximately."""
    return _evaluate_at(gradient(energy, state), state, extrapolate(state, previous))


def exact_gradient(energy: Expr, state: Sequence[Expr], following: Sequence[Expr]) -> Matrix:
    """Return Gonzalez's midpoint gradient between x_k and x_{k+1}, which meets Definition 1.

    It is ∇H at the midpoint, plus the multiple of the step that makes (2.2a) hold. That multiple
    fades out for steps so short that its fraction of ΔH is below rounding, where it would be 0 / 0.
    """
    x = sp.Matrix(state)
    step = sp.Matrix(following) - x
    at_midpoint = _evaluate_at(gradient(energy, state), state, x + step / 2)
    energy_change = _evaluate_at(energy, state, following) - energy
    unexplained = energy_change - at_midpoint.dot(step)
    squared_length = step.dot(step)
    negligible = 1e-10 * (1 + x.dot(x))
    return at_midpoint + step * unexplained * squared_length / (squared_length**2 + negligible**2)


def _evaluate_at(formula: Expr, state: Sequence[Expr], point: Sequence[Expr]) -> Expr:
    return substitute(formula, dict(zip(state, point, strict=True)))
