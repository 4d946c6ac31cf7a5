"""Can the unknowns be told apart, and does the configured rule move the estimate towards them?"""

from collections.abc import Iterator

import numpy as np

from pch_adaptive.check.sampling import MAX_ANGLE, MAX_SPEED, SAMPLES, Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.regressor import A_COLUMNS, MIN_SINGULAR_VALUE, Y_COLUMN, residual
from pch_adaptive.estimation.normalized import Normalized
from pch_adaptive.symbolic.discrete import discrete_model

SOLVER_ROUNDING = 1e-6
RANK_TRIALS = 10  # values of θ
RANK_SAMPLES = 40  # states for each
ROWS_PER_UNKNOWN = 8  # that least squares is given, since it needs several samples


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge identifiability, Assumptions 1 and 2, and the contraction that they stand for."""
    data = _ExactData(sampler, period)
    identifiable = _identifiable(sampler, data)
    if data.regressor.has_prior and not identifiable.passed:
        yield identifiable._replace(
            passed=True,
            finding=f"{identifiable.worst_case}, so that stays at its guess",
            condition="the estimate is well defined",
        )
        return
    yield identifiable
    if identifiable.passed:
        yield from _contraction(sampler, data, period)


class _ExactData:
    """Makes up random samples that a given θ fits exactly."""

    def __init__(self, sampler: Sampler, period: float) -> None:
        self._sampler = sampler
        self._period = period
        system, unknown = sampler.config.system, sampler.config.estimator.unknown
        model = system if isinstance(system, Dynamics) else discrete_model(system)
        self.regressor = model.regressor(unknown)

    def sample(self, truth: Vector, estimate: Vector) -> tuple[list[list[float]], Vector]:
        """Return one sample's rows as an estimator at `estimate` sees them, and its state."""
        before, after, state = self._any_step(truth)
        effort = self._sampler.random.uniform(-1, 1, self._sampler.config.system.inputs).tolist()
        rows = self.regressor.rows(before, after, effort, self._period, estimate)
        true_rows = self.regressor.rows(before, after, effort, self._period, truth)
        true_phi = self.regressor.phi(truth)
        for row, true_row in zip(rows, true_rows, strict=True):
            row[Y_COLUMN] -= residual(true_row, true_phi)
        return rows, state

    def _any_step(self, truth: Vector) -> tuple[Vector, Vector, Vector]:
        """Return the regressor's `before` and `after`, and the state to report."""
        config, random = self._sampler.config, self._sampler.random
        if not isinstance(config.system, Dynamics):
            x = self._sampler.any_state(config.system, truth)
            return x + x, x, x
        joints = len(config.joints)
        position = config.setpoint + random.uniform(-MAX_ANGLE, MAX_ANGLE, joints)
        velocity, acceleration = random.uniform(-MAX_SPEED, MAX_SPEED, (2, joints))
        before = np.r_[position, velocity]
        after = before + self._period * np.r_[velocity, acceleration]
        return before.tolist(), after.tolist(), before.tolist()


def _identifiable(sampler: Sampler, data: _ExactData) -> Verdict:
    """Judge the rank of A ∂φ/∂θ."""
    names = data.regressor.names
    results = []
    for _ in range(RANK_TRIALS):
        values = sampler.any_values()
        rows = [row for _ in range(RANK_SAMPLES) for row in data.sample(values, values)[0]]
        A = np.array(rows)[:, A_COLUMNS]
        slope = A @ np.reshape(data.regressor.slopes(values), (-1, len(names)))
        _, sizes, directions = np.linalg.svd(slope / (np.linalg.norm(slope, axis=0) + 1e-300))
        weakest = zip(names, directions[-1], strict=True)
        involved = " and ".join([name for name, weight in weakest if abs(weight) > 0.05][:4])
        results.append((sizes[-1], f"some change of {involved} leaves the motion as it is"))
    size, where = min(results)
    finding = f"smallest scaled singular value {size:.3g}"
    return Verdict("the unknowns can be told apart", size > MIN_SINGULAR_VALUE, finding, where)


def _contraction(sampler: Sampler, data: _ExactData, period: float) -> Iterator[Verdict]:
    """The rule's correction is ψ(θ) - ψ(θ_est), so its angle and length give (3.12) and (3.13)."""
    alignments, lengths, growths = [], [], []
    for error, step, where in _corrections(sampler, data, period):
        size = np.linalg.norm(error)
        alignments.append((-error @ step / size**2, where))
        lengths.append((float(np.linalg.norm(step) / size), where))
        growths.append((float(np.linalg.norm(error + step) / size), where))

    modulus, where = min(alignments)
    finding = f"modulus {modulus:.3g}"
    yield Verdict("Assumption 1: ψ is P-monotone", modulus >= -SOLVER_ROUNDING, finding, where)
    L, where = max(lengths)
    yield Verdict("Assumption 2: ψ is Lipschitz", L <= 1 + SOLVER_ROUNDING, f"L = {L:.3g}", where)
    growth, where = max(growths)
    finding = f"a step multiplies the error by at most {growth:.3g}"
    yield Verdict("θ - ψ(θ) contracts", growth <= 1 + SOLVER_ROUNDING, finding, where)


def _corrections(
    sampler: Sampler, data: _ExactData, period: float
) -> Iterator[tuple[Array, Array, str]]:
    """Yield random errors of the estimate, the rule's step from each, and the case in words.

    Both are in the norm of P: in widths of the bounds, unless the system states its own gain.
    """
    settings, indices = sampler.config.estimator, sampler.indices
    rule = settings.new_estimator(data.regressor).rule
    unit = np.ptp(settings.bounds_of_unknowns, axis=1)
    if type(rule) is Normalized and data.regressor.stated_gain() is not None:
        unit = np.ones(len(indices))
    for _ in range(SAMPLES):
        truth = sampler.any_values()
        estimate = sampler.any_values()
        rows, state = data.sample(truth, estimate)
        while rule.sums and len(rows) <= ROWS_PER_UNKNOWN * len(indices):
            rows += data.sample(truth, estimate)[0]
        correction = rule.ideal_correction(rows, period, estimate)
        error = np.subtract(estimate, truth)[indices] / unit
        step = np.array(correction or np.zeros(len(indices))) / unit
        where = f"true {sampler.describe(truth, state)}; estimated {sampler.describe(estimate)}"
        yield error, step, where
