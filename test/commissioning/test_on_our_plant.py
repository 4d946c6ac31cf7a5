"""Desk rigs, drives in MIT mode, and drivers with a poor sense of time."""

from collections import deque

import numpy as np
import pytest
from shipped import ROOT, config

from pch_adaptive import InputError
from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario

HANGING = {"initial.position": [0.0], "initial.velocity": [0.0]}
FINE = HANGING | {"encoder_step": 0.0004, "velocity_noise": 0.01}
NO_TASK = {"task.trajectory_file": "", "model.payload_mass": 0.0}


def commissioned(name, ours=None, theirs=None, prepare=lambda plant: None):
    scenario = load_scenario(config(name), ours, theirs)
    controller, plant = RealTimeController(scenario.controller), Plant(scenario.plant)
    prepare(plant)
    controller.commission()
    positions = []
    while controller.experiment:
        positions += simulate(controller, plant, 0.1).position.tolist()
    assert plant.time < 40
    assert abs(np.subtract(positions, positions[0])).max() < 0.5
    return controller, plant


def test_a_pendulum_whose_length_is_guessed_half_as_long_again():
    truth = {"command_delay": 0.02, "model.viscous_friction": 0.1, "fault.velocity_lag": 0.008}
    ours, plant = commissioned("small_pendulum", {"command_delay": 0.0}, FINE | truth)
    measured = ours.measured
    assert measured["command_delay"] == pytest.approx(0.02, abs=0.003)
    assert measured["hardware.rate"] == 200
    assert measured["model.coulomb_friction"] == pytest.approx(0.16, rel=0.2)
    assert ours.measurement.velocity_lag == pytest.approx(0.008, abs=0.003)
    assert abs(simulate(ours, plant, 2).position).max() < 0.1  # and not at its setpoint, upright


def test_a_coarse_encoder_gets_longer_pulses_and_an_honest_deviation():
    result = commissioned("weak_pendulum")[0].measurement
    assert abs(result.delay - 0.005) < 2 * result.delay_deviation < 0.012


def test_a_wheel_is_measured_hanging_and_left_off_and_then_swings_up():
    ours, plant = commissioned("desk_wheel", {"command_delay": 0.0}, {"command_delay": 0.01})
    assert (ours.mode, ours.fault) == ("off", "")
    assert ours.measured["command_delay"] == pytest.approx(0.01, abs=0.002)
    assert ours.measurement.velocity_noise == pytest.approx([0.02], rel=0.3)
    ours.start()
    assert np.cos(simulate(ours, plant, 8).position[-1, 0]) > 0.999
    with pytest.raises(InputError, match="has to hang"):
        ours.commission()


def test_readings_that_are_repeated_under_new_stamps():
    def repeat_each(plant):
        read, last = plant.read, deque(maxlen=1)

        def repeating():
            reading = read()
            if round(plant.time * 400) % 4 == 0:
                last.append(reading)
            return last[0]._replace(time=reading.time)

        plant.read = repeating

    ours, _ = commissioned("small_pendulum", None, FINE | {"rate": 400.0}, repeat_each)
    assert (ours.measurement.rate, ours.measurement.fresh_rate) == pytest.approx((400, 100))


@pytest.mark.parametrize("clamped", [False, True])
@pytest.mark.one_in(2)
def test_drives_in_mit_mode_are_held_to_their_stated_gains(clamped):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    gains = {"driver.damping": [15.0, 5.0, 10.0, 1.5, 1.5, 0.8]}
    gains |= {"driver.stiffness": [300.0, 400.0, 250.0, 20.0, 40.0, 20.0]}
    beyond_the_clamp = ROOT / "test" / "promises" / "0fddb55" / "mit_arm"
    ours, _ = commissioned(beyond_the_clamp, None, NO_TASK | (gains if clamped else {}))
    assert ours.measured["command_delay"] == pytest.approx(0.008, abs=0.002)
    said = [warning.partition(", and")[0].rsplit(" ", 1) for warning in ours.warnings]
    expected = {
        "settings: the drive of forearm_roll has a stiffness of": 20,
        "settings: the drive of shoulder has a damping of": 5,
    }
    assert {text: float(number) for text, number in said} == pytest.approx(
        expected if clamped else {}, rel=0.2
    )


def test_the_result_survives_json():
    ours, _ = commissioned("pendulum", None, HANGING)
    copy, parameters = Measurement.from_json(text := ours.measurement.to_json(ours.measured))
    assert (copy.to_json(parameters), parameters) == (text, ours.measured)
    assert (copy.measured == ours.measurement.measured).all()


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        ({"effort_limit": [np.inf]}, {}, "effort_limit is not set"),
        ({}, {"rate": 25.0}, "the states come at 25 Hz"),
    ],
)
def test_what_allows_no_experiment_is_refused(ours, theirs, reason):
    scenario = load_scenario(config("pendulum"), ours, theirs)
    controller = RealTimeController(scenario.controller)
    simulate(controller, Plant(scenario.plant), 0.3)
    with pytest.raises(InputError, match=reason):
        controller.commission()
    assert controller.mode == "tracking"
