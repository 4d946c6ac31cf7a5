"""Frames made by hand, for the test of one detector."""

import numpy as np

from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.frame import Frame, Interval, Residual


def sample(time, position, velocity=None, dt=0.01):
    state = [*position, *(velocity or [0.0] * len(position))]
    return Sample(
        time, time, list(position), velocity, state, state, dt, dt, True, time - dt, state
    )


def frame(time, position, velocity=None, dt=0.01, **fields):
    fields = {"interval": None, "residual": None, "values": ()} | fields
    return Frame(sample(time, position, velocity, dt), **fields)


def frames(readings, dt=0.01, resolution=1e-4, **fields):
    """Yield one for each (position, velocity, torque, reported torque). Two make a block."""
    before, block = None, []
    for count, (position, velocity, torque, reported) in enumerate(readings):
        each = frame(count * dt, position, velocity, dt, **fields)
        each.resolution = [resolution] * len(position)
        if before:
            each.interval = Interval(before, each.sample, torque, reported)
            block.append(each.interval)
        if len(block) == 2:
            each.block, block = block, []
        before = each.sample
        yield each


def residual(time, position, external=0.0, command=0.0, dt=0.02):
    """Return a settled step of the observer, on which both estimates agree."""
    zero = np.zeros(len(position))
    felt = zero + external
    return Residual(time, dt, 1.0, zero + position, *[felt] * 4, zero + command, *[zero] * 3)
