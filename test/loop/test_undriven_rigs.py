"""Rigs with an undriven joint, from a wrong URDF, against MuJoCo with coarse encoders."""

import sys
from dataclasses import replace
from math import inf, pi
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.undriven import knock
from benchmarks.undriven_rig import KINDS, Part, Rig, RigPlant, X, Y, Z, random_rig
from pch_adaptive import InputError
from pch_adaptive.config.controller import ControllerConfig

CART = Part("cart", X, 1.0, (0, 0, 0), 0.05, 2.0, 0.2, effort=15.0, travel=0.6, slides=True)
POLE = Part("pole", Y, 0.2, (0, 0, -0.2), 0.115, 3e-4, 2e-4)
RIG = Rig((CART, POLE), (0.0, 0.0), (0.0, pi), 0.4, rate=200.0, counts=8192)


def codes(controller):
    return [warning.partition(":")[0] for warning in controller.warnings]


def error_of_pole(controller, rig):
    mass, centre, *_ = controller.estimate.values()
    return max(abs(mass / rig.parts[-1].mass - 1), abs(centre / rig.parts[-1].lever[2] - 1))


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.one_in(3)
def test_it_swings_up_and_comes_up_again_after_a_knock(kind):
    rig = random_rig(kind, 2)
    ours, plant = rig.misjudged(2).controller(), RigPlant(rig)
    assert plant.arrival(ours) < 8 * rig.period
    assert (ours.status().phase, ours.warnings) == ("balancing", ())
    knock(plant, 1)
    plant.run(ours, 0.2)
    assert codes(ours) == ["lost_balance"]
    assert plant.arrival(ours) < 8 * rig.period
    assert (plant.has_crashed, error_of_pole(ours, rig) < 0.03) == (False, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("seed", range(20, 28))
def test_rigs_of_any_size_get_there(kind, seed):
    rig = random_rig(kind, seed)
    assert RigPlant(rig).arrival(rig.misjudged(seed).controller()) < 10 * rig.period


def test_a_crane_moves_to_each_setpoint_without_excitation_or_a_swing_left():
    rig = replace(RIG, start=(-0.3, 0.0), target=(0.3, 0.0))
    ours, plant = rig.misjudged(0).controller({"swing_up.enabled": False}), RigPlant(rig)
    for place in (0.3, -0.1):
        ours.set_parameters({"setpoint": [place, 0.0]})
        assert "exciting" not in plant.run(ours, 2.5, lambda: ours.status().phase)
        rest = plant.run(ours, 1.0, lambda: plant.position - [place, 0.0])  # noqa: B023
        assert abs(rest).max() < 0.01


def test_a_balanced_pole_is_carried_to_a_new_setpoint_and_keeps_it_after_a_refusal():
    rig = replace(RIG, start=(0.0, pi + 0.03))
    ours, plant = rig.controller({"swing_up.enabled": False}), RigPlant(rig)
    plant.run(ours, 1.0)
    ours.set_parameters({"setpoint": [0.4, -pi]})
    with pytest.raises(InputError, match="no equilibrium"):
        ours.set_parameters({"setpoint": [0.0, 2.5]})
    assert abs(plant.run(ours, 3.5, lambda: plant.position[1] - pi)).max() < 0.3
    assert (plant.error((0.4, pi)) < 0.2, ours.warnings) == (True, ())
    assert 0.0 < ours.status().desired_energy < 0.05


def test_without_swing_up_it_waits_with_no_torque_until_a_hand_lifts_the_pole():
    ours = RIG.controller({"swing_up.enabled": False})
    plant, guess = RigPlant(replace(RIG, start=(0.35, 0.0))), ours.estimate
    for place in (0.2, 0.0):
        ours.set_parameters({"setpoint": [place, pi]})
        assert not plant.run(ours, 0.3, lambda: ours.status().effort).any()
    assert (ours.status().phase, codes(ours)) == ("waiting", ["out_of_reach"])
    for phase in np.linspace(0, pi / 2, 400):  # in two seconds, while the cart is held
        plant.position[:], plant.velocity[:] = (0.35, pi * np.sin(phase)), (0, 2.47 * np.cos(phase))
        plant.run(ours, 1 / RIG.rate)
        if ours.status().phase == "balancing":
            break
    assert plant.arrival(ours) < 4 * RIG.period
    assert (ours.estimate, ours.warnings) == (guess, ())


def test_a_slow_crane_settles_and_travels_within_its_speed_limit():
    rig = replace(RIG, parts=(replace(CART, travel=2.0), POLE), rate=100.0, target=(-1.6, 0.0))
    ours, plant = rig.controller({"velocity_limit": [0.3, 50.0]}), RigPlant(rig)
    plant.position[:] = 0.6, 0.9
    assert plant.arrival(ours, periods=30) < inf


def test_under_a_users_law_our_estimator_learns_nothing_near_upright(monkeypatch):
    rig = replace(RIG, start=(0.0, pi + 0.03))
    config = rig.config()
    K = config.design.new_law(config.values(), 0.005).regulator(rig.target, config.values()).gain

    def factory(model):
        return lambda time, q, v, reference: -K @ np.r_[q - reference[0], v]

    monkeypatch.setitem(sys.modules, "theirs", SimpleNamespace(lqr=factory))
    ours = rig.controller({"plugin.law": "theirs:lqr"})
    guess = ours.estimate
    assert (RigPlant(rig).arrival(ours) < inf, ours.estimate) == (True, guess)


def test_a_motor_that_is_too_weak_is_named_and_the_rig_stays_at_rest():
    rig = replace(RIG, parts=(replace(CART, effort=0.6), POLE), rate=50.0)
    ours, plant = rig.controller({"estimator.enabled": False}), RigPlant(rig)
    assert abs(plant.run(ours, 12.0, lambda: plant.position.copy())).max() < 0.01
    assert ours.warnings[0].startswith("out_of_reach: no motion to the setpoint was found")


def test_after_a_reset_it_learns_again_before_the_next_swing():
    ours, plant = RIG.misjudged(0).controller(), RigPlant(RIG)
    plant.arrival(ours)
    ours.reset_estimate()
    knock(plant, 1)
    assert "exciting" in plant.run(ours, 6.0, lambda: ours.status().phase)
    assert error_of_pole(ours, RIG) < 0.03


def test_a_drive_that_is_off_stops_it_and_teaches_nothing():
    ours = random_rig("Furuta pendulum", 0).controller()
    guess = ours.estimate
    for step in range(600):
        ours.step(step / 200, [0.0, 0.0], [])
    assert (ours.fault[:5], ours.estimate) == ("stall", guess)


def test_a_knock_while_it_learns_stays_out_of_the_estimate():
    ours, plant = RIG.misjudged(0).controller(), RigPlant(RIG)
    plant.run(ours, 1.0)
    assert ours.status().phase == "exciting"
    knock(plant, -1)
    assert plant.arrival(ours) < inf
    assert error_of_pole(ours, RIG) < 0.02


def test_the_fit_leaves_the_other_length_at_which_a_rod_swings_alike():
    mirrored = replace(RIG, parts=(CART, replace(POLE, lever=(0, 0, -0.16))))
    bounds = {"estimator.bounds.pole_link_z": [-0.3, -0.02], "estimator.unknown": ["pole_link_z"]}
    ours, plant = mirrored.controller(bounds), RigPlant(RIG)
    plant.run(ours, 0.3)
    learner = ours._stages.learner
    learner.values[next(iter(learner.estimate_by_index))] = -(POLE.spread**2) / 0.2
    plant.run(ours, 1.2)
    assert ours.estimate["pole_link_z"] == pytest.approx(-0.2, rel=0.03)


def test_the_undriven_joint_may_come_first_and_have_the_drivers_name():
    names = {"urdf.joints": ["pole", "cart"], "joints": ["encoder", "motor"]}
    config = RIG.config(names | {"urdf.passive_joints": ["encoder"], "setpoint": [pi, 0.0]})
    assert (config.driven_joints, config.effort_limit) == (["motor"], (15.0,))
    ours, plant = RIG.controller(config.entries), RigPlant(RIG)
    step = ours.step
    ours.step = lambda time, position, velocity: step(time, position[::-1], velocity)
    assert plant.arrival(ours) < inf


def test_no_motor_is_invented_in_silence():
    ours = RIG.controller({"urdf.passive_joints": [], "swing_up.enabled": False})
    assert "set urdf.passive_joints to [pole]" in ours.warnings[0]
    given = {"system": "urdf", "robot_description": RIG.urdf(), "effort_limit": [15.0, 1.0]}
    assert not RIG.controller(ControllerConfig.parse(given).entries).warnings


@pytest.mark.parametrize(
    ("parts", "changes", "words"),
    [
        ((CART, replace(POLE, axis=X)), {}, "not controllable.*pole"),
        (
            (CART, replace(POLE, axis=Z, lever=(0.2, 0, 0))),
            {"setpoint": [0, 1]},
            "not controllable",
        ),
        ((CART, POLE, replace(POLE, name="twin", axis=X)), {"setpoint": [0, 0, 0]}, "twin"),
        ((CART, POLE), {"urdf.passive_joints": ["pol"]}, "passive_joints: 'pol'.*'pole'"),
        ((CART, POLE), {"urdf.passive_joints": ["cart", "pole"]}, "names every joint"),
        ((CART, POLE), {"stop.action": "hold"}, "cannot hold"),
        (
            (replace(POLE, name="arm", effort=0.3), replace(POLE, at=(0, 0, -0.4))),
            {"setpoint": [pi / 2, pi / 2]},
            "holding it takes 1.18 at arm",
        ),
    ],
)
def test_a_rig_that_cannot_be_held_is_refused(parts, changes, words):
    with pytest.raises(InputError, match=words):
        replace(RIG, parts=parts).config(changes)
