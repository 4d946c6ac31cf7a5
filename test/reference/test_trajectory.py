"""The curves through a trajectory's points, and the approach to a setpoint."""

import numpy as np
import pytest
from scipy.interpolate import BPoly

from pch_adaptive.control.law import Reference
from pch_adaptive.core.limits import Limits
from pch_adaptive.reference.approach import Approach, Halt
from pch_adaptive.reference.trajectory import Points, Trajectory

SPEED, ACCELERATION = np.array([1.0, 0.5]), np.array([3.0, 4.0])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_lines_cubics_and_quintics_from_the_present_reference(order):
    random = np.random.default_rng(order)
    times, table = np.array([1.0, 1.4, 2.5, 2.6, 4.0]), random.normal(size=(5, 3, 2))
    ours = Trajectory(Points(times[1:], table[1:, :order]), 1.0, Reference(*table[0].tolist()))
    theirs = BPoly.from_derivatives(times, table[:, :order])
    for time in random.uniform(1.0, 4.0, 50):
        expected = [theirs(time, k) for k in range(3)]
        assert np.array(ours.at(time)) == pytest.approx(np.array(expected), abs=1e-7)
    assert ours.at(4.0) == ours.at(99.0) == Reference(table[-1, 0].tolist())


def test_points_that_are_past_or_nearly_due_are_bridged():
    times = np.arange(0, 1, 0.001)
    points = Points(times, np.zeros((1000, 3, 1)))
    ours = Trajectory(points, 0.5, Reference([0.001]))
    assert ours.at(0.5).position == [0.001]
    assert max(abs(ours.at(time).acceleration[0]) for time in times[500:-1]) < 0.6


def path(approach, seconds, dt):
    references = [approach.at(time) for time in np.arange(dt, seconds, dt)]
    return np.array([[each or [0.0, 0.0] for each in reference] for reference in references])


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("target", [[3.0, -0.4], [0.01, 0.0], [-0.2, 0.3]])
def test_an_approach_is_straight_and_keeps_its_limits(target, dt):
    approach = Approach(Reference([0.0, 0.0]), 0.0, target, SPEED, ACCELERATION)
    position, velocity, acceleration = path(approach, 8, dt).transpose(1, 0, 2)
    assert (abs(velocity) <= SPEED + 1e-9).all()
    assert (abs(acceleration) <= ACCELERATION + 1e-9).all()
    fraction = position[:, 0] / target[0]
    assert position[:, 1] == pytest.approx(fraction * target[1], abs=1e-6)
    assert fraction.max() < 1.001
    assert position[-1].tolist() == target


@pytest.mark.parametrize(("high", "stop"), [(np.inf, 1 / 6), (0.1, 0.1)])
def test_a_halt_brakes_along_its_line_and_within_the_limits(high, stop):
    limits = Limits((), (), (), (), low=(-np.inf, -np.inf), high=(high, np.inf))
    halt = Halt(Reference([0.0, 0.0], [1.0, -0.5], [0.0, 0.0]), 0.0, ACCELERATION, limits)
    position, velocity, _ = path(halt, 1, 0.002).transpose(1, 0, 2)
    assert velocity[0] == pytest.approx([1.0, -0.5], abs=0.02)
    assert np.diff(position, axis=0) / 0.002 == pytest.approx(velocity[1:], abs=0.01)
    assert position[-1] == pytest.approx([stop, -stop / 2])
