"""Limits and trips, through `Controller.step`."""

from math import inf

import numpy as np
import pytest
from corrupted_loop import assert_converged, clean, drive
from shipped import noisy_rig

from pch_adaptive.simulation.closed_loop import simulate


def test_saturation_does_not_move_the_estimate():
    run = simulate(*noisy_rig("pendulum", {"effort_limit": [5.0]}), 15)
    assert (run.effort == 5.0).all()
    assert abs(run.estimate[200:] / 2 - 1).max() < 0.02


@pytest.mark.parametrize(("limit", "largest"), [(200.0, 2.0), (inf, 40.0)])
def test_rate_limit(limit, largest):
    ours, rig, effort, _ = drive(clean, overrides={"effort_rate_limit": [limit]})
    assert abs(np.diff(effort[:, 0], prepend=0)).max() == pytest.approx(largest)
    assert_converged(ours, rig)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [({"position_limit.high": [2.3]}, "position"), ({"velocity_limit": [2.0]}, "velocity")],
)
def test_a_trip_gives_zero_until_the_user_starts_again(limit, cause):
    ours, _, effort, _ = drive(clean, overrides=limit | {"effort_rate_limit": [400.0]})
    assert effort[20] != 0
    assert not effort[100:].any()
    assert ours.fault.startswith(f"trip: pendulum_joint {cause}")
    ours.start()
    assert ours.step(50.0, [1.9], [0.0]) != [0.0]
