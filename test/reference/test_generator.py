"""`Controller.follow`, and an arm that must not leap."""

from contextlib import nullcontext
from math import tau

import numpy as np
import pytest
from shipped import controller, noisy_rig, plant
from urdfs import ODD, config_of

from pch_adaptive import Controller, InputError
from pch_adaptive.simulation.closed_loop import simulate

KNOTS = np.arange(0, 8.01, 0.25)
NO_TASK = {"task.trajectory_file": "", "task.grasp_time": 0.0}


def wave(time, start):
    swing = np.multiply.outer(time, np.ones(len(start)))
    return start + 0.5 * (1 - np.cos(2 * swing)), np.sin(2 * swing), 2 * np.cos(2 * swing)


@pytest.fixture
def arm():
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    return controller("arm"), plant("arm", NO_TASK)


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("name", ["pendulum", "small_pendulum", "two_link_arm"])
def test_every_fully_actuated_system_tracks(name, auto):
    gains = {"gains.kv": 20.0} if name == "pendulum" else {}
    ours, theirs = noisy_rig(name, {"tuning.auto": auto} | gains)
    start = np.array(theirs.state[: len(theirs.state) // 2])
    ours.follow(KNOTS, *wave(KNOTS, start))  # before the first state
    run = simulate(ours, theirs, 8)
    assert abs(run.position - wave(run.time, start)[0])[500:].max() < 0.01
    assert (ours.fault, ours.warnings) == ("", ())


@pytest.mark.parametrize("seconds", [0.01, 0.3])
def test_a_trajectory_that_ends_a_step_early_starts_from_the_joints(seconds):
    ours, theirs = controller("two_link_arm"), plant("two_link_arm")
    start = simulate(ours, theirs, seconds).position[-1]
    with pytest.raises(InputError):
        ours.follow([-1.0], [start])
    assert list(ours.status().reference) == [1.2, 0.8]
    ours.follow(theirs.time + np.array([0.0, 2.0]), [start, start + 0.5], np.zeros((2, 2)))
    assert ours.status().reference == pytest.approx(start, abs=0.01)
    assert simulate(ours, theirs, 4).position[-1] == pytest.approx(start + 0.5, abs=0.02)
    assert (ours.fault, ours.warnings) == ("", ())


def test_a_setpoint_ends_a_trajectory_and_a_restart_forgets_it():
    ours, theirs = noisy_rig("two_link_arm", {"tuning.auto": True})
    simulate(ours, theirs, 2)
    ours.follow([20.0], [[0.0, 0.0]])
    assert ours.status().target == [0.0, 0.0]
    ours.set_parameters({"setpoint": [1.2, 0.8]})  # as it was before
    assert simulate(ours, theirs, 1).position[-1] == pytest.approx([1.2, 0.8], abs=0.01)
    ours.follow([20.0], [[0.0, 0.0]])
    ours.stop()
    with pytest.raises(InputError, match="has stopped"):
        ours.follow([20.0], [[0.0, 0.0]])
    ours.start()
    assert list(ours.status().target) == [1.2, 0.8]


def test_a_mechanism_with_an_undriven_joint_refuses():
    with pytest.raises(InputError, match="joint with no motor"):
        controller("inertia_wheel").follow([1.0], [[0.0, 0.0]])


POSE = [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]
REST = [0.0] * 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], []), "no points"),
        (([2, 3], [POSE]), "2 rows of 6"),
        (([2], [POSE[:5]]), "1 rows of 6"),
        (([2, 3], [POSE, POSE[:5]]), "rows of one length"),
        (([2], [["a"] * 6]), "must be numbers"),
        (([2, 3], [POSE, POSE], [REST]), "velocities must be"),
        (([2], [POSE], None, [REST]), "accelerations but no velocities"),
        (([2, 2], [POSE, POSE]), "must increase, and do not at point 1"),
        (([2, 3], [POSE, [np.nan] * 6]), "point 1 is not finite"),
        (([0.2, 0.4], [POSE, POSE]), "ended already"),
        (([9], [[0, 2.1, 0, 0, 0, 0]]), "takes shoulder to 2.1 .*outside position_limit"),
        (([5, 9], [[0, 1.9, 0, 0, 0, 0]] * 2, [[0, 1, 0, 0, 0, 0], REST]), "takes shoulder to"),
        (([2, 2.1], [POSE, [1.0, *POSE[1:]]]), "moves waist at 10 near point 1"),
        (([1.1], [[3.0, *POSE[1:]]]), "on the way from where it is"),
        (([0.5, 2.0], [[1.0, *POSE[1:]]] * 2), "starts 0.85 from where the joints are"),
        (([1.7e9], [POSE]), "would begin 1.7e.09 s after the last state.*use_sim_time"),
        (([2, 3], [POSE, []], [REST, []]), "point 1 has no positions"),
    ],
)
def test_a_bad_trajectory_is_refused_and_the_old_one_goes_on(arm, arguments, words):
    ours, theirs = arm
    simulate(ours, theirs, 0.004)
    ours.follow([1.0], [[0.3, *POSE[1:]]], [REST])
    simulate(ours, theirs, 0.5)
    with pytest.raises(InputError, match=words):
        ours.follow(*arguments)
    assert simulate(ours, theirs, 0.8).position[-1, 0] == pytest.approx(0.3, abs=0.003)


