"""Does an arm's driver add gravity? It adds it to every joint or to none.

One joint's equation cannot tell that from a load or from friction. All of them together can.
"""

from collections.abc import Iterator

import numpy as np

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.monitor.torque.hypotheses import DECISIVE, Finding, Kind
from pch_adaptive.monitor.torque.window import Window

GRAVITY_TEST_STEPS = (15, 40, 100)  # into the window
MIN_RESIDUAL_NORM = 0.1  # in those scales


def added_gravity(
    window: Window, regressor: Regressor, scales: Vector, values: Vector
) -> Iterator[Finding | None]:
    """Yield None after each piece of the work, and then a finding if the other answer wins.

    `scales` has a torque for each joint, within which its equation counts as met.
    """
    ours, others = [], []
    for motor, scale in enumerate(scales):
        hypotheses = window.hypotheses(motor, len(window), values, reference=None)
        fraction = float(hypotheses.expects_gravity)
        ours.append(hypotheses.gravity_table(fraction) / scale)
        others.append(hypotheses.gravity_table(1.0 - fraction) / scale)
        yield None

    findings = []
    for tables in (ours, others):
        table = np.vstack(tables)
        best = hypotheses.best_values(scale * table)
        residual = table @ np.append(1.0, np.negative(regressor.phi(best)))
        residual_norm = max(float(np.sqrt(np.mean(residual**2))), MIN_RESIDUAL_NORM)
        findings.append(Finding(Kind.GRAVITY, residual_norm, best, 1.0 - fraction))
        yield None
    if DECISIVE * findings[1].residual_norm < findings[0].residual_norm:
        yield findings[1]
