"""Supervision of a URDF arm. A stop drops it, so a false one is as bad as a missed one."""

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant, start_swinging


def rig(overrides=(), **truth):
    arm = Arm(**truth)
    ours, plant = arm.controller(overrides), MujocoPlant(arm)
    start_swinging(ours, plant)
    return ours, plant


def said(ours, plant, seconds):
    """Return all that it says until it stops, or the time is up."""
    words, end = set(), plant.time + seconds
    while plant.time < end and not ours.fault:
        plant.step(ours)
        words |= {*ours.warnings, ours.fault}
    return " ".join(words).strip()


@pytest.mark.parametrize("start", [0.0, 3.0])
@pytest.mark.parametrize(("joint", "gain"), [(1, 0.0), (2, 0.0), (0, -1.0), (1, -1.0), (5, -1.0)])
@pytest.mark.one_in(3)
def test_a_dead_or_reversed_motor_stops_it(joint, gain, start):
    ours, plant = rig()
    assert not said(ours, plant, start)
    plant.gain = np.where(np.arange(6) == joint, gain, 1.0)
    said(ours, plant, 0.8)
    assert Arm.joints[joint] in ours.fault


def test_a_joint_that_stays_behind_is_named():
    ours, plant = rig()
    plant.gain = np.array([1, 1, 1, 1, 1, 0.0])
    assert "wrist_roll" in said(ours, plant, 1.5)


@pytest.mark.parametrize("adds", [True, False])
def test_a_wrong_word_on_the_drivers_gravity_is_named_and_allowed_for(adds):
    ours, plant = rig({"driver.adds_gravity": not adds}, adds_gravity=adds, sticks=True)
    said(ours, plant, 5)
    (warning,) = ours.warnings
    assert f"set driver.adds_gravity to {str(adds).lower()}" in warning
    assert (ours.fault, ours.estimate["payload_mass"]) == ("", pytest.approx(1.5, rel=0.03))


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 60))]
)
def test_no_false_stop_with_wrong_masses_stiction_grasps_and_pushes(seed):
    random = np.random.default_rng(seed)
    arm = Arm(
        seed=seed,
        mass_error=random.uniform(0, 0.2),
        sticks=seed % 3 > 0,
        adds_gravity=seed % 4 == 1,
    )
    ours, plant = arm.controller(), MujocoPlant(arm)
    for _ in range(5):
        event = random.integers(3)
        if event == 0:
            plant.grasp(random.choice([0.0, random.uniform(0, 2.5)]))
        elif event == 1:
            ours.set_parameters({"setpoint": arm.home + random.uniform(-0.8, 0.8, 6)})
        else:
            plant.push = random.uniform(-0.2, 0.2, 6) * arm.limits
        said(ours, plant, random.uniform(0.2, 1.0))
        plant.push = 0.0
        said(ours, plant, 0.7)
    assert not ours.fault
    assert not [each for each in ours.warnings if "as if" in each or "driver" in each]


def test_a_tilted_base_is_reported_as_a_model_that_does_not_fit():
    ours, plant = rig()
    plant.tilt(0.35)
    assert "the model does not fit" in said(ours, plant, 8)
    assert (ours.fault, ours.warnings[1:]) == ("", ())
