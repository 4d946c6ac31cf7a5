"""The same, behind coarse encoders, noise, delay, losses and friction."""

import gc
import sys

import pytest
from shipped import (
    EXAMPLES,
    SETPOINT,
    TRUTH,
    controller,
    estimate_error,
    model,
    noisy_rig,
    plant,
    settling,
)

from pch_adaptive.simulation.closed_loop import simulate

RIGS = [(1, 100), (1e-3, 100), (1, 1000), (1e-3, 1000)]


def rigs(quick):
    """Run a test on every scale and rate. All but the quick ones are marked slow."""
    cases = [pytest.param(*rig, marks=() if rig in quick else pytest.mark.slow) for rig in RIGS]
    return pytest.mark.parametrize(("scale", "rate"), cases)


def scaled_rig(name, scale, rate):
    """Return the noisy rig with every mass, inertia and gain scaled, and its true unknowns."""
    if name == "pendulum":
        truth, ours = TRUTH[name], {"gains.kp": 40, "gains.kv": 5}
    else:
        truth = {key: scale * value for key, value in TRUTH[name].items()}
        gains = {"a1": 2, "a2": -3, "a3": 5, "k1": 0.214, "kv": 10}
        ours = model(dict.fromkeys(truth, 0.1)) | {f"gains.{key}": gains[key] for key in gains}
    ours = {key: scale * value for key, value in ours.items()}
    if name == "inertia_wheel":
        ours |= {f"estimator.bounds.{key}": [0.02 * scale, 0.5 * scale] for key in truth}
    shared = {"model.mass": scale, "effort_limit": [40 * scale]}
    return *noisy_rig(name, ours | shared, model(truth) | shared, rate), truth


@rigs(quick=RIGS)
@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.one_in(3)
def test_holds_estimate_and_target(name, scale, rate):
    ours, rig, truth = scaled_rig(name, scale, rate)
    run = simulate(ours, rig, 15)
    assert estimate_error(run, truth, 2) < 0.02
    assert abs(run.position[run.time > 10] - SETPOINT[name]).max() < 0.03


@rigs(quick=[(1, 100)])
@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_ten_minutes_at_rest_with_flat_memory(name, scale, rate):
    ours, rig, truth = scaled_rig(name, scale, rate)
    simulate(ours, rig, 15)
    blocks = []
    for _ in range(10):
        run = simulate(ours, rig, 60)
        assert estimate_error(run, truth, 0) < 0.02
        assert abs(run.position - SETPOINT[name]).max() < 0.03
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert blocks[-1] - blocks[1] < 200


@rigs(quick=[(1, 100), (1e-3, 1000)])
@pytest.mark.parametrize("when", [3, 20])
@pytest.mark.parametrize("length", [1.4, 2.6])
@pytest.mark.one_in(3)
def test_follows_a_step_in_length(length, when, scale, rate):
    ours, rig, _ = scaled_rig("pendulum", scale, rate)
    simulate(ours, rig, when)
    rig.set_parameters({"model.length": length})
    assert estimate_error(simulate(ours, rig, 8), {"length": length}, when + 4) < 0.02


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.one_in(3)
def test_wheel_settles_with_two_samples_of_delay(seed):
    run = simulate(*noisy_rig("inertia_wheel", theirs={"seed": seed}, delay=2), 20)
    assert settling(run, [0, 0]) < 5


@pytest.mark.parametrize("is_measured", [True, False])
def test_wheel_misses_that_if_that_delay_is_neither_declared_nor_measured(is_measured):
    driver = {"driver.reports_effort": is_measured}
    run = simulate(*noisy_rig("inertia_wheel", {"command_delay": 0}, driver, delay=2), 20)
    assert (settling(run, [0, 0]) < 5) == is_measured


def test_velocity_fusion_steadies_the_wheel():
    on, off = (simulate(*noisy_rig("inertia_wheel", o), 30) for o in ({}, {"velocity_fusion": 0}))
    assert on.position[1000:].std() < 0.7 * off.position[1000:].std()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("delay", [1, 2])
@pytest.mark.one_in(3)
def test_wheel_survives_lost_states_and_jittered_stamps(delay, seed):
    faults = {"drop_probability": 0.05, "stamp_jitter": 0.002, "seed": seed}
    run = simulate(*noisy_rig("inertia_wheel", theirs=faults, delay=delay), 20)
    assert estimate_error(run, TRUTH["inertia_wheel"], 2) < 0.02
    assert abs(run.position[run.time > 8]).max() < 0.03


@pytest.mark.parametrize("guess", [0.25, 0.75])
def test_real_size_pendulum_swings_up(guess):
    run = simulate(
        controller("small_pendulum", {"model.length": guess}), plant("small_pendulum"), 30
    )
    assert abs(run.position[run.time > 4] - 3.14159).max() < 0.03
    assert run.estimate[-1, 0] == pytest.approx(0.5, rel=0.03)


def test_friction_is_learned_and_compensated():
    truth = {"length": 2.0, "viscous_friction": 1.5, "coulomb_friction": 2.0}
    learning, blind = (
        simulate(*noisy_rig("pendulum", {"estimator.unknown": names}, model(truth)), 20)
        for names in (list(truth), ["length"])
    )
    assert learning.estimate[-1] == pytest.approx(list(truth.values()), rel=0.1)
    assert abs(learning.position[-1] - 2) < min(0.02, abs(blind.position[-1] - 2))


@pytest.mark.parametrize("duration", [0.15, 5.0])
@pytest.mark.parametrize("name", list(TRUTH))
@pytest.mark.one_in(3)
def test_estimate_comes_back_after_a_push(name, duration):
    run = simulate(*noisy_rig(name, theirs={"push.time": 8, "push.duration": duration}), 30)
    assert abs(run.position[run.time > 8] - SETPOINT[name]).max() > 0.05
    assert estimate_error(run, TRUTH[name], 8 if duration < 1 else 20) < 0.02
    assert run.position[-1] == pytest.approx(SETPOINT[name], abs=0.03)


@pytest.mark.parametrize("name", TRUTH)
@pytest.mark.one_in(3)
def test_the_papers_gain_learns_under_noise_only_behind_the_filter(name):
    errors = {}
    for gain in ("normalized", "normalized_filtered"):
        run = simulate(*noisy_rig(name, {"estimator.gain": gain}), 15)
        errors[gain] = estimate_error(run, TRUTH[name], since=12)
    assert errors["normalized_filtered"] < 0.02 < 0.1 < errors["normalized"]
    assert settling(run, SETPOINT[name]) < 10
