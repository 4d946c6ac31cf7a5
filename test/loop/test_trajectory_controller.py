"""`command.type: joint_trajectory`, behind a model of that controller on a flawed arm in MuJoCo."""

from collections import deque

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, interp1d
from shipped import config, controller

pytest.importorskip("pinocchio", reason="needs the extra urdf")
from benchmarks.arm_rig import Arm, MujocoPlant, start_swinging
from pch_adaptive import InputError
from pch_adaptive.cli.commission_report import Loops
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.reference.servo_trajectory import ServoTrajectory
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario

GAINS = np.array([[600.0, 900.0, 500.0, 100.0, 100.0, 50.0], [25.0, 40.0, 20.0, 4.0, 4.0, 2.0]])

pytestmark = pytest.mark.integration


class TrajectoryController:
    """Runs the PD at the plant's rate. Our answer to each tenth state comes one cycle later.

    The driver counts `offset + direction * q`, and takes `scale` times the torque.
    """

    cycles_per_answer = 10

    def __init__(self, arm, gains=GAINS, overrides=(), offset=0.0, direction=1.0, scale=1.0):
        wiring = {"offset": offset, "direction": direction, "effort_scale": scale}
        given = {f"calibration.{key}": [value] * 6 for key, value in wiring.items()}
        given |= {"driver.stiffness": gains[0], "driver.damping": gains[1], "command_delay": 0.002}
        given |= {"command.type": "joint_trajectory"} | dict(overrides)
        self.ours = RealTimeController(arm.config(given))
        self.follow, self.is_silent = self.ours.follow, False
        self._gains, self._wiring = scale * gains, (offset, direction, scale)
        self._cycle, self._under_way, self._missed = 0, None, deque()

    def step(self, time, position, velocity):
        offset, direction, scale = self._wiring
        q, v = offset + direction * np.array(position), direction * np.array(velocity)
        self._take(self._under_way)
        if self._cycle % self.cycles_per_answer == 0:
            self._missed.append((time, q.tolist(), v.tolist(), ()))
        if self._cycle % self.cycles_per_answer == 0 and not self.is_silent:
            self._answer(time)
        if not self._cycle:
            self._take(self._under_way)
        self._cycle += 1
        now = min(time, self._curve.x[-1])
        self.error = self._curve(now) - q
        errors = [self.error, self._curve(now, 1) - v]
        return (self._effort(now) + (self._gains * errors).sum(axis=0)) / (direction * scale)

    def _answer(self, time):
        while len(self._missed) > 1:
            self.ours.catch_up(Reading(*self._missed.popleft()), None)
        self.ours.step(*self._missed.popleft())
        if trajectory := self.ours.servo_trajectory:
            self._under_way = time + np.array(trajectory.times), trajectory.table

    def _take(self, message):
        if message:
            (times, table), self._under_way = message, None
            assert not table[-1, 1].any(), "a last point that moves is refused"
            self._curve = CubicHermiteSpline(times, table[:, 0], table[:, 1])
            self._effort = interp1d(times, table[:, 2], axis=0)


def swinging(seconds, **options):
    arm = Arm(flawed=True, rate=1000.0)
    loop, plant = TrajectoryController(arm, **options), MujocoPlant(arm)
    start_swinging(loop, plant)
    errors = plant.run(loop, seconds, lambda: plant.position - arm.swing(plant.time)[0])
    return loop, plant, errors


def test_points_are_joined_as_scipy_joins_them():
    times, table = [0.0, 0.03, 0.1, 0.4], np.random.default_rng(0).normal(size=(4, 3, 2))
    curve, ours = CubicHermiteSpline(times, table[:, 0], table[:, 1]), ServoTrajectory(times, table)
    for time in np.linspace(0.0, 0.399, 30):
        expected = [curve(time), curve(time, 1), interp1d(times, table[:, 2], axis=0)(time)]
        assert ours.at(time) == pytest.approx(np.array(expected))
    assert (ours.at(9.0) == table[-1]).all()