def test_an_arm_holds_where_it_is_activated(arm):
    ours, theirs = arm
    assert abs(simulate(ours, theirs, 1).position - POSE).max() < 0.02
    ours.follow([2.0], [[0.5, *POSE[1:]]], [REST])
    simulate(ours, theirs, 1.5)
    ours.stop()
    theirs.state = [-1.0, *POSE[1:], *REST]  # moved by hand
    ours.start()
    assert abs(simulate(ours, theirs, 1).position[:, 0] + 1.0).max() < 0.003


@pytest.mark.parametrize("at_activation", [True, False])
def test_a_far_setpoint_is_approached_within_the_speed_limits(arm, at_activation):
    far, slow = [2.5, -0.5, -1.0, 2.0, -1.0, 2.9], {"velocity_limit": [1.5] * 6}
    ours = controller("arm", slow | ({"setpoint": far} if at_activation else {}))
    simulate(ours, arm[1], 0.2)
    ours.set_parameters({} if at_activation else {"setpoint": far})
    run = simulate(ours, arm[1], 6)
    assert abs(run.velocity).max() < 0.6 * 1.5
    assert run.position[-1] == pytest.approx(far, abs=1e-3)


def test_after_a_moving_last_point_the_reference_brakes_and_goes_back(arm):
    ours, theirs = arm
    simulate(ours, theirs, 0.004)
    ours.follow([1.0], [[0.5, *POSE[1:]]], [[1.0, *REST[1:]]])
    path = []
    simulate(ours, theirs, 3, after_step=lambda: path.append(ours.status().reference[0]))
    assert abs(np.diff(path, 2)).max() / 0.004**2 < 20  # a stop within one sample would be 250
    assert 0.5 < max(path) < 0.65
    assert theirs.state[0] == pytest.approx(0.5, abs=0.002)


def test_a_stream_of_setpoints_is_followed(arm):
    ours, theirs = arm
    for target in np.linspace(0, 1, 100):
        ours.set_parameters({"setpoint": [target, *POSE[1:]]})
        simulate(ours, theirs, 0.02)
    assert theirs.state[0] == pytest.approx(1.0, abs=0.1)


def test_a_stamp_that_jumps_does_not_move_the_reference(arm):
    ours, _ = arm
    for k in range(4):
        ours.step(100 + 0.004 * k, POSE, REST)
    ours.follow([110.0], [[1.0, *POSE[1:]]])
    for stamp in (0.0, 0.004, 500.0, 500.004):
        ours.step(stamp, POSE, REST)
        assert ours.status().reference[0] == pytest.approx(0.0, abs=0.003)


def test_a_plan_that_starts_whole_turns_away_on_a_continuous_joint(arm):
    ours = Controller(config_of(ODD, joints=["turn"]))
    ours.step(0.0, [2 * tau + 0.1], [0.0])
    ours.follow([0.0, 2.0], [0.1, 1.1])
    assert ours.status().target == pytest.approx([2 * tau + 1.1])


def test_a_urdfs_limit_trips_only_beyond_a_margin(arm):
    for position, given, trips in (
        (2.01, {}, False),
        (2.03, {}, True),
        (1.91, {"position_limit.high": [1.9] * 6}, True),
    ):
        ours = controller("arm", given)
        ours.step(0.0, [0, position, 0, 0, 0, 0], REST)
        assert ours.fault.startswith("trip: shoulder position") == trips


@pytest.mark.parametrize("times", [[0.0, 2.0], [1.0, 2.0]])
def test_a_planner_that_wraps_an_endless_joint_does_not_make_it_spin(arm, times):
    ours = Controller(config_of(ODD, joints=["turn"]))
    ours.step(0.0, [tau + 0.1], [0.0])
    ours.follow(times, [0.3, 1.1])
    assert ours.status().target == pytest.approx([tau + 1.1])


@pytest.mark.parametrize(("first", "is_taken"), [(2.001, True), (2.015, False)])
def test_a_plan_may_start_where_a_joint_stands_outside_its_limit(arm, first, is_taken):
    ours = arm[0]
    ours.step(0.0, [0, 2.001, 0, 0, 0, 0], REST)
    with nullcontext() if is_taken else pytest.raises(InputError, match="outside position_limit"):
        ours.follow([0.0, 1.0], [[0, first, 0, 0, 0, 0], [0, 1.5, 0, 0, 0, 0]], [REST, REST])
    assert ours.status().target[1] == (1.5 if is_taken else 2.001)
