"""Stops that hold, contacts and blocked joints, on the flawed MuJoCo arm with its own limits."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from shipped import controller, noisy_rig

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import MujocoPlant
from benchmarks.stops import (
    FLAWED,
    FORCE_LIMIT,
    SETTINGS,
    miswired,
    move,
    send_into_table,
    warmed_up,
    work_with_grasps,
)
from pch_adaptive import InputError
from pch_adaptive.simulation.closed_loop import simulate


def tool_travel(ours, plant, seconds):
    start = plant.tool
    return np.linalg.norm(plant.run(ours, seconds, lambda: plant.tool - start), axis=1).max()


def test_a_hold_brakes_keeps_the_load_up_and_is_ended_without_a_bump():
    ours, plant = warmed_up(settings=SETTINGS | {"stop.action": "zero"})
    move(ours, plant, 0.4, 1.5)
    plant.run(ours, 0.75)
    start = plant.position
    ours.hold("the guard is open")
    ours.hold("and another thing")
    plant.run(ours, 0.5)
    assert abs(plant.position - start).max() < 0.08
    with pytest.raises(InputError, match=r"setpoint: .*the guard is open.*resume it first"):
        ours.set_parameters({"setpoint": FLAWED.home})
    with pytest.raises(InputError, match="the guard is open"):
        move(ours, plant, 0.1, 1.0)
    assert (tool_travel(ours, plant, 1) < 0.002, ours.fault) == (True, "the guard is open")
    ours.start()
    assert (tool_travel(ours, plant, 1) < 0.002, ours.fault) == (True, "")
    ours.stop()
    assert (tool_travel(ours, plant, 0.4) > 0.1, plant.command.any()) == (True, False)


@pytest.mark.parametrize("action", ["hold", "zero"])
@pytest.mark.one_in(2)
def test_at_a_table_it_yields_and_holds_or_else_sends_zero(action):
    ours, plant = warmed_up(settings=SETTINGS | {"stop.action": action})
    mass = ours.estimate["payload_mass"]
    send_into_table(ours, plant, 0.1)
    force = plant.run(ours, 2.2, lambda: plant.tool_force[2])
    assert ("contact" in ours.fault, plant.command.any()) == (True, action == "hold")
    if action == "hold":
        assert (force.max() < 1.6 * FORCE_LIMIT, force[-1] < 0.4 * FORCE_LIMIT) == (True, True)
        assert ours.estimate["payload_mass"] == pytest.approx(mass, abs=0.15)
        plant.force = None
        assert tool_travel(ours, plant, 1) < 0.01


def test_the_wrench_is_that_of_a_push_and_its_limit_is_live():
    ours, plant = warmed_up()
    push = np.array([12.0, -20.0, 0.0])
    plant.force = lambda *_: push
    plant.run(ours, 0.3)
    assert ours.status().external_wrench[:3] == pytest.approx(push, abs=5.0)
    assert not ours.fault
    ours.set_parameters({"contact.force_limit": 15.0})
    plant.run(ours, 0.02)
    assert "above contact.force_limit" in ours.fault


@pytest.mark.slow
def test_a_rated_load_is_no_contact_however_low_the_limit_and_a_heavier_one_is_not_let_down():
    ours, plant = warmed_up(replace(FLAWED, load=0.0), SETTINGS | {"contact.force_limit": 20.0})
    for load in (3.0, 0.0):
        plant.grasp(load)
        plant.run(ours, 1.5)
        assert (ours.fault, ours.estimate["payload_mass"]) == ("", pytest.approx(load, abs=0.4))
    plant.grasp(6.5)
    assert tool_travel(ours, plant, 3.5) < 0.45
    assert ("contact" in ours.fault, tool_travel(ours, plant, 1) < 0.02) == (True, True)


def test_a_press_that_was_learned_as_a_load_is_discarded_at_the_stop():
    ours, plant = warmed_up(replace(FLAWED, load=0.0), SETTINGS | {"contact.force_limit": inf})
    start, since = plant.tool[2], plant.time

    def hand(position, velocity):
        pull = 2000 * (start - 0.1 * min(plant.time - since, 1.0) - position[2]) - 25 * velocity[2]
        return np.array([0.0, 0.0, max(pull, -60.0)])

    plant.force = hand
    masses = plant.run(ours, 1.5, lambda: ours.estimate["payload_mass"])
    assert (masses[len(masses) // 3 :].min() > 1.5, ours.fault) == (True, "")
    ours.set_parameters({"contact.force_limit": 15.0})
    plant.run(ours, 1.0)
    assert ("contact" in ours.fault, ours.estimate["payload_mass"] < 0.3) == (True, True)
    plant.force = None
    assert tool_travel(ours, plant, 0.5) < 0.02


def test_a_load_is_kept_if_a_touch_has_followed_its_grasp():
    ours, plant = warmed_up(replace(FLAWED, load=0.0))
    plant.grasp(3.0)
    plant.run(ours, 0.9)
    plant.force = lambda *_: np.array([0.0, 24.0, 0.0])
    plant.run(ours, 1.0)
    plant.force = lambda *_: np.array([0.0, 70.0, 0.0])
    plant.run(ours, 0.1)
    assert ("contact" in ours.fault, ours.estimate["payload_mass"] > 2.4) == (True, True)


def test_after_its_brakes_have_held_it_does_not_lunge():
    ours, plant = warmed_up(settings=SETTINGS | {"contact.force_limit": inf})
    move(ours, plant, 0.8, 3.0)
    plant.run(ours, 1.0)
    plant.brake = 10.0
    plant.run(ours, 2.0)
    assert ("its reference" in ours.fault, ours.fault.split()[1] in FLAWED.joints) == (True, True)
    plant.brake = 0.0
    assert abs(plant.run(ours, 1.0, lambda: plant.velocity)).max() < 0.5


@pytest.mark.parametrize(("joint", "gain"), [(0, -1), (2, -1), (4, -1), (1, 0), (5, 0)])
@pytest.mark.one_in(3)
def test_a_faulty_motor_is_named_before_it_has_gone_far(joint, gain):
    _, off, fault = miswired(FLAWED, joint, gain)
    assert (off < 0.25, FLAWED.joints[joint] in fault) == (True, True)
    assert "turns against" in fault or not gain


def test_swapped_motors_get_no_torque_and_the_others_hold():
    ours, plant = FLAWED.controller(SETTINGS), MujocoPlant(FLAWED)
    plant.gain = np.eye(6)[[0, 1, 2, 4, 3, 5]]
    plant.run(ours, 1.0)
    assert all(word in ours.fault for word in ("forearm_roll", "wrist_pitch"))
    assert list(plant.command[3:5]) == [0.0, 0.0]
    assert plant.position[:3] == pytest.approx(FLAWED.home[:3], abs=0.03)


@pytest.mark.parametrize(("gap", "holds"), [(0.25, True), (0.5, False)])
def test_without_states_it_gets_its_gravity_torque_for_a_while(gap, holds):
    ours, plant = warmed_up()
    plant.read = lambda: (plant.time, [nan] * 6, [nan] * 6)
    drop = tool_travel(ours, plant, gap)
    del plant.read
    plant.run(ours, 0.2)
    assert ("no usable state" in ours.fault, plant.command.any()) == (True, holds)
    assert (max(drop, tool_travel(ours, plant, 0.3)) < 0.01) == holds


def test_a_desk_rig_holds_where_a_torque_has_stopped_it():
    settings = {"tuning.auto": True, "contact.effort_limit": [6.0, 6.0]}
    push = {"push.time": 2.0, "push.effort": [0.0, 8.0], "push.duration": 0.25}
    ours, plant = noisy_rig("two_link_arm", settings, push)
    simulate(ours, plant, 1.99)
    assert (ours.fault, ours.status().external_wrench) == ("", [])
    assert ours.status().external_effort == pytest.approx([0.0, 0.0], abs=1.0)
    run = simulate(ours, plant, 3)
    assert "N·m on elbow_joint is above contact.effort_limit" in ours.fault
    assert np.ptp(run.position[-150:], axis=0).max() < 0.02
    ours.start()
    assert abs(simulate(ours, plant, 1).position - run.position[-1]).max() < 0.02


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"stop.action": "hold"}, "cannot hold"), ({"contact.force_limit": 5}, "has no tool")],
)
def test_what_a_wheel_cannot_do_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        controller("inertia_wheel", settings)
    with pytest.raises(InputError, match="cannot hold"):
        controller("inertia_wheel").hold("please")


@pytest.mark.parametrize(
    ("seed", "seconds"),
    [(0, 8), *(pytest.param(n, 300, marks=pytest.mark.slow) for n in range(1, 13))],
)
@pytest.mark.slow
def test_an_hour_of_work_with_grasps_and_releases_stops_nothing(seed, seconds):
    assert not work_with_grasps(replace(FLAWED, seed=seed, adds_gravity=seed % 2 == 1), seconds)


def test_a_joint_that_is_held_beyond_its_limit_can_be_sent_back():
    limits = {"tuning.auto": True, "position_limit.high": [1.25, 3.0]}
    push = {"push.time": 1.5, "push.effort": [45.0, 0.0], "push.duration": 0.2}
    ours, plant = noisy_rig("two_link_arm", limits, push)
    simulate(ours, plant, 3)
    assert ("trip: shoulder_joint position" in ours.fault, plant.state[0] > 1.25) == (True, True)
    ours.start()
    ours.set_parameters({"setpoint": [1.0, 0.8]})
    simulate(ours, plant, 2)
    assert (ours.fault, plant.state[:2]) == ("", pytest.approx([1.0, 0.8], abs=0.02))


def test_a_motor_that_works_again_is_resumed_where_its_joint_has_fallen():
    ours, plant = noisy_rig("two_link_arm", {"tuning.auto": True})
    simulate(ours, plant, 2)
    plant.set_parameters({"fault.effort_scale": [1.0, 0.0]})
    simulate(ours, plant, 0.5)
    plant.set_parameters({"model.elbow_viscous_friction": 1.0})
    run = simulate(ours, plant, 4)
    assert ("no effect on elbow_joint" in ours.fault, run.effort[-1, 1]) == (True, 0.0)
    plant.set_parameters({"fault.effort_scale": [1.0, 1.0]})
    ours.start()
    assert abs(simulate(ours, plant, 1).position - run.position[-1]).max() < 0.03
    assert not ours.fault


@pytest.mark.parametrize("elbow", [1.3, 0.35, 0.1])
def test_a_weight_at_the_tool_is_all_explained_as_load_however_far_the_arm_is_stretched(elbow):
    ours, pose, weight = FLAWED.controller(SETTINGS), [0.3, 0.8, elbow, 0.2, 0.6, -0.3], 25.0
    MujocoPlant(FLAWED).run(ours, 0.1)
    contact, history = ours._stages.contact, ours._stages.observer.history
    torque = -weight * ours._stages.config.dynamics.tool_jacobian(pose)[2]
    history.append(
        history[-1]._replace(position=np.array(pose), external=torque, acceleration=np.zeros(6))
    )
    left = contact.wrench(pose, contact.beside_load(history[-1]).unexplained)
    assert np.linalg.norm(left[:3]) < 0.01 * weight
