"""What is derived from the energies, against hand derivations and finite differences."""

from math import cos, sin

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from shipped import controller, plant

from pch_adaptive import InputError, Quantity, mechanism
from pch_adaptive.symbolic.discrete import discrete_model
from pch_adaptive.symbolic.dynamics import joint_model, joint_regressor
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


def test_pendulum_regressor_by_hand():
    system = load_system("pendulum")
    regressor, values = joint_regressor(system, ("length",)), system.values({"mass": 3}, [0])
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
    rate = joint_model(system).rate([q1, q2, v1, v2], torque, system.values({}, [0, 0]))
    assert rate[2:] == pytest.approx(np.linalg.solve(M, torque - coriolis - gravity))


@pytest.mark.parametrize("name", BUILT_IN)
def test_slopes_against_finite_differences(name):
    system = load_system(name)
    regressor = joint_regressor(system, tuple(symbol.name for symbol in system.model))
    values = np.random.default_rng(1).uniform(0.5, 2, len(system.parameters))
    nudges = 1e-6 * np.eye(len(values))[regressor.indices]
    expected = [np.subtract(regressor.phi(values + h), regressor.phi(values - h)) for h in nudges]
    assert np.allclose(regressor.slopes(values), np.transpose(expected) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("name", BUILT_IN)
def test_known_law_makes_the_plant_into_the_target(name):
    system = load_system(name)
    model, random = discrete_model(system), np.random.default_rng(2)
    values = system.values({}, [0.0] * len(system.setpoint))
    x, before = random.uniform(-1, 1, (2, len(system.state)))
    closed_loop = model.change(x, before, model.effort(x, before, values), 0.01, values)
    assert closed_loop == pytest.approx(model.desired_change(x, before, 0.01, values))


def test_plant_against_scipy_with_friction_delay_limit_and_push():
    ours = plant(
        "pendulum",
        {"model.viscous_friction": 0.4, "model.coulomb_friction": 0.3, "command_delay": 0.025}
        | {"effort_limit": [25.0], "push.time": 0.2, "push.duration": 0.1},
    )
    for _ in range(50):
        ours.command([30.0])
        ours.advance()

    def rate(t, z):
        torque = 25.0 * (t > 0.025) + 15.0 * (0.2 < t < 0.3) - 0.4 * z[1]
        torque -= 0.3 * z[1] / np.hypot(z[1], 0.02) + 9.81 * 2 * sin(z[0])
        return [z[1], torque / 4]

    expected = solve_ivp(rate, (0, 0.5), [0.7, 0.125], rtol=1e-10, atol=1e-10, max_step=0.01)
    assert ours.state == pytest.approx(expected.y[:, -1], abs=1e-6)


def test_plant_sensors_are_seeded_quantised_and_lossy():
    def readings(seed):
        faults = {"encoder_step": 0.01, "velocity_noise": 0.1, "drop_probability": 0.2}
        ours = plant(
            "pendulum", faults | {"seed": seed, "initial.position": 0.004, "initial.velocity": 0}
        )
        return [(ours.read(), ours.advance())[0] for _ in range(1000)]

    kept = [reading for reading in readings(1) if reading]
    assert readings(1) == readings(1) != readings(2)
    assert 750 < len(kept) < 850
    assert {reading.position[0] for reading in kept} == {0.0}
    assert np.std([reading.velocity for reading in kept]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"potential": sp.Symbol("stray")}, "'stray' is undeclared"),
        ({"inertia": sp.eye(2)}, "inertia must be 1 by 1"),
        ({"driven": ["slid"]}, "did you mean 'slide'"),
        ({"driven": []}, "needs a desired_potential"),
    ],
)
def test_a_badly_stated_mechanism_is_refused(change, named):
    x, m = sp.symbols("x m")
    parts = {"joints": {"slide": x}, "inertia": [[m]], "potential": 0, "model": {m: Quantity(1)}}
    with pytest.raises(InputError, match=named):
        mechanism(**parts | change)
