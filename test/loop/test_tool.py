"""Work at the tool, on the MuJoCo plant: its own frame, wrenches, fast poses and their limits."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shipped import config, controller

pytest.importorskip("pinocchio", reason="needs the extra urdf")

from soft_bench import ARM, DOWN, JOINT, SIDEWAYS, SPRING, TOOL, Bench

from benchmarks.arm_rig import EXAMPLE, Arm, MujocoPlant, seven_joints
from benchmarks.stops import move
from pch_adaptive import Controller, InputError
from pch_adaptive.core.rotations import pose_error, quaternion_of
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario

FREE_IN_Z = {TOOL: [1000.0, 1000.0, 0.0, 20.0, 20.0, 20.0]}
NO_TASK = {"task.trajectory_file": "", "model.payload_mass": 0.0}

pytestmark = pytest.mark.integration


def on_table(bench, depth):
    height = bench.start[2] - depth
    bench.plant.force = lambda at, speed: (
        -DOWN * max(5e3 * (height - at[2]) - 30 * speed[2], 0) * (at[2] < height)
    )


def test_it_wipes_at_the_force_limit_and_stays_slow_when_the_table_goes():
    bench = Bench(FREE_IN_Z, overrides={"contact.force_limit": 30.0})
    on_table(bench, 0.03)
    bench.controller.press(30 * DOWN, [0, 0, 0])
    assert bench.run(1.2, bench.speed).max() < 0.2
    bench.reach(0.1 * SIDEWAYS + 3.0 * DOWN)  # z has no spring, so it does not count
    assert bench.run(1.0, lambda: bench.plant.tool_force[2]).mean() == pytest.approx(30, rel=0.2)
    assert (bench.plant.tool - bench.start) @ SIDEWAYS == pytest.approx(0.1, abs=0.01)
    bench.plant.force = None
    assert bench.run(0.3, bench.speed).max() < 0.5  # 30 N on 2.5 kg, until a command has acted
    assert bench.run(0.6, bench.speed).mean() == pytest.approx(0.1, rel=0.3)


def test_a_force_beyond_the_commanded_one_is_a_contact_and_the_stop_ends_the_wrench():
    bench = Bench(FREE_IN_Z, overrides={"contact.force_limit": 30.0})
    on_table(bench, 0.0)
    bench.controller.press(500 * DOWN)
    bench.plant.run(bench.controller, 1.0)
    assert bench.plant.tool_force[2] == pytest.approx(30, rel=0.3)
    assert "cut to 30 N" in bench.controller.warnings[0]
    table = bench.plant.force
    bench.plant.force = lambda *state: table(*state) + 50 * SIDEWAYS
    bench.plant.run(bench.controller, 0.3)
    assert "contact" in bench.controller.fault
    bench.plant.force, height = None, bench.plant.tool[2]
    bench.plant.run(bench.controller, 1.0)
    bench.controller.start()
    bench.plant.run(bench.controller, 1.0)
    assert (bench.controller.status().mode, bench.plant.tool[2] > height - 0.04) == ("soft", True)


def test_a_spring_and_a_wrench_are_along_the_axes_of_the_tool_centre_point():
    angles = [0.4, -0.3, 0.7]
    settings = {"tool.offset": [0.0, 0.0, 0.0, *angles], "impedance.frame": "tool"}
    bench = Bench(settings | {TOOL: [300.0, 1500.0, 1500.0, 30.0, 30.0, 30.0]})
    axes = bench.pose[:3, :3] @ Rotation.from_euler("xyz", angles).as_matrix()
    bench.controller.press([24.0, 24.0, 0.0])
    for force, words in (([np.nan, 0, 0], "must be finite"), ([1, 2], "must be 3 numbers")):
        with pytest.raises(InputError, match=words):
            bench.controller.press(force)
    bench.run(2.0)
    moved = (bench.dynamics.tool_pose(bench.plant.position) - bench.pose)[:3, 3] @ axes
    assert moved == pytest.approx([0.08, 0.016, 0.0], abs=0.015)


def test_a_wrench_needs_a_spring_at_the_tool():
    ours = controller("arm")
    ours.press([0, 0, 0])
    for settings in ({}, {JOINT: [20.0] * 6}):
        ours.set_parameters(settings)
        with pytest.raises(InputError, match=r"set impedance\.tool_stiffness"):
            ours.press([0, 0, 1])
    with pytest.raises(InputError, match="has no tool"):
        controller("pendulum").press([0, 0, 1])


def ideal(arm=None, overrides=()):
    """Return a controller that knows its plant, the plant, and the tool's pose."""
    arm = arm or Arm(rate=250.0)
    ours, theirs = arm.controller(overrides, told=True), MujocoPlant(arm)
    theirs.run(ours, 0.1)
    dynamics = arm.config().dynamics
    return ours, theirs, lambda: dynamics.tool_pose(theirs.position)


