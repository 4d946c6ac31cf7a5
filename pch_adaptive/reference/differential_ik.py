"""Differential inverse kinematics, with tasks in order of priority and bounds on each joint.

Each task is one small problem of bounded least squares, in which the tasks before it are kept:

    min |J Δq - way|² + λ |Δq - Δq'|² + W² |J' (Δq - Δq')|²   with   low ≤ Δq ≤ high

Δq' is the step for those, and J' their Jacobian. The damping λ grows with the way, as in
Levenberg-Marquardt, which keeps a stretched arm calm.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array

DAMPING = 1e-4  # m²; it grows by the way times DAMPING_LENGTH
DAMPING_LENGTH = 1.0  # m
PRIORITY_WEIGHT = 1e3  # W


class Task(NamedTuple):
    """`jacobian` Δq should be `way`. Both are scaled to metres."""

    jacobian: Array
    way: Array


def prepare() -> None:
    """Import now what would otherwise delay the first step at which a bound acts."""
    import_module("scipy.optimize")


def solve_tasks(tasks: Sequence[Task], low: Array, high: Array) -> Array:
    """Return Δq. The most important task comes first, and low ≤ 0 ≤ high."""
    step, identity = np.zeros(len(low)), np.eye(len(low))
    kept = identity[:0]
    for J, way in (task for task in tasks if task.way.size):
        left = way - J @ step
        damping = DAMPING + DAMPING_LENGTH * float(np.linalg.norm(left))
        A = np.concatenate([J, damping**0.5 * identity, PRIORITY_WEIGHT * kept])
        change = np.linalg.solve(A.T @ A, J.T @ left)
        if ((step + change < low) | (step + change > high)).any():
            change = _bounded(A, np.pad(left, (0, len(A) - len(left))), low - step, high - step)
        step, kept = step + change, np.concatenate([kept, J])
    return step


def _bounded(A: Array, b: Array, low: Array, high: Array) -> Array:
    from scipy.optimize import lsq_linear

    return np.asarray(lsq_linear(A, b, (low, high), method="bvls", tol=1e-14).x)
