"""Can the unknowns be told apart, and does the configured rule move the estimate towards them?"""

from collections.abc import Iterator

import numpy as np

from pch_adaptive.check.sampling import ANGLE, SAMPLES, SPEED, Sampler, Verdict
from pch_adaptive.core.algebra import Vector
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.estimation.estimator import Estimator
from pch_adaptive.estimation.least_squares import LeastSquares
from pch_adaptive.symbolic.discrete import discrete_model
from pch_adaptive.symbolic.dynamics import joint_regressor
from pch_adaptive.symbolic.regressor import Regressor, residual

DISTINCT = 1e-6  # the smallest singular value that counts, with each column of length 1
ROUNDING = 1e-6


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge identifiability, Assumptions 1 and 2, and the contraction that they stand for."""
    system, unknown = sampler.system, sampler.config["estimator.unknown"]
    if isinstance(system, Mechanism):
        regressor = joint_regressor(system, unknown)
    else:
        regressor = discrete_model(system).regressor(unknown)
    yield (identifiable := _identifiable(sampler, regressor, period))
    if identifiable.passed:
        yield from _contraction(sampler, regressor, period)


def _exact_rows(
    sampler: Sampler, regressor: Regressor, period: float, truth: Vector, estimate: Vector
) -> tuple[list[list[float]], Vector]:
    """Return the rows of a random sample that `truth` fits exactly, and its state."""
    system, random = sampler.system, sampler.random
    if isinstance(system, Mechanism):
        n = len(system.joints)
        position = sampler.config["setpoint"] + random.uniform(-ANGLE, ANGLE, n)
        velocity, acceleration = random.uniform(-SPEED, SPEED, (2, n))
        state = np.r_[position, velocity]
        neighbours = [state + period * np.r_[velocity, acceleration]]
    else:
        state = np.array(sampler.state(truth))
        neighbours = [state, state]
    signals = state, *neighbours, random.uniform(-1, 1, system.inputs), period
    rows, phi = regressor.rows(*signals, estimate), regressor.phi(truth)
    for row, true_row in zip(rows, regressor.rows(*signals, truth), strict=True):
        row[2] -= residual(true_row, phi)
    return rows, state.tolist()


def _identifiable(sampler: Sampler, regressor: Regressor, period: float) -> Verdict:
    found = []
    for _ in range(10):
        values = sampler.any_values()
        samples = (_exact_rows(sampler, regressor, period, values, values)[0] for _ in range(40))
        A = np.array([row[3:] for rows in samples for row in rows])
        slopes = A @ np.reshape(regressor.slopes(values), (-1, len(regressor.names)))
        _, sizes, directions = np.linalg.svd(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300))
        weights = zip(regressor.names, directions[-1], strict=True)
        blurred = " and ".join(name for name, weight in weights if abs(weight) > 0.05)
        found.append((sizes[-1], f"some change of {blurred} leaves the motion as it is"))
    size, where = min(found)
    finding = f"smallest scaled singular value {size:.3g}"
    return Verdict("the unknowns can be told apart", size > DISTINCT, finding, where)


def _contraction(sampler: Sampler, regressor: Regressor, period: float) -> Iterator[Verdict]:
    """The rule's correction is ψ(θ) - ψ(θ_est). P measures θ in widths of its bounds."""
    config, indices = sampler.config, sampler.indices
    options = (config[f"estimator.{key}"] for key in ("gain", "bandwidth", "memory"))
    rule = Estimator(regressor, config.bounds, *options).rule
    summed = isinstance(rule, LeastSquares)
    unit = 1.0 if sampler.system.estimator_gain and not summed else np.ptp(config.bounds, axis=1)
    alignment, lipschitz, growth = [], [], []
    for _ in range(SAMPLES):
        truth, estimate = sampler.any_values(), sampler.any_values()
        rows, state = _exact_rows(sampler, regressor, period, truth, estimate)
        if isinstance(rule, LeastSquares):
            for _ in range(4 * len(indices)):
                rows += _exact_rows(sampler, regressor, period, truth, estimate)[0]
            correction: Vector | None = rule.correction_from(rows, period, estimate)
        else:
            correction = rule.correction(rows, period, estimate)
        error = np.subtract(estimate, truth)[indices] / unit
        step = np.array(correction or np.zeros(len(indices))) / unit
        size = np.linalg.norm(error)
        where = f"true {sampler.describe(truth, state)}; estimated {sampler.describe(estimate)}"
        alignment.append((-error @ step / size**2, where))
        lipschitz.append((float(np.linalg.norm(step) / size), where))
        growth.append((float(np.linalg.norm(error + step) / size), where))

    least, where = min(alignment)
    yield Verdict(
        "Assumption 1: ψ is P-monotone", least >= -ROUNDING, f"modulus {least:.3g}", where
    )
    most, where = max(lipschitz)
    yield Verdict("Assumption 2: ψ is Lipschitz", most <= 1 + ROUNDING, f"L = {most:.3g}", where)
    most, where = max(growth)
    finding = f"a step multiplies the error by at most {most:.3g}"
    yield Verdict("θ - ψ(θ) contracts", most <= 1 + ROUNDING, finding, where)
