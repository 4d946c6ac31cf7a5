"""Bad signals, through `Controller.step`."""

import re
from math import inf, nan, remainder, tau

import numpy as np
import pytest
from corrupted_loop import assert_converged, clean, drive
from shipped import controller, plant

from pch_adaptive.measurement.refresh import RefreshMeter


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


def restamped(every, has_velocity=True):
    """Return a driver that reads its encoder once in this many states, on average."""
    last = []

    def corrupt(k, time, position, velocity):
        if k // every != (k - 1) // every:
            last[:] = position, velocity * has_velocity
        return time, *last

    return corrupt


@pytest.mark.parametrize(("every", "has_velocity"), [(5, True), (10, False), (2.5, True)])
def test_a_repeated_reading_is_no_new_measurement(every, has_velocity):
    ours = controller("pendulum", {"command_delay": 0.001})
    rig, driver = (
        plant("pendulum", {"rate": 1e3, "command_delay": 0.001}),
        restamped(every, has_velocity),
    )
    for k in range(4000):
        rig.command(ours.step(*driver(k, *rig.read()[:3])))
        rig.advance()
        assert not ours.rejection
    assert ours.estimate["length"] == pytest.approx(2, rel=0.02)
    (warning,) = ours.warnings
    assert float(re.search(r"run at (\S+) Hz", warning)[1]) == pytest.approx(1e3 / every, rel=0.1)


def test_the_rate_limit_holds_from_state_to_state_between_fresh_readings():
    settings = {"effort_rate_limit": [100.0]}
    effort = drive(restamped(3), overrides=settings, steps=300)[2]
    assert abs(np.diff(effort, axis=0)).max() == pytest.approx(100.0 * 0.01)


def test_a_driver_that_repeats_can_still_freeze():
    driver = restamped(2)
    ours, _, effort, _ = drive(lambda k, *state: driver(min(k, 61), *state), steps=80)
    assert ours.fault.startswith("frozen_reading")
    assert effort[60].any()
    assert not effort[-1].any()


@pytest.mark.parametrize("steps_of_noise", [0.3, 1.0, 3.0, 10.0])
def test_rounded_noise_at_rest_is_not_taken_for_repeats(steps_of_noise):
    meter = RefreshMeter()
    for velocity in np.random.default_rng(0).normal(0, steps_of_noise, 50_000).round():
        assert meter.is_fresh([0.0, velocity])
