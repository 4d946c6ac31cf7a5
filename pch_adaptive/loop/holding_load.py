"""The load that the effort of another controller shows, while that one holds the arm still.

A driver's effort may be a current, or zero. So it counts only if the arm's weight and a load within
the bounds explain it in N·m.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector, clip, rms

LOAD = ("payload_mass", "payload_x", "payload_y", "payload_z")
MAX_HOLDING_RESIDUAL = 0.2  # of the effort may be left by that load,
DECISIVE_LOAD = 2.0  # and it has to explain this many times as much as it leaves
USUAL_LEVER = 0.05  # m, of a load's centre


def with_holding_load(
    config: ControllerConfig, position: Vector, effort: Vector, values: Vector
) -> Vector:
    """Return `values` with that load, or nothing. The gravity torque is linear in m and m c."""
    dynamics, bounds = config.dynamics, config.estimator.bounds
    if not (dynamics.tool and set(LOAD) <= set(config.estimator.unknown)):
        return ()
    places = [dynamics.layout.index(name) for name in LOAD]

    def with_load(load: Vector) -> list[float]:
        changed = list(values)
        for place, value in zip(places, load, strict=True):
            changed[place] = value
        return changed

    loads = [[0.0] * 4, [1.0, 0.0, 0.0, 0.0], *([1.0, *axis] for axis in np.eye(3).tolist())]
    bare, one_kg, *shifted = (np.array(dynamics.gravity(position, with_load(x))) for x in loads)
    noise = np.array(config.unmodelled_torque)
    A = np.transpose([one_kg - bare, *(shifted - one_kg)]) / noise[:, None]
    prior = np.diag((bounds[LOAD[0]][1] * np.array([1.0, *[USUAL_LEVER] * 3])) ** -2.0)
    mass, *moments = np.linalg.solve(A.T @ A + prior, A.T @ ((effort - bare) / noise)).tolist()
    load = [mass, *(moment / max(mass, 1e-9) for moment in moments)]
    found = with_load([clip(value, *bounds[name]) for name, value in zip(LOAD, load, strict=True)])
    explained = np.array(dynamics.gravity(position, found))
    left, gained = rms(effort - explained), rms(explained - dynamics.gravity(position, values))
    fits = left < MAX_HOLDING_RESIDUAL * rms(explained) and gained > DECISIVE_LOAD * left
    return found if fits else ()
