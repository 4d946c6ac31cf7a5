"""A simulated log, for the tests of `identify` and of its readers."""

from functools import cache

import numpy as np
from shipped import plant

ROD = {"mass": 0.73, "length": 0.5, "coulomb_friction": 0.16}


PENDULUM = ("--system", "pendulum", "--unknown", ",".join(ROD))


@cache
def swing(seed=0):
    """Return rows of time, position, velocity and torque, for a rod that two sines drive."""
    quiet = {"command_delay": 0, "velocity_noise": 0.02, "seed": seed}
    rod, rows = plant("small_pendulum", quiet), []
    for _ in range(1600):
        time, position, velocity, _ = rod.read()
        rod.command([torque := 1.2 * np.sin(2.1 * time) + 0.8 * np.sin(6.3 * time)])
        rod.advance()
        rows.append([time, *position, *velocity, torque])
    return np.array(rows)


def as_text(rows=None, header="time,position,velocity,torque"):
    rows = swing() if rows is None else rows
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]) + "\n"
