"""Bad signals, limits and trips, through `Controller.step`."""

import random
from math import inf, isfinite, nan, pi, remainder, tau

import numpy as np
import pytest
from shipped import SETPOINT, TRUTH, controller, noisy_rig, plant

from pch_adaptive import InputError
from pch_adaptive.simulation.closed_loop import simulate


def drive(spoil, name="pendulum", overrides=None, steps=1200):
    """Return the controller, plant, efforts and estimates. Each reading goes through `spoil`."""
    ours, rig, efforts, estimates = controller(name, overrides), plant(name), [], []
    for k in range(steps):
        rig.command(effort := ours.step(*spoil(k, *rig.read())))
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


@pytest.mark.parametrize("position", [[nan], [inf], [], [1.0, 2.0], [1e300], [0.0], [4.5], [-50.0]])
@pytest.mark.parametrize("when", [2, 100, 900])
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
        applied = [0.8 * ours.step(*rig.read(), applied)[0]]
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
def test_odd_stamps_restart_the_history(stamp):
    ours, rig, effort, estimate = drive(lambda k, t, q, v: (stamp(k, t), q, v))
    assert abs(effort - drive(clean)[2]).max() < 1.5
    assert abs(estimate[25:] - 2).max() < 0.02
    assert_converged(ours, rig)


def test_simulator_reset_keeps_the_estimate():
    ours = controller("inertia_wheel")
    simulate(ours, plant("inertia_wheel"), 5)
    again = simulate(ours, rig := plant("inertia_wheel"), 6)
    assert np.allclose(again.estimate, [0.15, 0.08], rtol=0.01)
    assert_converged(ours, rig, "inertia_wheel")


def test_lasting_garbage_ends_in_zero_and_stays_there():
    ours, _, effort, _ = drive(
        lambda k, t, q, v: (t, [nan] if 100 <= k < 200 else q, v),
        steps=300,
        overrides={"state_timeout": 0.25},
    )
    assert effort[110] == effort[99] != 0
    assert not effort[126:].any()
    assert "state_timeout" in ours.fault


def test_saturation_does_not_move_the_estimate():
    run = simulate(*noisy_rig("pendulum", {"effort_limit": [5.0]}), 15)
    assert (run.effort == 5.0).all()
    assert abs(run.estimate[200:] / 2 - 1).max() < 0.02


def test_being_stopped_does_not_move_the_estimate():
    ours, rig = noisy_rig("pendulum")
    simulate(ours, rig, 3)
    learned = ours.estimate
    ours.stop()
    assert not simulate(ours, rig, 10).effort.any()
    assert ours.estimate == learned
    ours.start()
    simulate(ours, rig, 15)
    assert_converged(ours, rig)


def test_a_held_mechanism_stays_in_bounds_and_comes_back():
    ours, rig = noisy_rig("pendulum")
    simulate(ours, rig, 1.5)
    for _ in range(1000):
        rig.state = [rig.state[0], 0.0]
        held = rig.state
        simulate(ours, rig, 0.01)
        rig.state = held
        assert 0.5 <= ours.estimate["length"] <= 4.05
    simulate(ours, rig, 15)
    assert_converged(ours, rig)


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
        time, (q,), (v,) = rig.read()
        rig.command(expected := plain.step(time, [q], [v]))
        rig.advance()
        assert ours.step(time, [1.0 - q], [-v]) == pytest.approx([-50 * expected[0]], abs=1e-6)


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


@pytest.mark.parametrize(
    "change", [{"gains.a2": 3.0}, {"gains.kv": -1}, {"effort_limit": [99.0]}, {"setpoint": [pi, 0]}]
)
def test_a_refused_change_leaves_all_the_old_values(change):
    ours, untouched = controller("inertia_wheel"), controller("inertia_wheel")
    with pytest.raises(InputError):
        ours.set_parameters({"gains.k1": 0.5} | change)
    assert ours.step(0, [0.1, 0.2], [0, 0]) == untouched.step(0, [0.1, 0.2], [0, 0])


@pytest.mark.parametrize("rule", ["least_squares", "normalized"])
@pytest.mark.parametrize("name", [*TRUTH, "small_pendulum"])
def test_arbitrary_floats_never_break_a_guarantee(name, rule):
    dice = random.Random(0)
    special = [0.0, -0.0, nan, inf, -inf, 5e-324, 1e-300, 1.7e308, -1.7e308, 1e9, 9e8, 1e18]

    def anything():
        return dice.choice(
            [dice.choice(special), dice.gauss(0, 3), dice.gauss(0, 10 ** dice.uniform(-12, 12))]
        )

    for _ in range(30):
        overrides = {"estimator.gain": rule, "estimator.measured_effort": dice.random() < 0.5}
        ours = controller(name, overrides | {"command_delay": dice.choice([0, 0.02])})
        rig, settings, chance = plant(name), ours._config, dice.choice([0.01, 0.1, 0.9])
        for _ in range(200):
            time, position, velocity = rig.read()
            arrays = [[time], position, velocity, [0.0] * len(position)]
            time, *rest = ([anything() if dice.random() < chance else x for x in a] for a in arrays)
            effort = ours.step(*time, *(a[: dice.randrange(60)] for a in rest))
            for value, limit in zip(effort, settings["effort_limit"], strict=True):
                assert isfinite(value)
                assert abs(value) <= limit
            for value, (low, high) in zip(ours.estimate.values(), settings.bounds, strict=True):
                assert low <= value <= high
            rig.command(effort)
            rig.advance()
            if ours.fault and dice.random() < 0.3:
                ours.start()
