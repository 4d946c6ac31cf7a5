"""Margins against those of a delayed integrator, which are known in closed form."""

from math import pi

import numpy as np
import pytest

from pch_adaptive.commissioning.margins import Margins, damping_limits, loop_at_a_time
from pch_adaptive.commissioning.response import RIGID, Response
from pch_adaptive.core.time_slicing import at_once

OMEGA = np.geomspace(1.0, 3000.0, 20000)


def one_joint(rotor, gear=RIGID, delay=0.01):
    return Response(*np.array([[rotor, 0.0, gear, 0.01, 1.0, 0.0, delay, 0.0]]).T)


def test_those_of_a_delayed_integrator():
    margins = Margins.of(OMEGA, 50 * np.exp(-0.01j * OMEGA) / (1j * OMEGA))
    assert margins[:4] == pytest.approx((pi, 50 * pi, pi / 2 - 0.5, 50), rel=0.002)


def test_a_loop_is_judged_with_the_others_closed():
    loop = np.array([[[2.0, 1.0], [1.0, 3.0]]])
    assert loop_at_a_time(loop)[0] == pytest.approx([2 - 1 / 4, 3 - 1 / 3])


def test_a_gear_rings_where_two_masses_on_a_spring_do():
    size = abs(one_joint(0.5, gear=1e4).at(OMEGA, np.array([[2.0]]))[:, 0, 0]) * OMEGA
    assert OMEGA[size.argmin()] == pytest.approx((1e4 / 2.0) ** 0.5, rel=0.01)
    assert OMEGA[size.argmax()] == pytest.approx((1e4 * (1 / 0.5 + 1 / 2.0)) ** 0.5, rel=0.01)


def test_the_damping_limit_keeps_its_margin_on_the_lightest_pose():
    links = np.array([0.3]), np.array([3.0])
    (D,) = at_once(damping_limits(one_joint(0.2), links, period=1e-3, velocity_lag=0.0))
    loop = D / 0.5 * np.exp(-0.0105j * OMEGA) / (1j * OMEGA)
    assert abs(1 + loop).min() == pytest.approx(0.5, abs=0.005)
