"""One wrong factor on every motor, which is what a wrong unit gives.

A single motor's equations hardly tell its gain from the size of a load. All of them together do.
"""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.monitor.torque.balance import HypothesisFit
from pch_adaptive.monitor.torque.hypotheses import MAX_FAULT_RESIDUAL_NORM, TIE, Finding, Hypotheses

SEARCH_SPANS = (2.0, 1.2, 1.05)  # each round tries factors up to this far from the best so far
TRIALS_PER_ROUND = 5


def common_gain(motors: Sequence[Hypotheses], finding: Finding, gain: float) -> Finding | None:
    """Return one motor's finding as that of all, if one factor and one θ fit them all.

    `gain` is what each motor is taken to have now.
    """

    def explain(factor: float) -> list[HypothesisFit]:
        values = motors[0].best_values(np.vstack([each.scaled_table(factor) for each in motors]))
        return [each.explain_scaled(factor, values) for each in motors]

    def total_residual_norm(factor: float) -> float:
        return sum(explanation.residual_norm**2 for explanation in explain(factor))

    factor = finding.amount / gain
    for span in SEARCH_SPANS:
        trials = (factor * np.geomspace(1 / span, span, TRIALS_PER_ROUND)).tolist()
        factor = min(trials, key=total_residual_norm)
    best = explain(factor)
    if all(each.residual_norm < TIE * max(MAX_FAULT_RESIDUAL_NORM, each.floor) for each in best):
        return finding._replace(values=best[0].values, amount=factor * gain)
    return None
