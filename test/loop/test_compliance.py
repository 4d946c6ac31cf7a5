"""A soft arm, on the MuJoCo plant that has the flaws of hardware."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shipped import controller as shipped_controller
from shipped import noisy_rig
from shipped import plant as shipped_plant

pytest.importorskip("pinocchio", reason="needs the extra urdf")

from soft_bench import ARM, DOWN, FLOATING, JOINT, ROTORS, SIDEWAYS, SPRING, STIFF, TOOL, Bench

from benchmarks.arm_rig import MujocoPlant
from benchmarks.stops import SETTINGS, move
from pch_adaptive import InputError
from pch_adaptive.simulation.closed_loop import simulate

SLOW = pytest.mark.slow


def test_a_steady_force_deflects_the_spring_and_is_not_learned():
    bench = Bench(SPRING)
    bench.run(0.3)
    estimate = bench.controller.estimate
    bench.push(24 * DOWN)
    bench.run(2.0)
    assert (bench.plant.tool - bench.start) @ DOWN == pytest.approx(0.06, rel=0.25)
    assert bench.controller.estimate == estimate
    assert bench.controller.status().external_wrench[2] == pytest.approx(-24, rel=0.25)
    bench.plant.force = None
    bench.run(1.0)
    assert np.linalg.norm(bench.plant.tool - bench.start) < 0.015


def test_it_is_led_by_hand_and_is_stiff_again_where_it_was_left():
    bench, way = Bench(FLOATING), np.array([-0.05, 0.15, 0.1])
    bench.lead(lambda time: way * np.sin(np.pi / 2 * min(time, 1)) ** 2)
    assert bench.run(1.3, lambda: np.linalg.norm(bench.plant.tool_force)).max() < 30
    for command in (lambda: bench.reach(0.0), lambda: move(bench.controller, bench.plant, 0.1, 1)):
        with pytest.raises(InputError, match="follows only a hand"):
            command()
    bench.plant.force = None
    bench.run(1.0)
    assert np.linalg.norm(bench.plant.tool - bench.start - way) < 0.02
    left = bench.plant.position
    bench.controller.set_parameters(STIFF)
    assert abs(bench.run(0.5, lambda: bench.plant.position) - left).max() < 0.005


@pytest.mark.parametrize(
    "hertz", [1.0, pytest.param(0.25, marks=SLOW), pytest.param(6, marks=SLOW)]
)
@pytest.mark.parametrize(
    "settings",
    [SPRING | {"impedance.damping_ratio": 0.05}, FLOATING, {JOINT: [150.0] * 3 + [20.0] * 3}],
    ids=["tool", "floating", "joints"],
)
def test_it_never_returns_more_energy_to_a_hand_than_it_was_given(settings, hertz):
    """The hand goes round in loops, where a force that is no gradient would do net work."""
    bench = Bench(settings, overrides={"contact.force_limit": np.inf})
    bench.run(0.5)
    bench.start, plant, radius = bench.plant.tool, bench.plant, 0.025 / max(hertz, 1.0)
    given = [0.0]
    for sign in (1, -1):

        def loop(time, sign=sign):
            angle = 2 * np.pi * hertz * time
            return radius * np.array([1 - np.cos(angle), np.sin(angle), sign * np.sin(angle)])

        bench.lead(loop)
        given += bench.run(
            max(1.0, 1 / hertz), lambda: plant.tool_force @ plant.tool_velocity
        ).tolist()
    energy = np.cumsum(given) / ARM.rate
    assert energy.min() > -1e-3
    assert energy[-1] > 0.02


def test_no_change_of_stiffness_or_mode_makes_the_torque_jump():
    bench = Bench(SPRING)
    bench.push(20 * SIDEWAYS)
    bench.run(1.2)
    for settings in (
        {TOOL: [1200.0] * 3 + [40.0] * 3},
        STIFF | {JOINT: [100.0] * 3 + [20.0] * 3},
        STIFF,
    ):
        before = bench.plant.command
        bench.controller.set_parameters(settings)
        commands = np.vstack([before, bench.run(0.8, lambda: bench.plant.command)])
        assert (abs(np.diff(commands, axis=0)) / ARM.limits).max() < 0.025


@pytest.mark.parametrize("settings", [SPRING, {}], ids=["soft", "stiff"])
def test_a_target_out_of_reach_is_approached_gently_and_the_way_back_is_found(settings):
    bench = Bench(settings)
    bench.reach([2.0, 0.5, 0.0])
    speeds = bench.plant.run(bench.controller, 3.0, bench.speed)
    assert [text[:13] for text in bench.controller.warnings] == ["out_of_reach:"]
    assert bench.plant.tool[0] > bench.start[0] + 0.1
    bench.reach(0.0)
    assert max(speeds.max(), bench.run(3.0, bench.speed).max()) < 0.6
    assert np.linalg.norm(bench.plant.tool - bench.start) < 0.02


def test_a_bad_pose_is_refused_and_the_old_target_stays():
    bench = Bench(SPRING)
    bench.reach(0.08 * SIDEWAYS)
    for position, orientation, words in (
        ([0, np.nan, 0], [0, 0, 0, 1], "position .* must be finite"),
        ([0, 0], [0, 0, 0, 1], "must be 3 numbers"),
        ([0, 0, 0], [0, 0, 0, 0], "has the length 0"),
        ([0, 0, 0], [0, 0, 2, 1], "give a unit quaternion"),
    ):
        with pytest.raises(InputError, match=words):
            bench.controller.reach(position, orientation)
    bench.run(1.0)
    assert np.linalg.norm(bench.plant.tool - bench.start - 0.08 * SIDEWAYS) < 0.015


@pytest.mark.parametrize("limit", [40.0, np.inf])
def test_sent_into_a_table_it_stops_at_the_force_limit_or_presses_with_a_bounded_force(limit):
    bench = Bench({TOOL: [1200.0] * 3 + [40.0] * 3}, overrides={"contact.force_limit": limit})
    plant, height = bench.plant, bench.start[2] - 0.02
    plant.force = lambda position, _: -DOWN * 5000 * max(height - position[2], 0.0)
    bench.reach(1.0 * DOWN)
    force = plant.run(bench.controller, 1.5, lambda: plant.tool_force[2])
    assert ("contact" in bench.controller.fault) == (limit < np.inf)
    assert force.max() < min(2 * limit, 150)
    assert (force[-1] < 20) == (limit < np.inf)


def test_a_joints_limit_pushes_back_before_it_trips():
    high = np.add(ARM.home, [0.25, 1, 1, 1, 1, 1])
    bench = Bench(FLOATING, overrides={"position_limit.high": high, "contact.force_limit": np.inf})
    bench.plant.push = np.eye(6)[0] * 0.2 * ARM.limits
    waist = bench.run(1.5, lambda: bench.plant.position[0])
    assert 0.15 < waist[-1] <= waist.max() < 0.25


def test_a_load_that_comes_while_it_is_soft_is_weighed_on_request():
    bench = Bench(SPRING, replace(ARM, load=0.0))
    bench.run(0.2)
    empty = bench.controller.estimate["payload_mass"]
    bench.plant.grasp(1.5)
    bench.run(1.0)
    assert np.linalg.norm(bench.plant.tool - bench.start) > 0.025
    bench.controller.weigh_payload()
    modes = bench.run(2.6, lambda: bench.controller.status().impedance)
    assert (modes[0], modes[-1]) == ("weighing", "tool")
    assert bench.controller.estimate["payload_mass"] - empty == pytest.approx(1.5, rel=0.2)
    assert np.linalg.norm(bench.plant.tool - bench.start) < 0.008


def test_what_the_integral_has_wound_up_against_stiction_does_not_bend_the_spring():
    ours = shipped_controller("arm")
    theirs = shipped_plant("arm", {"task.trajectory_file": "", "task.grasp_time": 0.0})
    home, dynamics = np.array(theirs.state[:6]), theirs.config.dynamics
    for target, seconds in ((home + 0.4, 1.0), (home, 6.0)):
        ours.set_parameters({"setpoint": target})
        simulate(ours, theirs, seconds)
    ours.set_parameters(SPRING)
    errors = []
    for target in (home + 0.2, home):
        ours.follow([theirs.time + 1.0], [target], [0 * home])
        simulate(ours, theirs, 0.6)
        status = ours.status()
        errors.append(
            (dynamics.tool_pose(status.position) - dynamics.tool_pose(status.reference))[:3, 3]
        )
        simulate(ours, theirs, 0.4)
    assert np.linalg.norm(np.mean(errors, axis=0)) < 0.005


def test_an_arm_that_is_activated_floating_weighs_its_load_first():
    controller, plant = ARM.controller(SETTINGS | ROTORS | FLOATING), MujocoPlant(ARM)
    start = plant.tool
    plant.run(controller, 3.0)
    assert (controller.status().impedance, controller.fault) == ("hand guiding", "")
    assert np.linalg.norm(plant.tool - start) < 0.02


@pytest.mark.parametrize(("key", "asked"), [(TOOL, [1e5] * 3 + [1e4] * 3), (JOINT, [1e5] * 6)])
def test_too_stiff_a_spring_is_refused_with_the_highest_and_that_one_is_stable(key, asked):
    bench = Bench({})
    with pytest.raises(InputError, match=f"{key}: .* would be unstable") as refusal:
        bench.controller.set_parameters({key: asked})
    highest = json.loads(str(refusal.value).rpartition("the highest is ")[2])
    bench.controller.set_parameters({key: highest})
    bench.push(15 * SIDEWAYS)
    bench.run(0.5)
    bench.plant.force = None
    assert abs(bench.run(1.5, lambda: bench.plant.velocity)[-50:]).max() < 0.02
    with pytest.raises(InputError, match="would be unstable"):
        ARM.controller({key: asked})


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("name", ["pendulum", "two_link_arm"])
def test_a_desk_rig_is_as_soft_as_asked(name, auto):
    ours, theirs = noisy_rig(
        name, {"tuning.auto": auto} | ({"gains.kv": 20.0} if name == "pendulum" else {})
    )
    rest = simulate(ours, theirs, 6).position[-1]
    ours.set_parameters({JOINT: [8.0] * len(rest)})
    theirs.set_parameters({"push.effort": [1.0, 0.0][: len(rest)], "push.duration": 9.0})
    theirs.push()
    deflection = simulate(ours, theirs, 8).position[-1] - rest
    assert deflection == pytest.approx([1 / 8, 0.0][: len(rest)], abs=0.015)
    assert (ours.fault, ours.warnings) == ("", ())


def test_a_floating_pendulum_stays_where_it_is_pushed_to():
    ours, theirs = noisy_rig("pendulum", {"gains.kv": 20.0})
    simulate(ours, theirs, 4)
    ours.set_parameters({JOINT: [0.0]})
    theirs.set_parameters({"push.effort": [-3.0], "push.duration": 0.8})
    theirs.push()
    left = simulate(ours, theirs, 4).position[-1]
    ours.set_parameters({JOINT: [np.nan]})
    assert left[0] < 1.75
    assert abs(simulate(ours, theirs, 2).position - left).max() < 0.01


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("inertia_wheel", {JOINT: [1.0, 1.0]}, "joint with no motor"),
        ("pendulum", SPRING, "has no tool"),
        ("pendulum", {JOINT: [-1.0]}, "0 or more"),
        ("arm", {TOOL: [100.0] * 3 + [np.nan] * 3}, "a number for each axis"),
    ],
)
def test_a_stiffness_that_makes_no_sense_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        shipped_controller(name).set_parameters(settings)
