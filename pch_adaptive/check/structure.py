"""Is this a port-Hamiltonian system, can it be turned into the target, and is that one sound?

These verdicts are about the formulas in which the user stated the system, and some are proofs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from pch_adaptive.check.sampling import Sampler, equilibrium_of
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.control.ida_pbc import mismatch
from pch_adaptive.core.algebra import Matrix, gradient, inverse, is_short, jacobian
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.kernels import compile_kernel
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.progress_log import ProgressLog
from pch_adaptive.core.system import System

ROUNDING = 1e-9  # relative to the terms that should cancel
MAX_NODES_TO_SIMPLIFY = 800  # beyond that, SymPy can take minutes


def verdicts(system: System, sampler: Sampler) -> Iterator[Verdict]:
    """Judge J, R, (2.8), the minimum of H_d and the system's own conditions."""
    progress = ProgressLog()
    for subject, judge in (
        ("J and J_d", _skew),
        ("R and R_d", _semidefinite),
        ("the matching condition", _matching),
        ("the minimum of H_d", _minimum),
    ):
        with progress.step(f"deriving the verdict on {subject}"):
            verdict = judge(system, sampler)
        yield verdict
    for name in system.conditions:
        yield _own_condition(system, sampler, name)


def of_fully_actuated_law(sampler: Sampler) -> Iterator[Verdict]:
    """Judge the target of `SpringDamperLaw`, which is sound wherever M is."""
    yield Verdict("J and J_d are skew", True, "by their form (4.6b)", proved=True)
    yield Verdict("matching condition (2.8)", True, "every joint is driven", proved=True)
    config = sampler.config
    results = []
    for values in sampler.many_values():
        inertia = config.dynamics.inertia(config.setpoint, values)
        results.append((np.linalg.eigvalsh(inertia)[0], sampler.describe(values)))
    lowest, where = min(results)
    condition = "strict minimum of H_d at the setpoint"
    yield Verdict(condition, lowest > 0.0, f"lowest eigenvalue of the inertia {lowest:.3g}", where)


def _skew(system: System, sampler: Sampler) -> Verdict:
    J = sp.diag(system.interconnection, system.desired_interconnection)
    return _vanishes(system, sampler, "J and J_d are skew", J + J.T, J)


def _matching(system: System, sampler: Sampler) -> Verdict:
    if isinstance(system, Mechanism):  # friction at an undriven joint is judged with the poles
        system = replace(system, dissipation=0 * system.dissipation)
    g, x = system.input_map, system.state
    grad_H = gradient(system.energy, x)
    needed = mismatch(system, grad_H, gradient(system.desired_energy, x))
    annihilator = sp.eye(len(x)) - g * inverse(g.T * g) * g.T
    terms = needed.col_join(grad_H)
    return _vanishes(system, sampler, "matching condition (2.8)", annihilator * needed, terms)


def _vanishes(
    system: System, sampler: Sampler, condition: str, residual: Matrix, terms: Matrix
) -> Verdict:
    """Judge that `residual` is zero, to the rounding of `terms`."""
    fraction, size, where = max(
        (abs(found).max() / (abs(scale).max() or 1.0), abs(found).max(), where)
        for where, (found, scale) in _evaluate(system, sampler, residual, terms)
    )
    passed = bool(fraction <= ROUNDING)
    proved = passed and is_short(residual, MAX_NODES_TO_SIMPLIFY) and not any(sp.simplify(residual))
    finding = f"largest residual {0 if proved else size:.3g}"
    return Verdict(condition, passed, finding, where, proved)


def _semidefinite(system: System, sampler: Sampler) -> Verdict:
    condition = "R and R_d are symmetric and ≥ 0"
    R_d = system.desired_interconnection - system.target_structure
    both = sp.diag(system.dissipation, R_d)
    results = []
    for where, (R,) in _evaluate(system, sampler, both):
        scale = abs(R).max() or 1.0
        asymmetry = abs(R - R.T).max()
        if asymmetry > ROUNDING * scale:
            return Verdict(condition, False, f"asymmetric by {asymmetry:.3g}", where)
        lowest = np.linalg.eigvalsh(R)[0]
        results.append((lowest / scale, 0.0 if abs(lowest) < ROUNDING * scale else lowest, where))
    _, lowest, where = min(results)
    proved = both.is_diagonal() and all(entry.is_nonnegative for entry in both)
    return Verdict(condition, lowest >= 0, f"lowest eigenvalue {lowest:.3g}", where, proved)


def _minimum(system: System, sampler: Sampler) -> Verdict:
    condition = "strict minimum of H_d at the setpoint"
    grad_H_d = gradient(system.desired_energy, system.state)
    formulas = [list(grad_H_d), jacobian(grad_H_d, system.state).tolist()]
    derivatives = compile_kernel([list(system.state), system.parameters], formulas)
    results = []
    for values in sampler.many_values():
        at_setpoint = derivatives(equilibrium_of(system)(values), values)
        slope, hessian = (np.array(each, float) for each in at_setpoint)
        where = sampler.describe(values)
        if (abs(slope) > ROUNDING * abs(hessian).sum(axis=1)).any():
            return Verdict(condition, False, f"the gradient there is {abs(slope).max():.3g}", where)
        scale = np.sqrt(abs(hessian.diagonal())) + 1e-150  # states differ in their units
        definite = np.linalg.eigvalsh(hessian / scale / scale[:, None])[0] > 1e-12
        results.append((definite, np.linalg.eigvalsh(hessian)[0], where))
    passed, lowest, where = min(results)
    return Verdict(condition, passed, f"lowest eigenvalue of the Hessian {lowest:.3g}", where)


def _own_condition(system: System, sampler: Sampler, name: str) -> Verdict:
    condition = sp.sympify(system.conditions[name])
    relations = sp.And.make_args(condition)
    # An inequality has a greater side, `gts`, and a lesser one.
    margins = [each.gts - each.lts for each in relations if hasattr(each, "gts")] or [0]
    evaluate = compile_kernel([system.parameters], [condition, margins])
    results = []
    for values in sampler.many_values():
        holds, margin_values = evaluate(values)
        results.append((bool(holds), min(margin_values), values))
    passed, margin, values = min(results)
    unknowns = {system.parameters[index] for index in sampler.indices}
    if sampler.config.tuning.auto:  # the gains follow the unknowns
        unknowns |= set(system.gains)
    proved = not condition.free_symbols & unknowns
    finding = f"margin {margin:.3g} in {' and '.join(map(str, relations))}"
    return Verdict(f"condition {name}", passed, finding, sampler.describe(values), proved)


def _evaluate(
    system: System, sampler: Sampler, *matrices: Matrix
) -> Iterator[tuple[str, list[Array]]]:
    """Yield each sample in words, with the matrices' values there."""
    formulas = [matrix.tolist() for matrix in matrices]
    kernel = compile_kernel([list(system.state), system.parameters], formulas)
    for values in sampler.many_values():
        state = sampler.any_state(system, values)
        numbers = [np.array(matrix, float) for matrix in kernel(state, values)]
        yield sampler.describe(values, state), numbers