@pytest.mark.parametrize("how", ["killed", "stopped"])
@pytest.mark.parametrize("wiring", [{}, {"offset": 0.7, "direction": -1.0, "scale": 3.0}])
@pytest.mark.one_in(4)
def test_it_tracks_and_then_comes_to_rest_with_its_load_once_we_are_silent(how, wiring):
    loop, plant, errors = swinging(3.7, **wiring)
    assert (loop.ours.fault, loop.ours.warnings) == ("", ())
    assert np.sqrt(np.mean(errors[-1000:] ** 2)) < 0.002
    assert abs(plant.velocity).max() > 0.5
    start, loop.is_silent = plant.position, how == "killed"
    if how == "stopped":
        loop.ours.stop()
    path = plant.run(loop, 1.0, lambda: plant.position)
    assert abs(path - start).max() < 0.07
    assert abs(path[-1] - path[-300]).max() < 0.001
    assert abs(loop.error).max() < 0.004  # without the load's weight, 0.012


@pytest.mark.parametrize(("seconds", "code"), [(0.09, ""), (0.6, "held_up")])
@pytest.mark.one_in(2)
def test_after_a_stall_the_arm_does_not_leap_to_its_reference(seconds, code):
    loop, plant, _ = swinging(1.0, overrides={"contact.force_limit": 50.0})
    loop.is_silent = True
    plant.run(loop, seconds)
    loop.is_silent = False
    speeds = plant.run(loop, 1.0, lambda: plant.velocity)
    assert loop.ours.fault.partition(":")[0] == code
    assert abs(speeds).max() < (0.1 if code else 1.0)


@pytest.mark.parametrize("action", ["hold", "zero"])
def test_only_a_stop_that_is_set_to_zero_lets_the_weight_sag(action):
    scenario = load_scenario(
        config("trajectory_arm"), {"stop.action": action}, {"task.trajectory_file": ""}
    )
    ours, theirs = RealTimeController(scenario.controller), Plant(scenario.plant)
    before = simulate(ours, theirs, 0.3).position[-1]
    ours.stop()
    after = simulate(ours, theirs, 1.2).position[-1]
    weight = theirs.config.dynamics.gravity(after, theirs.config.values(holds_load=False))
    assert before - after == pytest.approx(weight / GAINS[0] * (action == "zero"), abs=0.001)


def test_no_point_lies_beyond_a_position_limit():
    high = {
        "position_limit.high": [0.2, 2.0, 2.6, 3.0, 2.1, 3.0],
        "setpoint": [0.2, 0.2, 1.2, 0, 1.2, 0],
    }
    scenario = load_scenario(config("trajectory_arm"), high, {"task.trajectory_file": ""})
    ours, theirs, ends = RealTimeController(scenario.controller), Plant(scenario.plant), []
    simulate(
        ours, theirs, 0.8, after_step=lambda: ends.append(ours.servo_trajectory.table[:, 0, 0])
    )
    assert 0.19 < np.max(ends) <= 0.2


def test_the_gains_have_to_be_stated():
    with pytest.raises(InputError, match=r"driver\.stiffness: not set, though command\.type"):
        controller("two_link_arm", {"command.type": "joint_trajectory"})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("is_proposed", [False, True])
def test_it_tracks_as_well_as_direct_torque(is_proposed, seed):
    arm = Arm(flawed=True, rate=1000.0, seed=seed)
    unloaded = Arm(flawed=True, rate=1000.0, seed=seed, load=0.0)
    loop, plant = TrajectoryController(unloaded, GAINS / 2), MujocoPlant(unloaded)
    loop.cycles_per_answer = 4  # as the node has it for commissioning
    loop.ours.commission()
    while loop.ours.experiment:
        plant.run(loop, 0.5)
    proposed = Loops.of(loop.ours.measurement, loop.ours.config)
    gains, errors = np.array([proposed.stiffness, proposed.damping]) if is_proposed else GAINS, []
    for each in (TrajectoryController(arm, gains, loop.ours.measured), arm.controller()):
        start_swinging(each, plant := MujocoPlant(arm))
        run = plant.run(each, 8.0, lambda p=plant: p.position - arm.swing(p.time)[0])
        errors.append(np.sqrt(np.mean(run[-4000:] ** 2)))
    assert errors[0] < 1.5 * errors[1]
