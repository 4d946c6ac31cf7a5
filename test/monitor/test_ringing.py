"""Oscillations of the loop's own making, and those that only look like them."""

from math import inf

import numpy as np
import pytest
from frames import frame
from shipped import controller_config

pytest.importorskip("pinocchio", reason="needs the extra urdf")

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.delay import ROTORS, hold_and_move
from pch_adaptive.monitor.frame import RingingBounds
from pch_adaptive.monitor.ringing import RingingDetector

FLAWED = Arm(flawed=True, load=0.5)


def knock_in_a_swing(t):
    return 2 + 3 * t if t < 1.1 else 900 * np.exp(-3.0 * t)


@pytest.mark.parametrize(
    ("omega", "envelope", "lowest", "rings"),
    [
        (100.0, lambda t: 2.0, 10.0, True),
        (20.0, lambda t: 1.5 * np.exp(2.0 * t), 10.0, True),
        (20.0, lambda t: 50.0, 10.0, True),
        (20.0, lambda t: 25.0 * (1.0 - np.exp(-2.0 * t)), 10.0, False),  # forced at resonance
        (20.0, lambda t: 50.0 * np.exp(-2.0 * t), 10.0, False),  # a knock
        (20.0, knock_in_a_swing, 10.0, False),
        (5.0, lambda t: 1.5 * np.exp(2.0 * t), 10.0, False),  # slower than the loop can swing
        (20.0, lambda t: 50.0, inf, False),
    ],
)
def test_a_slow_swing_counts_only_when_it_is_large(omega, envelope, lowest, rings):
    detector, found = RingingDetector(controller_config("pendulum")), []
    bounds = RingingBounds([1.0], 0.008, lowest, 0)
    for time in np.arange(0.0, 3.0, 0.001):
        error = envelope(time) * np.sin(omega * time)
        seen = frame(time, [0.0], dt=0.001, velocity_error=[error], ringing_bounds=bounds)
        found += [finding.amounts[0] for finding in [detector.update(seen)] if finding]
    assert found[:1] == pytest.approx([omega] * rings, rel=0.1)


def speeds_with_a_delay(ours, samples):
    """Hold, move, and rest, behind a driver that is this much later than the controller is told."""
    theirs = MujocoPlant(FLAWED, extra_delay=samples)
    return abs(hold_and_move(ours, theirs, lambda: theirs.velocity))


def has_stopped_swinging(speeds):
    """A soft wrist with stiction still slips towards its target now and then."""
    return speeds[-250:, :3].max() < 0.05 and speeds[-250:, 3:].max() < 0.2


def suggested_delay(ours):
    (advice,) = (text for text in ours.warnings if "under a longer delay" in text)
    return float(advice.split()[-3])


def test_an_arm_that_rings_under_an_unstated_delay_suggests_one_and_goes_on():
    ours = FLAWED.controller(ROTORS)
    speeds = speeds_with_a_delay(ours, 4)
    assert 0.006 < suggested_delay(ours) < 0.03
    assert (ours.fault, speeds[-100:].max() < 0.05) == ("", True)


@pytest.mark.parametrize(("samples", "fault"), [(10, ""), (16, "trip")])
def test_a_delay_that_feeds_the_links_own_swing_is_allowed_for(samples, fault):
    ours = FLAWED.controller()
    speeds = speeds_with_a_delay(ours, samples)
    assert 0.002 * samples < suggested_delay(ours) < 0.005 * samples
    assert (ours.fault[:4], "no torque" in ours.fault) == (fault, False)
    assert has_stopped_swinging(speeds)


def shake(ours, hertz, newtons):
    """Shake the tool for 2.5 s, and return the errors and the velocities until 2.5 s after."""
    theirs = MujocoPlant(FLAWED)
    theirs.run(ours, 2.5)
    theirs.force = lambda *_: np.array([0, 0, newtons * np.sin(2 * np.pi * hertz * theirs.time)])
    start = ours.status().target
    shaken = theirs.run(ours, 2.5, lambda: [theirs.position - start, theirs.velocity])
    theirs.force = None
    after = theirs.run(ours, 2.5, lambda: [theirs.position - start, theirs.velocity])
    return np.r_[shaken, after].swapaxes(0, 1)


@pytest.mark.parametrize("hertz", [2.5, 3.0])
@pytest.mark.one_in(2)
def test_an_arm_that_is_shaken_beyond_its_rate_limit_comes_to_rest(hertz):
    """Under its lowered gains a joint with stiction slips at any time, but only to its target."""
    moved, last = shake(ours := FLAWED.controller(), hertz, 30.0)[:, -250:]
    errors = moved + FLAWED.home - ours.status().target  # a stop moves the target
    assert np.minimum(last.max(axis=0), -last.min(axis=0)).max() < 0.01
    approach = abs(errors[0]) - abs(errors[-1])
    assert (abs(last).sum(axis=0) / FLAWED.rate - approach).max() < 0.01  # rad


@pytest.mark.integration
def test_a_shake_is_not_learned_as_a_load():
    ours, calm = FLAWED.controller(), FLAWED.controller()
    MujocoPlant(FLAWED).run(calm, 2.5)
    shake(ours, 3.0, 30.0)
    assert ours.estimate["payload_mass"] == pytest.approx(calm.estimate["payload_mass"], abs=0.05)


@pytest.mark.parametrize(
    ("given", "hertz", "newtons"),
    [({}, 2.0, 30.0), ({}, 2.5, 8.0), ({"impedance.joint_stiffness": [0.0] * 6}, 2.5, 60.0)],
)
@pytest.mark.one_in(2)
def test_a_swing_that_is_only_forced_is_no_ringing(given, hertz, newtons):
    ours = FLAWED.controller(given)
    assert abs(shake(ours, hertz, newtons)[1]).max() > 0.2
    assert not [text for text in ours.warnings if "rings" in text]