def reach(ours, pose):
    ours.reach(pose[:3, 3], quaternion_of(pose[:3, :3]))


def test_it_turns_about_the_tool_centre_point_and_a_new_one_moves_nothing():
    ours, theirs, pose = ideal()
    reach(ours, start := pose())
    theirs.run(ours, 0.1)
    ours.set_parameters({"tool.offset": [*Arm.centre, 0.0, 0.0, 0.0]})  # where MuJoCo has its load
    tip = theirs.tool
    assert abs(theirs.run(ours, 0.3, lambda: theirs.tool) - tip).max() < 1e-3
    start[:3, :3], start[:3, 3] = Rotation.from_rotvec([0.4, 0, 0]).as_matrix() @ start[:3, :3], tip
    reach(ours, start)
    assert abs(theirs.run(ours, 1.2, lambda: theirs.tool) - tip).max() < 0.004
    assert pose()[:3, :3] == pytest.approx(start[:3, :3], abs=0.005)


@pytest.mark.parametrize(("limit", "speed"), [(0.3, 0.2), (1.0, 0.5), (0.1, 0.5)])
def test_a_stream_is_followed_closely_up_to_the_speed_limit(limit, speed):
    ours, theirs, pose = ideal(overrides={"trajectory.tool_speed_limit": [limit, 2.0]})
    target, start = pose(), pose()[1, 3]
    for step in range(1, 16):
        target[1, 3] = start + speed * step * 0.04
        reach(ours, target)
        theirs.run(ours, 0.04)
    assert np.linalg.norm(theirs.tool_velocity) == pytest.approx(min(limit, speed), rel=0.15)
    assert (target[1, 3] - pose()[1, 3] < 0.08 * speed) == (speed < limit)


def test_a_single_pose_is_not_overshot():
    ours, theirs, pose = ideal()
    (target := pose())[1, 3] += 0.05
    reach(ours, target)
    assert theirs.run(ours, 1.0, lambda: pose()[1, 3]).max() == pytest.approx(0.05, abs=3e-4)


@pytest.mark.parametrize("is_free", [False, True])
def test_with_five_joints_the_position_wins_and_it_warns_unless_the_turn_is_free(is_free):
    five = Arm(
        joints=("waist", "shoulder", "elbow", "wrist_pitch", "wrist_roll"),
        home=(0, 0.3, 1, 0.8, 0),
        rate=250.0,
    )
    ours, theirs, pose = ideal(five, {TOOL: [1000.0] * 3 + [0.0] * 3} if is_free else {})
    (target := pose())[1, 3] += 0.15
    reach(ours, target)
    theirs.run(ours, 2.0)
    assert pose()[:3, 3] == pytest.approx(target[:3, 3], abs=0.004)
    assert ["cannot reach" in text for text in ours.warnings] == [True] * (not is_free)


def test_a_limit_in_the_way_is_named_and_the_arm_does_not_swing_round(tmp_path):
    arm = seven_joints(tmp_path, 250)
    ours, theirs, pose = ideal(arm := replace(arm, home=(0, 0.3, 0, 1.2, 0, 1.5, 2.5)))
    target = pose()
    target[:3, :3] = target[:3, :3] @ Rotation.from_rotvec([0, 0, 2.5]).as_matrix()
    reach(ours, target)
    assert abs(theirs.run(ours, 3.0, lambda: theirs.position) - arm.home)[:, :6].max() < 1.0
    assert pose()[:3, 3] == pytest.approx(target[:3, 3], abs=0.002)
    assert "wrist_roll is at its limit" in ours.warnings[0]


@pytest.mark.parametrize("settings", [{}, SPRING], ids=["stiff", "soft"])
def test_a_posture_moves_the_elbow_and_not_the_tool(tmp_path, settings):
    ours, theirs, pose = ideal(seven_joints(tmp_path, 250), settings)
    start = pose()
    ours.set_parameters({"impedance.posture": [np.nan, np.nan, 0.5, *[np.nan] * 4]})
    errors = theirs.run(ours, 4.0, lambda: pose_error(pose(), start))
    assert (abs(errors).max(axis=0) < np.repeat([0.005, 0.02], 3)).all()
    assert theirs.position[2] == pytest.approx(0.5, abs=0.04)
    with pytest.raises(InputError, match=r"impedance\.posture: 9 is outside .* of waist"):
        ours.set_parameters({"impedance.posture": [9.0] * 7})


