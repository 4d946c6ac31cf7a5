"""The experiment on an arm in MuJoCo, whose figures the controller is not told."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import COULOMB, ROTOR, TORQUE_LAG, VISCOUS, Arm, MujocoPlant
from benchmarks.commissioning import run_experiment
from benchmarks.stops import SETTINGS, move
from pch_adaptive import InputError

FLAWED = Arm(flawed=True, mass_error=0.1, load=0.0, rate=250)
HELD_UP = replace(FLAWED, adds_gravity=True)


def begun(arm=FLAWED, settings=(), **plants):
    ours, plant = arm.controller(SETTINGS | dict(settings)), MujocoPlant(arm)
    vars(plant).update(plants)
    ours.commission()
    return ours, plant


def measured(ours, kind):
    return np.array([ours.measured[f"model.{joint}_{kind}"] for joint in Arm.joints])


@pytest.mark.parametrize("late", [0, 7])
@pytest.mark.one_in(2)
def test_it_measures_the_hardware_and_then_tracks_with_the_result(late):
    ours, plant = begun(extra_delay=late)
    assert (ours.status().mode, ours.measured) == ("commissioning", {})
    moved = run_experiment(ours, plant)
    assert (ours.status().mode, ours.fault, ours.warnings) == ("tracking", "", ())
    assert (plant.time < 40, moved < 0.5) == (True, True)
    assert plant.position == pytest.approx(FLAWED.home, abs=0.05)
    delay = (1.3 + late) / FLAWED.rate + TORQUE_LAG  # three commands in ten are a sample later
    assert ours.measured["command_delay"] == pytest.approx(delay, abs=0.002)
    assert measured(ours, "rotor_inertia") == pytest.approx(ROTOR * FLAWED.limits, rel=0.3)
    assert measured(ours, "coulomb_friction") == pytest.approx(COULOMB * FLAWED.limits, rel=0.3)
    viscous_error = abs(measured(ours, "viscous_friction") - VISCOUS * FLAWED.limits)
    assert (0.5 * viscous_error < ours.measured["hardware.model_error"]).all()  # at 0.5 rad/s

    loaded = replace(FLAWED, load=1.0)
    anew = loaded.controller(SETTINGS | ours.measured), MujocoPlant(loaded, extra_delay=late)
    for each, its_plant in ((ours, plant), anew):
        its_plant.run(each, 1.5)
        move(each, its_plant, 0.3, 1.5)
        its_plant.run(each, 2.5)
        assert (each.fault, each.warnings) == ("", ())
        assert its_plant.position == pytest.approx(each.status().target, abs=0.01)

    result = ours.measured
    ours.commission()
    plant.run(ours, 0.5)
    ours.hold()
    assert ours.measured == result  # it is still the one in force


@pytest.mark.parametrize("joint", [0, 1, 4])
@pytest.mark.parametrize("fault", ["reversed_motor", "swapped_motors", "stall"])
@pytest.mark.one_in(3)
def test_a_miswired_motor_is_named_before_it_has_gone_far(fault, joint):
    wiring = np.eye(6)
    if fault == "swapped_motors":
        wiring[[joint, joint + 1]] = wiring[[joint + 1, joint]]
    else:
        wiring[joint] *= -1.0 if fault == "reversed_motor" else 0.0
    ours, plant = begun(HELD_UP, gain=wiring)
    assert run_experiment(ours, plant) < 0.15
    assert (ours.fault.split(":")[0], ours.is_holding, ours.measured) == (fault, True, {})
    assert Arm.joints[joint] in ours.fault


@pytest.mark.integration
@pytest.mark.parametrize("gain", [0.3, 3.0])
def test_a_wrong_scale_is_named_with_its_fix(gain):
    ours, plant = begun(HELD_UP, gain=np.array([1, gain, 1, 1, 1, 1]))
    assert run_experiment(ours, plant) < 0.5
    assert ("the motor of shoulder gives" in ours.fault, ours.measured) == (True, {})
    assert float(ours.fault.split()[-1]) == pytest.approx(1 / gain, rel=0.3)


@pytest.mark.integration
@pytest.mark.parametrize("arm", [FLAWED, HELD_UP])
def test_the_drivers_gravity_is_found_if_the_config_has_it_wrong(arm):
    ours, plant = begun(arm, {"driver.adds_gravity": not arm.adds_gravity})
    assert run_experiment(ours, plant) < 0.5
    assert (ours.fault, ours.measured["driver.adds_gravity"]) == ("", arm.adds_gravity)


def test_a_late_answer_to_the_first_sag_is_not_taken_for_the_drivers_gravity():
    ours, plant = begun(replace(FLAWED, rate=100), extra_delay=3)
    plant.run(ours, 1.0)
    assert (ours.status().mode, ours.warnings) == ("commissioning", ())


@pytest.mark.integration
def test_a_tilted_base_is_named():
    ours, plant = begun()
    plant.tilt(0.6)
    run_experiment(ours, plant)
    said = ours.fault or ours.warnings[0]
    assert ("a tilted base" in said, "encoder zero" in said) == (True, True)


@pytest.mark.integration
def test_it_keeps_inside_a_limit_that_is_close_on_one_side():
    high = np.add(FLAWED.home, 0.07)
    ours, plant = begun(settings={"position_limit.high": high.tolist()})
    assert (plant.run(ours, 40, lambda: plant.position) < high).all()
    assert (ours.fault, bool(ours.measured)) == ("", True)


@pytest.mark.parametrize("cause", ["held", "contact", "trip"])
@pytest.mark.one_in(3)
def test_a_stop_ends_it_in_a_hold_with_no_result(cause):
    limits = {"trip": {"velocity_limit": [1.0] * 6}, "contact": {"contact.force_limit": 10.0}}
    ours, plant = begun(settings={"stop.action": "zero"} | limits.get(cause, {}))
    plant.run(ours, 11)
    assert ours.status().mode == "commissioning"
    if cause == "held":
        ours.hold()
    if cause == "contact":
        plant.force = lambda position, velocity, wall=plant.tool: 2e3 * (wall - position)
    plant.push = np.eye(6)[5] * 4.0 * (cause == "trip")
    for _ in range(200):
        if not ours.fault:
            plant.run(ours, 0.02)
    plant.force, plant.push, height = None, 0.0, plant.tool[2]
    plant.run(ours, 2)
    assert (ours.fault.split(":")[0], ours.status().mode, ours.measured) == (cause, "holding", {})
    assert plant.tool[2] == pytest.approx(height, abs=0.05)


@pytest.mark.integration
def test_viscous_friction_in_the_fast_sweeps_is_no_contact():
    ours, plant = begun(replace(FLAWED, factors=(10.0, 0.4, 1.0)), {"contact.force_limit": 20.0})
    run_experiment(ours, plant)
    assert (ours.fault, bool(ours.measured)) == ("", True)


def test_it_is_refused_in_mid_move():
    ours, plant = FLAWED.controller(), MujocoPlant(FLAWED)
    plant.run(ours, 0.1)
    move(ours, plant, 0.3, 1.0)
    plant.run(ours, 0.2)
    with pytest.raises(InputError, match="in motion"):
        ours.commission()
