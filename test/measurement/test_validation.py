"""Bad signals, through `Controller.step`."""

from math import inf, nan, remainder, tau

import numpy as np
import pytest
from corrupted_loop import assert_converged, clean, drive
from shipped import controller, plant


@pytest.mark.parametrize("position", [[nan], [inf], [], [1.0, 2.0], [1e300], [0.0], [4.5], [-50.0]])
@pytest.mark.parametrize("when", [2, 100, 900])
@pytest.mark.one_in(5)
def test_one_bad_angle_is_dropped(position, when):
    ours, rig, effort, estimate = drive(lambda k, t, q, v: (t, position if k == when else q, v))
    assert effort[when] == effort[when - 1]
    assert estimate[when] == estimate[when - 1]
    assert abs(effort - drive(clean)[2]).max() < 1.0
    assert_converged(ours, rig)


@pytest.mark.parametrize("velocity", [50.0, -500.0, 1e8, nan])
def test_one_wild_velocity_gives_no_spike(velocity):
    ours, rig, effort, estimate = drive(lambda k, t, q, v: (t, q, [velocity] if k == 200 else v))
    assert abs(effort - drive(clean)[2]).max() < 1.5
    assert abs(estimate[50:] - 2).max() < 0.02
    assert_converged(ours, rig)


@pytest.mark.parametrize("effort", [[], [nan]])
def test_missing_effort_is_accepted(effort):
    ours, rig, *_ = drive(
        lambda k, *rest: (*rest, effort), overrides={"estimator.measured_effort": True}
    )
    assert_converged(ours, rig)


@pytest.mark.parametrize("measured", [True, False])
def test_measured_effort_sees_through_a_weak_motor(measured):
    ours, rig, applied = (
        controller("pendulum", {"estimator.measured_effort": measured}),
        plant("pendulum"),
        [0.0],
    )
    for _ in range(300):
        applied = [0.8 * ours.step(*rig.read()[:3], applied)[0]]
        rig.command(applied)
        rig.advance()
    assert (ours.estimate["length"] == pytest.approx(2, rel=0.01)) == measured


@pytest.mark.parametrize("name", ["pendulum", "inertia_wheel"])
@pytest.mark.parametrize("missing", [lambda v: [], lambda v: [nan] * len(v)])
def test_velocity_is_derived_with_one_warning(name, missing, caplog):
    assert_converged(*drive(lambda k, t, q, v: (t, q, missing(v)), name)[:2], name)
    assert [record.levelname for record in caplog.records] == ["WARNING"]


@pytest.mark.parametrize(
    "wrap", [lambda q: remainder(q, tau), lambda q: remainder(q, 2 * tau), lambda q: q % tau]
)
def test_wrapping_changes_nothing(wrap):
    effort = drive(lambda k, t, q, v: (t, list(map(wrap, q)), v), "inertia_wheel")[2]
    assert np.allclose(effort, drive(clean, "inertia_wheel")[2], atol=1e-6)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k, t: t - 0.01 * (k % 50 == 49),
        lambda k, t: 0.0 if k % 50 == 49 else t,
        lambda k, t: t % 1.5,
        lambda k, t: t + 1000 * (k > 100),
        lambda k, t: t + 1.8e9,
    ],
    ids=["repeats", "zero", "jumps back", "jumps ahead", "since 1970"],
)
@pytest.mark.one_in(3)
def test_odd_stamps_restart_the_history(stamp):
    ours, rig, effort, estimate = drive(lambda k, t, q, v: (stamp(k, t), q, v))
    assert abs(effort - drive(clean)[2]).max() < 1.5
    assert abs(estimate[25:] - 2).max() < 0.02
    assert_converged(ours, rig)


def test_lasting_garbage_ends_in_zero_and_stays_there():
    ours, _, effort, _ = drive(
        lambda k, t, q, v: (t, [nan] if 100 <= k < 200 else q, v),
        steps=300,
        overrides={"state_timeout": 0.25},
    )
    assert effort[110] == effort[99] != 0
    assert not effort[126:].any()
    assert "state_timeout" in ours.fault


def test_starts_alike_after_a_thousand_turns_of_the_wheel():
    effort = drive(lambda k, t, q, v: (t, [q[0], q[1] + 1000 * tau], v), "inertia_wheel")[2]
    assert np.allclose(effort, drive(clean, "inertia_wheel")[2], atol=1e-5)


def test_calibration_maps_a_backward_driver():
    calibration = {"offset": [1.0], "direction": [-1], "effort_scale": [50.0]}
    ours, plain = (
        controller("pendulum", {f"calibration.{k}": v for k, v in calibration.items()}),
        controller("pendulum"),
    )
    rig = plant("pendulum")
    for _ in range(200):
        time, (q,), (v,), _ = rig.read()
        rig.command(expected := plain.step(time, [q], [v]))
        rig.advance()
        assert ours.step(time, [1.0 - q], [-v]) == pytest.approx([-50 * expected[0]], abs=1e-6)