@pytest.mark.parametrize("learns", [True, False])
def test_a_stated_load_acts_at_once_and_is_no_contact(learns):
    unknown = {"estimator.unknown": ["friction", "rotors", *["payload"] * learns]}
    bench = Bench(SPRING, replace(ARM, load=0.0), unknown | {"contact.force_limit": 18.0})
    for mass in (2.0, 0.0):
        bench.plant.grasp(mass)
        centre = {f"model.payload_{x}": at for x, at in zip("xyz", ARM.centre, strict=True)}
        bench.controller.set_parameters({"model.payload_mass": mass} | centre)
        away = abs(bench.run(1.0, lambda: bench.plant.tool) - bench.start)
        assert (away.max() < 0.025, away[-1].max() < 0.005) == (True, True)  # or else 0.05
    with pytest.raises(InputError, match="read-only"):
        bench.controller.set_parameters({"model.waist_rotor_inertia": 1.0})


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_a_tilted_arm_learns_its_true_load(adds_gravity):
    arm, angle = Arm(adds_gravity=adds_gravity, rate=250.0), 0.6
    given = {"urdf.gravity": [0.0, -9.81 * np.sin(angle), -9.81 * np.cos(angle)]}
    given |= {"driver.gravity": [0.0, 0.0, -9.81], "contact.force_limit": 40.0}
    ours, theirs = arm.controller(given), MujocoPlant(arm)
    theirs.tilt(angle)
    theirs.run(ours, 0.5)
    for way in (0.3, -0.3):
        move(ours, theirs, way, 0.7)
        theirs.run(ours, 0.8)
    assert ours.estimate["payload_mass"] == pytest.approx(1.5, rel=0.03)
    assert (ours.fault, ours.warnings) == ("", ())


def test_only_a_link_that_is_fixed_to_the_root_is_a_frame():
    mount = '<link name="world"/><joint name="mount" type="fixed"><parent link="world"/>'
    mount += '<child link="base"/><origin xyz="1 2 3" rpy="0 0 0.5"/></joint></robot>'
    text = EXAMPLE.read_text().replace("</robot>", mount)
    frames = (
        Arm(joints=Arm.joints[1:])
        .config({"urdf.file": "", "robot_description": text})
        .dynamics.fixed_frames
    )
    assert list(frames) == ["world", "base"]
    assert frames["base"] @ [1, 0, 0, 1] == pytest.approx([1 + np.cos(0.5), 2 + np.sin(0.5), 3, 1])


def test_one_stiff_joint_leaves_the_others_their_friction():
    def drift(stiffness):
        ours, theirs, _ = ideal(overrides={JOINT: stiffness})
        theirs.push = np.array([0.0, 0.8, 0.0, 0.0, 0.0, 0.0])
        return abs(theirs.run(ours, 2.0, lambda: theirs.position)[-1] - Arm.home).max()

    assert max(drift([0.0] * 6), drift([0.0] * 5 + [np.nan])) < 0.006


def test_only_the_axis_that_is_too_stiff_is_named_and_lowered():
    ours = Controller.from_yaml(config("arm"))
    with pytest.raises(InputError, match=r"tool_stiffness: 9000 N·m/rad about y would") as refusal:
        ours.set_parameters({TOOL: [1000.0] * 3 + [5.0, 9000.0, 5.0]})
    highest = json.loads(str(refusal.value).rpartition("the highest is ")[2])
    assert highest[:4] + highest[5:] == [1000.0] * 3 + [5.0] * 2
    ours.set_parameters({TOOL: highest})


@pytest.mark.parametrize("name", ["mit_arm", "trajectory_arm"])
def test_under_a_drives_own_loop_it_is_as_soft_as_asked_and_can_be_guided(name):
    push = {"push.force": [0.0, 8.0, 0.0], "push.duration": 2.0}
    scenario = load_scenario(config(name), {"estimator.enabled": False}, NO_TASK | push)
    ours, theirs = RealTimeController(scenario.controller), Plant(scenario.plant)

    def pushed(settings, seconds):
        start = theirs.config.dynamics.tool_pose(theirs.state[:6])[1, 3]
        ours.set_parameters(settings)
        theirs.push()
        run = simulate(ours, theirs, seconds)
        return theirs.config.dynamics.tool_pose(run.position[-1])[1, 3] - start

    assert pushed({TOOL: [100.0] * 3 + [3.0] * 3}, 2.0) == pytest.approx(0.08, rel=0.1)
    theirs.set_parameters({"push.duration": 0.5, "push.force": [0.0, -8.0, 0.0]})
    assert pushed({TOOL: [np.nan] * 6, JOINT: [0.0] * 6}, 2.0) < -0.05
    assert np.ptp(simulate(ours, theirs, 2.0).position, axis=0).max() < 0.02
    assert (ours.fault, ours.warnings) == ("", ())
