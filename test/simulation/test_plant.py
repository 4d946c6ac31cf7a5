"""The simulated plant and its sensors."""

from math import sin

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from shipped import plant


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


def held_under(torque, seconds, settings):
    """The pendulum has 4 kg·m², and here no weight."""
    at_rest = {"model.gravity": 0.0, "initial.position": 0.0, "initial.velocity": 0.0}
    ours = plant("pendulum", at_rest | settings)
    for _ in range(round(100 * seconds)):
        ours.command([torque])
        ours.advance()
    return ours.state


def test_a_joint_sticks_until_it_breaks_away_and_then_slides_on_its_coulomb_friction():
    friction = {"stiction": [3.0], "model.coulomb_friction": 2.0}
    assert held_under(2.9, 1, friction) == pytest.approx([0.0, 0.0], abs=1e-9)
    earlier, later = (held_under(4.0, seconds, friction)[1] for seconds in (1, 2))
    assert later - earlier == pytest.approx((4.0 - 2.0) / 4, rel=1e-3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_joint_comes_to_rest_at_its_stop(sign):
    stops = {"joint_stop.low": [-0.5], "joint_stop.high": [0.5]}
    assert held_under(sign * 8.0, 0.5, stops)[0] == pytest.approx(sign * 0.25)
    assert held_under(sign * 8.0, 2, stops) == pytest.approx([sign * 0.5, 0.0], abs=1e-6)


def test_a_push_and_a_table_act_on_the_tool_by_its_lever():
    """The arm stands straight up, so a level force turns the shoulder by its height above it."""
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    upright = {"initial.position": [0.0] * 6, "push.effort": [0.0] * 6, "stiction": [0.0] * 6}
    ours = plant("arm", upright | {"push.force": [20.0, 0.0, 0.0], "push.time": 0.0})
    dynamics, step = ours.config.dynamics, 1e-6 * np.eye(6)
    lever = [(dynamics.tool_pose(q) - dynamics.tool_pose(-q))[0, 3] / 2e-6 for q in step]
    same = plant("arm", upright | {"push.effort": 20 * np.array(lever), "push.time": 0.0})
    for each in (ours, same):
        each.advance()
    assert (ours.state, abs(ours.state[7]) > 0.01) == (pytest.approx(same.state, abs=1e-6), True)

    falling = plant("arm", {"table.height": 0.3})
    for _ in range(100):
        falling.advance()
    assert dynamics.tool_pose(falling.state[:6])[2, 3] == pytest.approx(0.3, abs=0.03)


def test_an_arm_meets_the_limits_of_its_urdf_unless_it_starts_beyond_them():
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    ours = plant("arm", {"initial.position": [2.5, 0.2, 1.2, 0.0, 1.2, 3.3]})
    assert ours.config.joint_stop.high[::5] == (3.0, 3.3)
    furthest = 0.0
    for _ in range(250):
        ours.command([20.0, 0.0, 0.0, 0.0, 0.0, 0.0])
        ours.advance()
        furthest = max(furthest, ours.state[0])
    assert furthest == pytest.approx(3.0, abs=0.02)
