"""The loop learns and settles, from clean positions and velocities."""

import numpy as np
import pytest
from shipped import EXAMPLES, SETPOINT, TRUTH, controller, estimate_error, model, plant, settling

from pch_adaptive.simulation.closed_loop import settling_time, simulate

PLANTS = [
    *((name, TRUTH[name]) for name in EXAMPLES),
    *(("pendulum", {"length": length}) for length in (1.0, 1.5, 2.7, 3.3)),
    ("inertia_wheel", {"pendulum_inertia": 0.12, "wheel_inertia": 0.11}),
    ("inertia_wheel", {"pendulum_inertia": 0.18, "wheel_inertia": 0.1}),
    ("inertia_wheel", {"pendulum_inertia": 0.08, "wheel_inertia": 0.06}),
]


@pytest.mark.parametrize(("rule", "deadline"), [("least_squares", 0.25), ("normalized", 3.0)])
@pytest.mark.parametrize(("name", "truth"), PLANTS)
@pytest.mark.one_in(5)
def test_learns_and_settles_like_the_known_controller(name, truth, rule, deadline):
    known = controller(name, model(truth) | {"estimator.enabled": False})
    limit = settling(simulate(known, plant(name, model(truth)), 25), SETPOINT[name])
    run = simulate(controller(name, {"estimator.gain": rule}), plant(name, model(truth)), 25)
    assert estimate_error(run, truth, deadline) < 0.01
    assert settling(run, SETPOINT[name]) <= 1.1 * limit < 25


@pytest.mark.parametrize("name", EXAMPLES)
def test_fails_without_adaptation(name):
    run = simulate(controller(name, {"estimator.enabled": False}), plant(name), 20)
    assert abs(run.position[-300:] - SETPOINT[name]).max() > 0.3
    assert (run.estimate == run.estimate[0]).all()


def test_arm_learns_its_payload_between_setpoints():
    ours, arm = controller("two_link_arm"), plant("two_link_arm")
    for setpoint in ([1.2, 0.8], [-0.5, 1.5], [2.5, -1.0]):
        ours.set_parameters({"setpoint": setpoint})
        run = simulate(ours, arm, 8)
        assert estimate_error(run, TRUTH["two_link_arm"], 0.5) < 0.02
        assert run.position[-1] == pytest.approx(setpoint, abs=0.02)


def test_any_subset_can_be_unknown():
    truth = {"mass": 1.3, "length": 1.7}
    ours = controller("pendulum", {"estimator.unknown": list(truth)})
    assert estimate_error(simulate(ours, plant("pendulum", model(truth)), 5), truth, 2) < 0.01


def test_estimate_stops_at_its_bound():
    ours = controller("pendulum", {"estimator.bounds.length": [2.5, 4.0]})
    run = simulate(ours, plant("pendulum"), 3)
    assert run.estimate.min() >= 2.5
    assert run.estimate[-1] == pytest.approx(2.5)


def test_sample_time_comes_from_the_stamps():
    ours, rod = controller("pendulum"), plant("pendulum", {"rate": 1000})
    for ticks in np.random.default_rng(0).integers(2, 20, 200):
        rod.command(ours.step(*rod.read()))
        for _ in range(ticks):
            rod.advance()
    assert ours.estimate["length"] == pytest.approx(2.0, rel=0.002)


def test_reset_returns_to_the_guess_and_learns_again():
    ours, rod = controller("pendulum"), plant("pendulum")
    simulate(ours, rod, 1)
    ours.reset_estimate()
    assert ours.estimate == {"length": 4.0}
    assert estimate_error(simulate(ours, rod, 1), TRUTH["pendulum"], 1.3) < 0.01


def test_settling_time_by_hand():
    time = np.arange(4.0)
    assert settling_time(time, np.array([0.0, 3.0, 0.5, 0.0]), 1.0) == 2.0
    assert settling_time(time, np.array([0.0, 0.0, 0.0, np.nan]), 1.0) == np.inf
