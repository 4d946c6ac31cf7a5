"""Learning an arm's load and friction, with MuJoCo as the plant."""

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import COULOMB, VISCOUS, Arm, MujocoPlant, start_swinging


def rig(overrides=(), swings=True, **truth):
    arm = Arm(**truth)
    ours, plant = arm.controller(overrides), MujocoPlant(arm)
    if swings:
        start_swinging(ours, plant)
    return ours, plant


def masses(ours, plant, seconds):
    found = plant.run(ours, seconds, lambda: ours.estimate["payload_mass"])
    assert not ours.fault
    return found


def rms_error(ours, plant, seconds):
    errors = plant.run(ours, seconds, lambda: plant.position - plant.arm.swing(plant.time)[0])
    assert (ours.fault, ours.warnings) == ("", ())
    return np.sqrt(np.mean(errors**2))


def known(ours, plant):
    settings = plant.arm.config().estimator
    return settings.known(ours.estimate, ours.status().deviation)


@pytest.mark.parametrize(
    "truth",
    [{}, {"adds_gravity": True}, {"rate": 1000.0}, {"rate": 100.0}, {"sticks": True}],
    ids=str,
)
@pytest.mark.one_in(3)
def test_it_tracks_as_if_it_had_been_told(truth):
    ours, plant = rig(**truth)
    told, same_plant = plant.arm.controller(told=True), MujocoPlant(plant.arm)
    start_swinging(told, same_plant)
    for controller, each in ((ours, plant), (told, same_plant)):
        each.run(controller, 4)
    assert rms_error(ours, plant, 2) < 1.2 * rms_error(told, same_plant, 2)
    mass, *centre = list(ours.estimate.values())[:4]
    assert (mass, centre) == (
        pytest.approx(1.5, rel=0.01),
        pytest.approx(plant.arm.centre, abs=2e-3),
    )
    friction = np.outer([VISCOUS, COULOMB], plant.arm.limits).ravel()
    assert list(ours.estimate.values())[4:] == pytest.approx(friction, rel=0.2)


@pytest.mark.parametrize("swings", [True, False])
@pytest.mark.parametrize("load", [0.0, 1.35, 3.0])
@pytest.mark.one_in(3)
def test_a_grasp_or_a_release_is_followed_within_a_second(swings, load):
    ours, plant = rig(swings=swings)
    assert masses(ours, plant, 2.5)[-1] == pytest.approx(1.5, rel=0.02)
    plant.grasp(load)
    assert masses(ours, plant, 1.5)[500:] == pytest.approx(load, abs=0.03)


def test_a_load_that_is_taken_up_slowly():
    ours, plant = rig(swings=False, load=0.0)
    masses(ours, plant, 2)
    for load in np.linspace(0, 2, 11):
        plant.grasp(load)
        masses(ours, plant, 0.05)
    assert masses(ours, plant, 1)[-1] == pytest.approx(2.0, rel=0.02)


def test_what_the_motion_has_not_revealed_stays_at_its_guess():
    ours, plant = rig({"model.elbow_viscous_friction": 0.123}, swings=False, load=0.0, sticks=True)
    masses(ours, plant, 2)
    assert (ours.status().estimator, known(ours, plant)) == ("holding", [])  # stiction hides a load
    at_rest = ours.estimate
    masses(ours, plant, 3)
    assert ours.estimate == at_rest
    home = np.array(plant.arm.home)
    for scale in (1.0, 0.4):  # one way and one speed alone, friction is any steady torque
        for target in (home + np.eye(6)[0], home):
            ours.set_parameters({"setpoint": target, "trajectory.speed_scale": scale})
            masses(ours, plant, 2)
    assert {"waist_viscous_friction", "waist_coulomb_friction"} <= set(known(ours, plant))
    assert not [name for name in known(ours, plant) if name.startswith(("elbow", "wrist"))]
    assert ours.estimate["elbow_viscous_friction"] == pytest.approx(0.123)


@pytest.mark.parametrize("swings", [True, False])
def test_a_push_is_not_taken_for_a_load(swings):
    ours, plant = rig(swings=swings)
    masses(ours, plant, 3)
    plant.push = np.array([0.15, -0.05, 0.1, 0.0, 0.1, 0.0]) * plant.arm.limits
    during = masses(ours, plant, 1.5)
    plant.push = 0.0
    assert [*during, *masses(ours, plant, 1.5)] == pytest.approx([1.5] * 1500, rel=0.03)


@pytest.mark.slow
def test_friction_that_changes_for_good_is_learned_in_the_end():
    ours, plant = rig()
    masses(ours, plant, 3)
    for _ in range(round(24 * plant.arm.rate)):
        plant.push = -np.eye(6)[0] * plant.velocity[0]
        plant.step(ours)
    expected = VISCOUS * plant.arm.limits[0] + 1.0
    assert ours.estimate["waist_viscous_friction"] == pytest.approx(expected, rel=0.1)


def test_with_no_velocities():
    ours, plant = rig(swings=False)
    read = plant.read
    plant.read = lambda: (*read()[:2], [])
    start_swinging(ours, plant)
    assert masses(ours, plant, 3)[-1] == pytest.approx(1.5, rel=0.02)
    assert rms_error(ours, plant, 1) < 3e-4


def test_velocities_that_are_rounded_are_not_taken_for_a_frozen_reading():
    ours, plant = rig(swings=False, load=0.0)
    read = plant.read
    plant.read = lambda: (*(state := read())[:2], np.round(state[2], 3).tolist())
    masses(ours, plant, 2)
    plant.grasp(0.8)
    assert masses(ours, plant, 1)[-1] == pytest.approx(0.8, rel=0.03)


def test_rotors_and_links_can_be_learned_too():
    guesses = {f"model.{joint}_rotor_inertia": 0.0 for joint in Arm.joints[:3]}
    unknown = {"estimator.unknown": ["links", "friction", "rotors"]}
    ours, plant = rig(unknown | guesses, load=0.0, mass_error=0.2)
    plant.run(ours, 4)
    assert rms_error(ours, plant, 1) < 1e-4
