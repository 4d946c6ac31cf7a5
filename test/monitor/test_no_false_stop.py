"""What a healthy rig goes through must never stop it."""

import numpy as np
import pytest
from fault_injection import (
    EVERY_RIG,
    MOTORS,
    SETPOINTS,
    TRUE_VALUES,
    change,
    hand,
    hard_stop,
    inject,
    stiction,
)
from shipped import TRUTH, controller, model, noisy_rig

from pch_adaptive.simulation.closed_loop import simulate

LONG_RUNS = pytest.mark.parametrize(
    ("name", "rate"),
    [(name, 100) for name in MOTORS]
    + [pytest.param(name, 1000, marks=pytest.mark.slow) for name in MOTORS],
)
CLEAN = {"encoder_step": 0, "velocity_noise": 0}
FREE = {"small_pendulum": {"velocity_limit": [1e6]}}


def each_joint(name):
    """Yield each joint, with a torque that is large for it."""
    for joint in range(len(SETPOINTS[name][0])):
        yield joint, 4.0 if name == "inertia_wheel" else MOTORS[name][joint]


@EVERY_RIG
@pytest.mark.parametrize("sensors", [{}, CLEAN], ids=["noisy", "noise-free"])
@pytest.mark.one_in(3)
def test_a_healthy_run_says_nothing(name, rate, sensors):
    assert inject(name, rate, theirs=sensors).is_healthy()


@pytest.mark.parametrize("name", TRUTH)
@pytest.mark.one_in(3)
def test_a_noise_free_simulator_long_at_rest(name):
    ours, plant = noisy_rig(name, theirs=CLEAN | {"integration_step": 0.01})
    simulate(ours, plant, 120)
    assert (ours.fault, ours.warnings) == ("", ())


@pytest.mark.parametrize("time", [2.0, 2.04, 2.08])
def test_the_answer_to_a_new_push_is_not_mistaken_for_a_clipped_torque(time):
    push = {"push.time": time, "push.duration": 1.0, "push.effort": [0.0, -2.0]}
    assert not inject("two_link_arm", theirs=push, seconds=3).said


@LONG_RUNS
@pytest.mark.one_in(3)
def test_pushes(name, rate):
    for joint, torque in each_joint(name):
        for time, fraction, duration in ((0.05, -1.5, 1.0), (2.5, 0.5, 0.15), (3.1, -0.5, 1.0)):
            effort = np.eye(len(SETPOINTS[name][0]))[joint] * fraction * torque
            push = {"push.time": time, "push.duration": duration, "push.effort": effort.tolist()}
            outcome = inject(name, rate, FREE.get(name), push, seconds=time + 2)
            assert not outcome.fault, push


@LONG_RUNS
@pytest.mark.one_in(3)
def test_a_hand_that_holds_or_drags(name, rate):
    for joint, _ in each_joint(name):
        for start, drag in ((0.0, 0.0), (3.2, 0.0), (2.5, -0.5)):
            disturb = hand(joint, start, start + 1.5, 10 if drag else 25, drag)
            outcome = inject(name, rate, disturb=disturb, seconds=start + 2.5)
            assert not outcome.fault, (joint, start)


@LONG_RUNS
@pytest.mark.one_in(3)
def test_stiction_and_a_hard_stop(name, rate):
    for joint, torque in each_joint(name):
        target = SETPOINTS[name][1][joint]
        wall = {"low": 0.3} if (name, joint) == ("inertia_wheel", 0) else {"high": target - 0.3}
        for disturb in (stiction(joint, 0.2 * torque), hard_stop(joint, bounce=0.5, **wall)):
            assert inject(name, rate, disturb=disturb, seconds=4.5).fault == ""


def test_an_impact_at_speed_with_no_velocity_is_no_jump():
    ours = controller("pendulum", {"estimator.enabled": False})
    for step in range(60):
        ours.step(step / 100, [1.0 - 0.2 * abs(step - 30)], [])  # it bounces back at 20 rad/s
    assert (ours.fault, ours.rejection) == ("", "")


def test_a_joint_that_is_held_earns_a_warning_until_it_is_let_go():
    outcome = inject("small_pendulum", disturb=hand(0, 2.5, 5.0))
    assert 3 < outcome.first("has no effect on pendulum_joint: if nothing blocks it") < 4
    assert (outcome.fault, outcome.standing) == ("", ())


@EVERY_RIG
@pytest.mark.parametrize("time", [2.5, 3.3])
@pytest.mark.one_in(3)
def test_a_dropped_load(name, rate, time):
    key, value = next(iter(TRUE_VALUES[name].items()))
    outcome = inject(name, rate, disturb=change(time, model({key: 0.6 * value})))
    assert (outcome.fault, outcome.miss < 0.03) == ("", True)


@EVERY_RIG
@pytest.mark.parametrize("factor", [0.5, 2.0])
@pytest.mark.parametrize("learns", [True, False])
@pytest.mark.one_in(3)
def test_a_first_guess_that_is_off_by_two(name, rate, factor, learns):
    guess = {key: factor * value for key, value in TRUE_VALUES[name].items()}
    bounds = {f"estimator.bounds.{key}": [value / 4, value * 4] for key, value in guess.items()}
    ours = model(guess) | bounds | FREE.get(name, {}) | {"estimator.enabled": learns}
    assert not inject(name, rate, ours, seconds=4).fault


@pytest.mark.parametrize("setpoint", [pytest.param(0.0, marks=pytest.mark.slow), np.pi])
@pytest.mark.parametrize("log", ["pendulum_swingup", "pendulum_pushed", "pendulum_chatter"])
@pytest.mark.slow
def test_a_real_pendulums_log(real, log, setpoint):
    ours = controller("small_pendulum", {"estimator.measured_effort": True, "setpoint": [setpoint]})
    table = np.loadtxt(real / f"{log}.csv", delimiter=",", skiprows=1)
    for time, q, v, u in table[:, -4:].tolist():
        ours.step(time, [q], [v], [u])
    assert not ours.fault
    reference = {"pendulum_swingup": 0.51, "pendulum_pushed": 0.505}  # docs/logs.md
    assert log not in reference or ours.estimate["length"] == pytest.approx(
        reference[log], rel=0.03
    )


def test_the_real_double_pendulums_log(real):
    ours = controller("two_link_arm", {"estimator.measured_effort": True})
    for row in np.loadtxt(real / "double_pendulum.csv", delimiter=",", skiprows=1).tolist():
        ours.step(row[0], row[1:3], row[3:5], row[5:7])
    assert not ours.fault


@pytest.mark.slow
@pytest.mark.parametrize("name", [*TRUTH, "small_pendulum"])
def test_an_hour_with_pushes(name):
    ours, plant = noisy_rig(name, theirs={"integration_step": 0.01})
    random, strongest = np.random.default_rng(0), np.array(plant.config.push.effort)
    while plant.time < 3600:
        simulate(ours, plant, random.uniform(2, 12))
        assert not ours.fault, plant.time
        effort = strongest * random.uniform(-1, 1, len(strongest))
        plant.set_parameters({"push.effort": effort, "push.duration": random.uniform(0.05, 1.0)})
        plant.push()
    # a long push can be mistaken for a change, until the next motion
    for setpoint in SETPOINTS[name]:
        simulate(ours, plant, 7)
        ours.set_parameters({"setpoint": setpoint})
    assert (ours.fault, ours.warnings) == ("", ())
    truth = TRUE_VALUES[name]
    assert {key: ours.estimate[key] for key in truth} == pytest.approx(truth, rel=0.05)
