"""Weighing through stiction, and a free arm that creeps under a load which was not weighed."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import MujocoPlant
from benchmarks.stops import FLAWED, SETTINGS, move, warmed_up
from pch_adaptive.loop.realtime import RealTimeController

STICKY = replace(FLAWED, mass_error=0.0, factors=(1.0, 2.5, 1.0), load=0.0, rate=250.0)
FLOATING = {"impedance.joint_stiffness": [0.0] * 6}


def at_rest(arm=STICKY, overrides=()):
    ours, plant = RealTimeController(arm.config(SETTINGS | dict(overrides))), MujocoPlant(arm)
    plant.run(ours, 0.5)
    for way in (0.3, -0.3):
        move(ours, plant, way, 1.0)
        plant.run(ours, 1.25)
    return ours, plant


def test_a_load_that_stiction_holds_is_found_by_a_small_lift():
    ours, plant = at_rest()
    empty, start = ours.estimate["payload_mass"], plant.position
    ours.set_parameters({"impedance.tool_stiffness": [400.0] * 3 + [20.0] * 3})
    plant.run(ours, 0.3)
    plant.grasp(0.4)  # less than the joints' friction can hold
    plant.run(ours, 0.5)
    ours.weigh_payload()
    path = plant.run(ours, 3.0, lambda: [*plant.position, plant.tool[2]])
    mass, deviation = ours.estimate["payload_mass"], ours.status().deviation["payload_mass"]
    assert mass - empty == pytest.approx(0.4, abs=0.1)
    assert (ours.weighed, ours.mode) == (f"the load is {mass:.3g} ± {deviation:.2g} kg", "soft")
    assert abs(path[:, :6] - start).max() < 0.06
    assert -0.002 < path[:, 6].min() - path[0, 6] < 0.02 < path[:, 6].max() - path[0, 6]
    assert (ours.fault, ours.warnings) == ("", ())


def test_a_weighing_after_a_reset_takes_no_load_for_a_push():
    """At a mass of zero, no small step of the estimate explains a load that is off centre."""
    arm = replace(STICKY, load=2.0, centre=(0.1, 0.2, 0.1), flawed=False, sticks=True)
    ours, plant = at_rest(arm, {"contact.force_limit": np.inf})
    ours.set_parameters({"impedance.tool_stiffness": [400.0] * 3 + [20.0] * 3})
    plant.run(ours, 0.3)
    ours.reset_estimate()
    plant.run(ours, 2.5)
    assert (ours.mode, ours.estimate["payload_mass"]) == ("soft", pytest.approx(2.0, rel=0.03))


def test_a_joint_at_its_limit_lifts_the_other_way():
    low = np.subtract(STICKY.home, [1.0, 1e-3, 1e-3, 1.0, 1e-3, 1.0])
    ours = RealTimeController(STICKY.config({"position_limit.low": low - 0.01}))
    plant = MujocoPlant(STICKY)
    plant.run(ours, 0.5)
    ours.weigh_payload()
    references = plant.run(ours, 2.1, lambda: ours.status().reference)
    assert (references > low - 0.01).all()
    assert (np.ptp(references, axis=0)[[1, 2, 4]] > 0.03).all()


def test_an_arm_whose_brakes_hold_could_not_tell_and_does_not_strain():
    ours, plant = at_rest(replace(STICKY, load=1.0))
    mass, before, plant.brake = ours.estimate["payload_mass"], plant.command, 10.0
    ours.weigh_payload()
    strain = abs(plant.run(ours, 2.1, lambda: plant.command) - before) / STICKY.limits
    assert (ours.fault, ours.mode) == ("", "tracking")
    assert ours.warnings[0].startswith("weighing_failed: it could not tell, since the arm did not")
    assert ours.estimate["payload_mass"] == pytest.approx(mass, abs=0.1)
    assert (strain.max() < 0.2, strain[-1].max() < 0.04) == (True, True)


def test_a_command_takes_the_place_of_the_lift():
    ours, plant = at_rest()
    ours.weigh_payload()
    plant.run(ours, 0.5)
    ours.set_parameters({"setpoint": np.add(STICKY.home, 0.1)})
    plant.run(ours, 2.0)
    assert ours.status().reference == pytest.approx(np.add(STICKY.home, 0.1), abs=1e-4)


@pytest.mark.parametrize(("load", "words"), [(2.5, "sinks"), (0.3, "rises")])
def test_a_guided_arm_says_that_it_creeps_and_under_what(load, words):
    ours, plant = warmed_up(replace(FLAWED, rate=250.0))
    ours.set_parameters(FLOATING)
    plant.run(ours, 0.3)
    plant.grasp(load)
    plant.run(ours, 1.2)
    (warning,) = ours.warnings
    assert warning.startswith(f"creep: it {words} as if its load were about")
    assert float(warning.split()[9]) == pytest.approx(abs(load - 1.5), rel=0.4)
