"""Is this a port-Hamiltonian system, can it be turned into the target, and is that one sound?"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from pch_adaptive.check.sampling import Sampler, Verdict
from pch_adaptive.control.ida_pbc import mismatch
from pch_adaptive.core.algebra import Array, Expr, Matrix, compile_kernel, gradient, inverse

ROUNDING = 1e-9  # relative to the terms that should cancel
SIMPLIFIABLE = 400  # operations; beyond that SymPy can take minutes


def verdicts(sampler: Sampler) -> Iterator[Verdict]:
    """Judge J, R, (2.8), the minimum of H_d and the system's own conditions."""
    system = sampler.system
    J = sp.diag(system.interconnection, system.desired_interconnection)
    yield _vanishes(sampler, "J and J_d are skew", J + J.T, J)
    R_d = system.desired_interconnection - system.target_structure
    yield _semidefinite(sampler, "R and R_d are symmetric and ≥ 0", system.dissipation, R_d)

    g, x = system.input_map, system.state
    grad_H, grad_H_d = gradient(system.energy, x), gradient(system.desired_energy, x)
    needed = mismatch(system, grad_H, grad_H_d)
    annihilator = sp.eye(len(x)) - g * inverse(g.T * g) * g.T
    terms = needed.col_join(grad_H)
    yield _vanishes(sampler, "matching condition (2.8)", annihilator * needed, terms)
    yield _minimum(sampler, grad_H_d)

    for name, condition in system.conditions.items():
        yield _holds(sampler, name, sp.sympify(condition))


def _evaluate(sampler: Sampler, *matrices: Matrix) -> Iterator[tuple[str, list[Array]]]:
    system = sampler.system
    kernel = compile_kernel([list(system.state), system.parameters], [m.tolist() for m in matrices])
    for values in sampler.values():
        state = sampler.state(values)
        yield sampler.describe(values, state), [np.array(m, float) for m in kernel(state, values)]


def _vanishes(sampler: Sampler, condition: str, residual: Matrix, terms: Matrix) -> Verdict:
    share, size, where = max(
        (abs(found).max() / (abs(scale).max() or 1.0), abs(found).max(), where)
        for where, (found, scale) in _evaluate(sampler, residual, terms)
    )
    passed = bool(share <= ROUNDING)
    proved = passed and sp.count_ops(residual) < SIMPLIFIABLE and not any(sp.simplify(residual))
    return Verdict(
        condition, passed, f"largest residual {0 if proved else size:.3g}", where, proved
    )


def _semidefinite(sampler: Sampler, condition: str, *matrices: Matrix) -> Verdict:
    found = []
    for where, (R,) in _evaluate(sampler, sp.diag(*matrices)):
        scale, lowest, skew = abs(R).max() or 1.0, np.linalg.eigvalsh(R)[0], abs(R - R.T).max()
        if skew > ROUNDING * scale:
            return Verdict(condition, False, f"asymmetric by {skew:.3g}", where)
        found.append((lowest / scale, 0.0 if abs(lowest) < ROUNDING * scale else lowest, where))
    _, lowest, where = min(found)
    proved = all(R.is_diagonal() and all(entry.is_nonnegative for entry in R) for R in matrices)
    return Verdict(condition, lowest >= 0, f"lowest eigenvalue {lowest:.3g}", where, proved)


def _minimum(sampler: Sampler, slope: Matrix) -> Verdict:
    condition, system, found = "strict minimum of H_d at the setpoint", sampler.system, []
    derivatives = [list(slope), slope.jacobian(system.state).tolist()]
    kernel = compile_kernel([list(system.state), system.parameters], derivatives)
    for values in sampler.values():
        first, second = (np.array(d, float) for d in kernel(sampler.equilibrium(values), values))
        where, lowest = sampler.describe(values), np.linalg.eigvalsh(second)[0]
        if (abs(first) > ROUNDING * abs(second).sum(axis=1)).any():
            return Verdict(condition, False, f"the gradient there is {abs(first).max():.3g}", where)
        scale = np.sqrt(abs(second.diagonal())) + 1e-150  # states differ in their units
        found.append(
            (np.linalg.eigvalsh(second / scale / scale[:, None])[0] > 1e-12, lowest, where)
        )
    passed, lowest, where = min(found)
    return Verdict(condition, passed, f"lowest eigenvalue of the Hessian {lowest:.3g}", where)


def _holds(sampler: Sampler, name: str, condition: Expr) -> Verdict:
    parts = sp.And.make_args(condition)
    margins = [part.gts - part.lts for part in parts if hasattr(part, "gts")] or [0]
    kernel = compile_kernel([sampler.system.parameters], [condition, margins])
    results = ((*kernel(values), values) for values in sampler.values())
    passed, margin, values = min((bool(holds), min(gaps), at) for holds, gaps, at in results)
    constant = not condition.free_symbols & {sampler.system.parameters[i] for i in sampler.indices}
    finding = f"margin {margin:.3g} in {' and '.join(map(str, parts))}"
    return Verdict(f"condition {name}", passed, finding, sampler.describe(values), constant)
