"""The curves through a trajectory's points, and the distance that it takes to brake."""

import numpy as np
import pytest
from scipy.interpolate import BPoly, BSpline

from pch_adaptive.reference.braking import stopping_distance
from pch_adaptive.reference.trajectory import Curve, Points

TIMES = np.array([1.0, 1.4, 2.5, 2.6, 4.0])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_lines_cubics_and_quintics(order):
    random = np.random.default_rng(order)
    table = random.normal(size=(5, order, 2))
    ours, theirs = Curve(Points(TIMES, table)), BPoly.from_derivatives(TIMES, table)
    for time in random.uniform(1.0, 4.0, 50):
        expected = [theirs(time, k) for k in range(3)]
        assert np.array(ours.at(time)) == pytest.approx(np.array(expected), abs=1e-7)
    assert ours.at(4.0).position == table[-1, 0].tolist()


def test_rounded_lines_are_a_b_spline_that_ends_at_the_last_point():
    positions, h = np.array([0.0, 1.0, -0.5, -0.4, 0.3]), 0.05
    ours = Curve(Points(TIMES, positions[:, None, None]), rounding=h)
    knots = h * np.arange(110)
    theirs = BSpline(knots, np.interp(knots[2:-2], TIMES, positions), 3)
    for time in np.linspace(0.9, 4.5, 300):
        expected = [float(theirs(time, k)) for k in range(3)]
        assert np.ravel(ours.at(time)) == pytest.approx(expected, abs=1e-9)
    assert ours.end_time == pytest.approx(4.0 + 2 * h)


@pytest.mark.parametrize(
    ("v", "a"), [(1.0, 0.0), (0.05, 0.0), (1.0, 4.0), (1.0, -5.0), (0.1, -4.0), (-0.05, 5.0)]
)
def test_the_stopping_distance_is_that_of_a_joint_that_brakes(v, a):
    expected, dt, q, furthest = stopping_distance(v, a, 5.0, 50.0), 1e-5, 0.0, 0.0
    while v > 0 or a > 0:
        eases_off = a < 0 and v < a * a / 100.0
        a = a + 50.0 * dt if eases_off else max(a - 50.0 * dt, -5.0)
        if v < 1e-6 and -1e-2 < a <= 0:
            break
        v += dt * a
        q += dt * v
        furthest = max(furthest, q)
    assert expected == pytest.approx(furthest, abs=1e-4)
