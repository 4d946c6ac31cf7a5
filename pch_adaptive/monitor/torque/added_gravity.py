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
MIN_MISFIT = 0.1  # in those scales


def added_gravity(
    window: Window, regressor: Regressor, scales: Vector, values: Vector
) -> Iterator[Finding | None]:
    """Yield None after each piece of the work, and then a finding if the other answer wins.

    `scales` has a torque for each joint, within which its equation counts as met.
    """
    ours, rivals = [], []
    for motor, scale in enumerate(scales):
        accounts = window.accounts(motor, len(window), values, reference=None)
        share = float(accounts.expects_gravity)
        ours.append(accounts.gravity_table(share) / scale)
        rivals.append(accounts.gravity_table(1.0 - share) / scale)
        yield None

    findings = []
    for tables in (ours, rivals):
        table = np.vstack(tables)
        best = accounts.best_values(scale * table)
        residual = table @ np.append(1.0, np.negative(regressor.phi(best)))
        misfit = max(float(np.sqrt(np.mean(residual**2))), MIN_MISFIT)
        findings.append(Finding(Kind.GRAVITY, misfit, best, 1.0 - share))
        yield None
    if DECISIVE * findings[1].misfit < findings[0].misfit:
        yield findings[1]
