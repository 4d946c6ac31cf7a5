"""Weak motors: getting up, staying up, and keeping to the limits."""

from math import pi, radians, remainder, tau

import numpy as np
import pytest
from shipped import config, controller

from benchmarks.swing_up import random_pendulum, random_wheel, swing
from pch_adaptive import Controller, InputError
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario

WEAK = pytest.mark.parametrize("name", ["desk_wheel", "weak_pendulum"])


def rig(name, ours=None, theirs=None):
    scenario = load_scenario(config(name), ours, theirs)
    return Controller(scenario.controller), Plant(scenario.plant)


def is_up(ours, plant):
    assert (ours.fault, ours.warnings) == ("", ())
    off = remainder(plant.state[0] - ours.status().target[0], tau)
    return abs(off) < 0.05 and ours.status().phase == "balancing"


@WEAK
def test_swings_up_and_does_so_again_after_a_fall(name):
    ours, plant = rig(name)
    simulate(ours, plant, 1)
    assert ours.status().phase == "swinging up"
    simulate(ours, plant, 4)
    assert is_up(ours, plant)
    assert ours.estimate == pytest.approx({k: plant.config.model[k] for k in ours.estimate}, 0.05)
    plant.set_parameters({"push.effort": 4 * np.array(plant.config.push.effort)})
    plant.push()
    simulate(ours, plant, 0.4)
    assert ours.status().phase == "swinging up"
    simulate(ours, plant, 5)
    assert is_up(ours, plant)


@WEAK
def test_without_it_the_pendulum_stays_down(name):
    ours, plant = rig(name, {"swing_up.enabled": False})
    run = simulate(ours, plant, 4)
    assert abs(np.cos(run.position[:, 0] - run.position[0, 0])).min() > 0.3


@pytest.mark.parametrize("make", [random_wheel, random_pendulum])
@pytest.mark.parametrize("seed", [1001, 1002, 1003])
@pytest.mark.one_in(3)
def test_rigs_of_any_size(make, seed):
    periods, stopped = swing(make(seed), periods=13)
    assert (periods < 10, stopped) == (True, False)


def test_the_papers_gains_can_be_swung_up_to():
    ours, plant = rig("small_pendulum", {"swing_up.enabled": True, "effort_limit": [1.5]})
    simulate(ours, plant, 7)
    assert is_up(ours, plant)


@pytest.mark.parametrize("target", [2.85, 3.4, -pi, 0.3])
def test_any_setpoint_that_the_motor_can_hold(target):
    ours, plant = rig("weak_pendulum", {"setpoint": [target]})
    simulate(ours, plant, 8)
    assert is_up(ours, plant)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("weak_pendulum", {"position_limit.low": [-1.4], "position_limit.high": [3.6]}),
        ("weak_pendulum", {"position_limit.low": [-9.0], "position_limit.high": [9.0]}),
        ("weak_pendulum", {"velocity_limit": [8.0], "model.length": 0.6}),
        ("desk_wheel", {"velocity_limit": [20.0, 60.0]}),
        (
            "desk_wheel",
            {"position_limit.low": [-0.5, -np.inf], "position_limit.high": [6.2, np.inf]},
        ),
    ],
)
@pytest.mark.one_in(3)
def test_no_limit_trips(name, limits):
    ours, plant = rig(name, limits)
    simulate(ours, plant, 10)
    assert is_up(ours, plant)


@pytest.mark.parametrize("degrees", [1, -2])
def test_a_balance_point_that_is_off_does_not_spin_the_wheel_up(degrees):
    ours, plant = rig("desk_wheel", {"calibration.offset": [0.0, 0.0]})
    read = plant.read
    plant.read = lambda: (r := read())._replace(position=np.add(r.position, [radians(degrees), 0]))
    run = simulate(ours, plant, 16)
    assert is_up(ours, plant)
    assert abs(run.velocity[-200:, 1]).max() < 3  # of the motor's 500 rad/s


def test_the_torque_falls_with_the_speed_and_the_estimator_knows_it():
    slow = {"motor.no_load_speed": [60.0], "motor.stall_effort": [0.15]}
    ours, plant = rig("desk_wheel", slow)
    run = simulate(ours, plant, 12)
    assert is_up(ours, plant)
    assert abs(run.velocity[:, 1]).max() < 1.2 * 60  # the pendulum's own swing adds to it
    assert ours.estimate == pytest.approx({k: plant.config.model[k] for k in ours.estimate}, 0.1)


def test_the_plants_motor_follows_its_line():
    """With the pendulum as good as fixed, I w' = stall (1 - w / no-load speed)."""
    _, plant = rig("desk_wheel", theirs={"model.pendulum_inertia": 1e6, "command_delay": 0.0})
    plant.command([10.0])
    for _ in range(200):
        plant.advance()
    assert plant.state[3] == pytest.approx(500 * (1 - np.exp(-0.25 / 500 / 0.00038)), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("two_link_arm", {}, "there is no rule for 'two_link_arm'"),
        ("pendulum", {"model.gravity": 0.0}, "there is no rule"),
        (
            "pendulum",
            {"model.coulomb_friction": 2, "effort_limit": [1], "setpoint": [pi]},
            "too weak to overcome",
        ),
        ("weak_pendulum", {"setpoint": [1.6], "effort_limit": [1.0]}, "holding the setpoint takes"),
        (
            "weak_pendulum",
            {"velocity_limit": [1.0], "effort_limit": [0.5]},
            "velocity_limit leaves too little room",
        ),
        ("desk_wheel", {"position_limit.high": [9, 9]}, "a wheel has to turn freely"),
        ("pendulum", {"motor.no_load_speed": [9.0]}, "motor.stall_effort: not set"),
    ],
)
def test_what_cannot_work_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        controller(name, {"swing_up.enabled": True} | settings)
