"""A torque that does not do what was asked: it is named in time, and the named fix works."""

import re

import numpy as np
import pytest
from fault_injection import EVERY_RIG, MOTORS, inject
from shipped import controller_config, noisy_rig

from pch_adaptive.control.drive import Drive
from pch_adaptive.simulation.closed_loop import simulate


def motors(name, scale, time=0.0):
    return {"fault.effort_scale": [scale] * len(MOTORS[name]), "fault.time": time}


def number_after(words, outcome):
    return float(re.search(f"{words} ([-\\d.e]*\\d)", " ".join(outcome.standing))[1])


@EVERY_RIG
@pytest.mark.parametrize("onset", [0.0, 3.1])
def test_an_absent_torque_stops(name, rate, onset):
    outcome = inject(name, rate, theirs=motors(name, 0, onset))
    assert "no effect" in outcome.fault
    assert onset < outcome.stopped_at < onset + 0.6


@EVERY_RIG
@pytest.mark.one_in(3)
def test_a_reversed_motor_stops_and_a_negative_scale_mends_it(name, rate):
    outcome = inject(name, rate, theirs=motors(name, -1))
    assert re.search(r"_joint turns against.*calibration\.effort_scale negative", outcome.fault)
    assert outcome.stopped_at < 0.3
    fix = {"calibration.effort_scale": [-1] * len(MOTORS[name])}
    assert inject(name, rate, fix, motors(name, -1)).is_healthy()


@pytest.mark.parametrize("rate", [100, 1000])
@pytest.mark.parametrize(("scales", "words"), [([1, -1], "turns against"), ([1, 0], "no effect")])
def test_the_one_faulty_motor_of_two_is_named(rate, scales, words):
    theirs = {"fault.effort_scale": scales, "fault.time": 3.1}
    fault = inject("two_link_arm", rate, theirs=theirs).fault
    assert (words in fault, "elbow_joint" in fault) == (True, True)


@EVERY_RIG
@pytest.mark.one_in(3)
def test_a_wrong_scale_from_the_start_is_named_and_the_right_one_mends_it(name, rate):
    outcome = inject(name, rate, theirs=motors(name, 2))
    assert not outcome.fault
    assert number_after("calibration.effort_scale to", outcome) == pytest.approx(0.5, rel=0.3)
    fix = {"calibration.effort_scale": [0.5] * len(MOTORS[name])}
    assert inject(name, rate, fix, motors(name, 2)).is_healthy()


def test_a_motor_that_is_ten_times_too_strong_stops():
    outcome = inject("small_pendulum", theirs=motors("small_pendulum", 10))
    assert "calibration.effort_scale" in outcome.fault


def test_a_loop_that_chatters_between_its_limits_is_named():
    outcome = inject("two_link_arm", theirs=motors("two_link_arm", 10), seconds=1)
    assert outcome.first("swings between its limits") < 0.5


@pytest.mark.parametrize("rate", [100, 1000])
@pytest.mark.parametrize("name", ["small_pendulum", "two_link_arm"])  # a wheel has no weight
@pytest.mark.one_in(3)
def test_added_gravity_is_named_and_declaring_it_mends_it(name, rate):
    adds = {"driver.adds_gravity": True}
    outcome = inject(name, rate, theirs=adds)
    assert (outcome.first("set driver.adds_gravity to true") < 2, outcome.fault) == (True, "")
    assert outcome.miss < 0.03

    first_guess = {
        "small_pendulum": {"driver.model.length": 0.75},
        "two_link_arm": {"driver.model.payload_mass": 0.5, "driver.model.payload_position": 0.25},
    }[name]
    assert inject(name, rate, adds, adds | first_guess).is_healthy()
    assert inject(name, rate, adds).first("set driver.adds_gravity to false") < 2


@EVERY_RIG
@pytest.mark.parametrize(
    ("scale", "words"), [(0, "always zero"), (3, "times the command"), (1, "")]
)
@pytest.mark.one_in(5)
def test_a_false_reported_effort_is_not_learned_from(name, rate, scale, words):
    theirs = {"driver.reports_effort": True, "fault.reported_effort_scale": scale}
    outcome = inject(name, rate, {"estimator.measured_effort": True}, theirs, seconds=4)
    assert (outcome.estimate_error < 0.03, outcome.fault) == (True, "")
    assert outcome.first(words) < 0.2 if words else not outcome.said


def test_an_effort_that_truly_reports_a_dead_drive_does_not_excuse_it():
    theirs = motors("two_link_arm", 0, 3.1) | {"driver.reports_effort": True}
    outcome = inject("two_link_arm", ours={"estimator.measured_effort": True}, theirs=theirs)
    assert "no effect" in outcome.fault


def test_action_warn_goes_on_and_says_the_same():
    ours = {"supervision.action": "warn", "velocity_limit": [1e6]}
    outcome = inject("small_pendulum", 100, ours, motors("small_pendulum", -1), seconds=1)
    assert (outcome.fault, outcome.first("turns against its torque") < 0.3) == ("", True)


@pytest.mark.parametrize("name", MOTORS)
@pytest.mark.parametrize("scale", [-0.5, -2])
def test_a_motor_that_is_reversed_and_wrongly_scaled_stops(name, scale):
    outcome = inject(name, theirs=motors(name, scale), seconds=1)
    assert ("turns against" in outcome.fault, outcome.stopped_at < 0.5) == (True, True)


def test_a_finding_never_more_than_doubles_a_command():
    config = controller_config("small_pendulum")
    drive = Drive(config.dynamics, config.design.limits, config.driver_weight, adds_gravity=False)
    drive.correct(0, gain=0.15)
    assert drive.command_for([0.5], [0.0], [0.0, 0.0]) == [1.0]


def test_two_motors_that_are_swapped_are_named():
    ours, plant = noisy_rig("two_link_arm")
    simulate(ours, plant, 3)
    command = plant.command
    plant.command = lambda effort, _: command(effort[::-1])
    simulate(ours, plant, 0.6)
    assert "each get the other's torque" in ours.fault


@pytest.mark.parametrize("seed", range(3))
def test_an_uneven_delay_is_no_fault_and_hides_none(seed):
    ours, plant = noisy_rig("small_pendulum", {"setpoint": [2.2]}, {"driver.reports_effort": True})
    random, command, late = np.random.default_rng(seed), plant.command, [[0.0]]

    def unevenly(effort, _):
        late.append(effort)
        command(late[-1 - (random.random() < 0.3)])

    plant.command = unevenly
    simulate(ours, plant, 3)
    assert (ours.fault, [text for text in ours.warnings if "command_delay" not in text]) == ("", [])
    plant.set_parameters({"fault.effort_scale": [-1.0]})
    simulate(ours, plant, 0.35)
    assert "turns against" in ours.fault
