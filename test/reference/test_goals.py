"""The logic under the trajectory topic and the action, with no ROS."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from shipped import controller_config, plant

from pch_adaptive import Controller, InputError
from pch_adaptive.reference.goal import Ending, Goal, tolerances
from pch_adaptive.reference.goal_manager import GoalManager
from pch_adaptive.reference.request import Request
from pch_adaptive.simulation.closed_loop import simulate

JOINTS = ("shoulder_joint", "elbow_joint")
NEAR = [0.02, 0.02, inf, inf]


def request(rows=([1.0, 0.2],), times=(1.0,), names=JOINTS, velocities=None):
    none = np.zeros((len(times), 0))
    velocities = np.zeros(np.shape(rows)) if velocities is None else np.array(velocities)
    return Request(list(names), (0, 0), np.array(times), [np.array(rows), velocities, none])


class Loop:
    def __init__(self, overrides=()):
        config = controller_config("two_link_arm", {"tuning.auto": True} | dict(overrides))
        self.goals = GoalManager(config)
        self.ended = self.goals.outcomes
        self.controller, self.plant = Controller(config, self.goals), plant("two_link_arm")
        self.run(2.0)

    def run(self, seconds, *goals):
        for goal in goals:
            self.goals.submit(goal)
        simulate(self.controller, self.plant, seconds, after_step=self.goals.validate)
        return np.array(self.controller.status().position)


def test_a_goal_in_any_order_of_joints_gives_feedback_and_succeeds():
    loop, goal = Loop(), Goal(request([[0.2, 1.0]], names=JOINTS[::-1]), NEAR, NEAR, 1.0)
    loop.run(0.53, goal)
    assert goal.outcome is None
    assert goal.progress.desired == pytest.approx([1.1, 0.5, -0.3, -0.9], abs=0.02)
    assert goal.progress.error == pytest.approx([0] * 4, abs=0.02)
    assert loop.run(0.6) == pytest.approx([1.0, 0.2], abs=0.002)
    assert [outcome.ending for outcome in loop.ended] == [goal.outcome.ending] == [Ending.SUCCEEDED]


@pytest.mark.parametrize("allowed", [True, False])
def test_some_of_the_joints(allowed):
    loop = Loop({"trajectory.allow_partial": allowed})
    position = loop.run(1.5, Goal(request([[0.2]], names=JOINTS[1:])))
    assert position == pytest.approx([1.2, 0.2 if allowed else 0.8], abs=0.002)
    assert ("leaves out shoulder_joint" in loop.ended[0].text) != allowed


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (request(np.zeros((0, 2)), ()), "no points"),
        (request(names=()), "no joint_names"),
        (request(names=("shoulder_joint", "elbow")), "did you mean 'elbow_joint'"),
        (request(names=JOINTS[:1] * 2), "twice"),
        (request([[1.0]]), "1 positions for 2 joints"),
        (request(velocities=[[0.0]]), "1 velocities for 2 joints"),
        (request([[1, 0], [1, 0]], (2.0, 1.0)), "must increase"),
        (request(times=(-1.0,)), "ended already"),
    ],
)
def test_a_refused_goal_leaves_the_old_one_running(bad, words):
    loop, old, new = Loop(), Goal(request()), Goal(bad)
    loop.run(0.3, old)
    assert loop.run(1.0, new) == pytest.approx([1.0, 0.2], abs=0.002)
    assert (old.outcome.ending, new.outcome.ending) == (Ending.SUCCEEDED, Ending.REFUSED)
    assert words in new.outcome.text


def test_a_cancelled_goal_comes_to_rest_and_holds():
    loop, goal = Loop(), Goal(request([[0.0, 0.0]], (3.0,)))
    where = loop.run(1.5, goal)
    goal.wants_cancel = True
    held = loop.run(1.5)
    assert goal.outcome.ending is Ending.CANCELLED
    assert held == pytest.approx(where, abs=0.2)
    assert loop.run(1.0) == pytest.approx(held, abs=0.002)


def test_a_goal_is_cancelled_while_the_stamps_stand_still():
    loop, goal = Loop(), Goal(request([[0.0, 0.0]], (3.0,)))
    loop.plant.set_parameters({"fault.clock_rate": 0.0})
    loop.run(0.5)
    where = loop.run(0.7, goal)
    assert where[0] < 1.1
    goal.wants_cancel = True
    assert loop.run(3.0) == pytest.approx(where, abs=0.2)
    assert goal.outcome.ending is Ending.CANCELLED


def test_a_goal_with_a_moving_last_point_ends_there_as_it_does_for_follow():
    moving = request(velocities=[[0.0, 0.1]])
    loop, other, goal = Loop(), Loop(), Goal(moving)
    other.controller.follow(other.plant.time + moving.times, *moving.tables[:2])
    assert loop.run(1.5, goal) == pytest.approx([1.0, 0.2], abs=0.002)
    assert other.run(1.5) == pytest.approx([1.0, 0.2], abs=0.002)
    assert goal.outcome.ending is Ending.SUCCEEDED


@pytest.mark.parametrize("by", ["goal", "setpoint", "stop"])
def test_a_goal_is_interrupted(by):
    loop, goal = Loop(), Goal(request([[0.0, 0.0]], (3.0,)))
    loop.run(1.0, goal)
    if by == "setpoint":
        loop.controller.set_parameters({"setpoint": [1.0, 0.2]})
    if by == "stop":
        loop.controller.stop()
    else:
        newer = [Goal(request())] * (by == "goal")
        assert loop.run(1.5, *newer) == pytest.approx([1.0, 0.2], abs=0.002)
    assert goal.outcome.ending is Ending.INTERRUPTED


@pytest.mark.parametrize(("path", "ending"), [(NEAR, Ending.LEFT_PATH), ((), Ending.MISSED_GOAL)])
def test_a_broken_tolerance_ends_the_goal(path, ending):
    loop, goal = (
        Loop({"estimator.enabled": False, "tuning.bandwidth": 5.0, "stop.action": "zero"}),
        Goal(request(), path, NEAR, 0.5),
    )
    loop.run(1.4, goal)
    assert (goal.outcome is None) == (ending is Ending.MISSED_GOAL)
    loop.run(0.3)
    assert goal.outcome.ending is ending
    assert "and the tolerance is 0.02" in goal.outcome.text


def test_a_long_trajectory_is_checked_a_piece_at_a_time():
    times = np.linspace(0.001, 10, 10_000)
    rows = np.tile([1.2, 0.8], (10_000, 1))
    rows[-1, 0] = np.inf
    loop, goal = Loop(), Goal(request(rows, times))
    loop.run(0.1, goal)
    assert goal.outcome is None
    loop.run(1.0)
    assert "point 9999 is not finite" in goal.outcome.text


def test_tolerances_of_zero_and_minus_one():
    def given(name, position, velocity=0.0):
        return SimpleNamespace(name=name, position=position, velocity=velocity)

    stated = [given("elbow_joint", -1.0, 0.3), given("shoulder_joint", 0.0)]
    assert tolerances(JOINTS, stated, 0.02) == [0.02, inf, inf, 0.3]
    for bad, words in ((given("elbow", 0.1), "no joint"), (given("elbow_joint", -2.0), "is -2")):
        with pytest.raises(InputError, match=words):
            tolerances(JOINTS, [bad], 0.02)


def action_goal(rows, velocities, seconds=1.0, goal_tolerance=()):
    """Return one with the fields of `FollowJointTrajectory.Goal`, whose package may be absent."""

    def duration(time):
        return SimpleNamespace(sec=int(time), nanosec=round(time % 1 * 1e9))

    point = SimpleNamespace(
        positions=rows, velocities=velocities, accelerations=[], time_from_start=duration(seconds)
    )
    header = SimpleNamespace(stamp=duration(0))
    message = SimpleNamespace(
        trajectory=SimpleNamespace(header=header, joint_names=JOINTS, points=[point]),
        path_tolerance=[],
        goal_tolerance=goal_tolerance,
        goal_time_tolerance=duration(0),
    )
    return Goal.from_message(message, JOINTS)


@pytest.mark.parametrize("is_speed_judged", [True, False])
def test_a_goal_succeeds_only_once_the_joints_stand_still(is_speed_judged):
    free = [SimpleNamespace(name=name, position=0.0, velocity=-1.0) for name in JOINTS]
    loop = Loop()
    goal = action_goal([1.0, 0.2], [0.0, -0.8], goal_tolerance=() if is_speed_judged else free)
    loop.run(0.9, goal)
    while not goal.outcome:
        loop.run(0.01)
    assert goal.outcome.ending is Ending.SUCCEEDED
    assert (abs(loop.plant.state[3]) < 0.01) == is_speed_judged


def test_a_goal_to_where_it_is_succeeds():
    loop = Loop()
    loop.run(0.2, goal := action_goal([1.2, 0.8], [0.0, 0.0], seconds=0.0))
    assert goal.outcome.ending is Ending.SUCCEEDED


def test_a_paused_goal_waits_and_then_succeeds():
    loop, goal = Loop({"trajectory.speed_scale": 0.0}), action_goal([1.0, 0.2], [0.0, 0.0])
    assert loop.run(3.0, goal) == pytest.approx([1.2, 0.8], abs=0.002)
    loop.controller.set_parameters({"trajectory.speed_scale": 1.0})
    loop.run(1.6)
    assert goal.outcome.ending is Ending.SUCCEEDED


@pytest.mark.parametrize("is_running", [True, False])
def test_while_no_states_come_one_goal_waits_and_can_be_cancelled(is_running):
    loop, goals = Loop(), [action_goal([0.0, 0.0], [0.0, 0.0], 3.0) for _ in range(3)]
    for goal in goals:
        loop.goals.submit(goal)
    loop.goals.housekeep("")
    assert [goal.outcome and goal.outcome.ending for goal in goals] == [Ending.INTERRUPTED] * 2 + [
        None
    ]
    if is_running:
        loop.run(0.05)
    goals[-1].wants_cancel = True
    loop.goals.housekeep("")
    assert goals[-1].outcome.ending is Ending.CANCELLED
    assert loop.run(1.0) == pytest.approx([1.2, 0.8], abs=0.005)


def test_a_goal_is_rejected_while_none_can_be_followed_and_moves_nothing_later():
    loop, early = Loop(), action_goal([0.0, 0.0], [0.0, 0.0], 3.0)
    loop.goals.require_acceptable(early)
    loop.goals.submit(early)
    loop.goals.housekeep("the controller is inactive")
    assert early.outcome == (Ending.REFUSED, "the controller is inactive")
    with pytest.raises(InputError, match="is inactive"):
        loop.goals.require_acceptable(action_goal([1.0, 0.2], [0.0, 0.0]))
    loop.goals.housekeep("")
    assert loop.run(1.0) == pytest.approx([1.2, 0.8], abs=0.002)
