"""A closed loop whose readings a test can spoil."""

import numpy as np
import pytest
from shipped import SETPOINT, TRUTH, controller, plant


def drive(corrupt, name="pendulum", overrides=None, steps=1200):
    """Return the controller, plant, efforts and estimates. Each reading goes through `corrupt`."""
    ours, rig, efforts, estimates = controller(name, overrides), plant(name), [], []
    for k in range(steps):
        rig.command(effort := ours.step(*corrupt(k, *rig.read()[:3])))
        rig.advance()
        efforts.append(effort)
        estimates.append(list(ours.estimate.values()))
    return ours, rig, np.array(efforts), np.array(estimates)


def clean(k, time, position, velocity):
    return time, position, velocity


def assert_converged(ours, rig, name="pendulum"):
    assert not ours.fault
    assert ours.estimate == pytest.approx(TRUTH[name], rel=0.01)
    assert rig.state[: len(SETPOINT[name])] == pytest.approx(SETPOINT[name], abs=0.02)
