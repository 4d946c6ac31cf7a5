"""What is derived from the energies, against hand derivations and finite differences."""

from math import cos, sin

import numpy as np
import pytest

from pch_adaptive.systems import BUILT_IN, load_system


def test_pendulum_regressor_by_hand():
    system = load_system("pendulum")
    regressor, values = system.regressor(("length",)), system.layout.values({"mass": 3}, [0])
    (row,) = regressor.rows([1.0, 0.5], [1.2, 0.7], [4.0], 0.01, values)
    found = dict(zip(map(str, regressor.entries), row[3:], strict=True))
    assert row[2] == pytest.approx(0.01 * 4.0)
    assert found == pytest.approx({"length**2": 3 * 0.2, "length": 0.01 * 3 * 9.81 * sin(1.1)})


def test_arm_dynamics_by_hand():
    (q1, q2), (v1, v2), torque = (0.4, 1.1), (0.7, -1.3), [2.0, -1.0]
    h, fore = 0.5 * (1.5 * 0.25 + 0.5 * 0.25), 0.04 + 2.0 * 0.25**2
    upper = 0.05 + 2 * 0.25**2 + 2.0 * 0.5**2
    M = [[upper + fore + 2 * h * cos(q2), fore + h * cos(q2)], [fore + h * cos(q2), fore]]
    coriolis = h * sin(q2) * np.array([-2 * v1 * v2 - v2**2, v1**2])
    gravity = 9.81 * (0.5 * sin(q1 + q2) + np.array([1.5 * sin(q1), 0]))
    system = load_system("two_link_arm")
    rate = system.state_rate([q1, q2, v1, v2], torque, system.layout.values({}, [0, 0]))
    assert rate[2:] == pytest.approx(np.linalg.solve(M, torque - coriolis - gravity))


@pytest.mark.parametrize("name", BUILT_IN)
def test_slopes_against_finite_differences(name):
    system = load_system(name)
    regressor = system.regressor(tuple(parameter.name for parameter in system.layout.model))
    values = np.random.default_rng(1).uniform(0.5, 2, len(system.layout.names))
    nudges = 1e-6 * np.eye(len(values))[regressor.indices]
    expected = [np.subtract(regressor.phi(values + h), regressor.phi(values - h)) for h in nudges]
    assert np.allclose(regressor.slopes(values), np.transpose(expected) / 2e-6, atol=1e-6)
