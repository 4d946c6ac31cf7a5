"""The control law, against the paper's closed forms and against its target."""

from math import sin

import numpy as np
import pytest
from shipped import controller

from pch_adaptive.symbolic.discrete import discrete_model
from pch_adaptive.systems import BUILT_IN, load_system

FREE = {"effort_limit": [1e9]}


def test_pendulum_law_is_that_of_the_paper():
    q, v, L = 0.3, -0.8, 4.0
    expected = -40 * (q - 2) + 9.81 * L * sin(2) - 5 * v
    assert controller("pendulum", FREE).step(0, [q], [v]) == pytest.approx([expected])


def test_wheel_law_is_that_of_the_paper_and_its_encoder_is_relative():
    (q1, q2), (v1, v2), I1, I2 = (0.4, -1.0), (0.5, 2.0), 0.1, 0.1
    M, M_d = np.diag([I1, I2]), np.array([[2, -3], [-3, 5]])
    gamma = -I1 * 2 / (I2 * -1)
    spring = 0.214 * (q2 + gamma * q1)
    slope_d = [I1 * 9.81 * sin(q1) + gamma * spring, spring]  # (4.27)
    G = np.array([-1, 1])
    shaping = G @ ([-9.81 * sin(q1), 0] - M_d @ np.linalg.solve(M, slope_d)) / 2
    expected = shaping - 10 * G @ np.linalg.solve(M_d, M @ [v1, v2])
    effort = controller("inertia_wheel", FREE).step(0, [q1, q2 - q1], [v1, v2 - v1])
    assert effort == pytest.approx([expected])


def test_second_step_takes_the_gradient_half_a_sample_ahead():
    ours = controller("pendulum", FREE | {"estimator.enabled": False, "velocity_fusion": 0})
    ours.step(0.0, [1.0], [0.5])
    q, v = 1.5 * 1.005 - 0.5 * 1.0, 1.5 * 0.6 - 0.5 * 0.5
    expected = -40 * (q - 2) + 9.81 * 4 * sin(2) - 5 * v
    assert ours.step(0.01, [1.005], [0.6]) == pytest.approx([expected])


@pytest.mark.parametrize("name", BUILT_IN)
def test_known_law_makes_the_plant_into_the_target(name):
    system = load_system(name).mechanism
    model, random = discrete_model(system), np.random.default_rng(2)
    values = system.values({}, [0.0] * len(system.setpoint))
    x, before = random.uniform(-1, 1, (2, len(system.state)))
    closed_loop = model.change(x, before, model.effort(x, before, values), 0.01, values)
    assert closed_loop == pytest.approx(model.desired_change(x, before, 0.01, values))
