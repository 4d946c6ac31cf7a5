"""`tuning.auto`: its laws against hand derivations, and its behaviour in the loop."""

from math import sqrt

import numpy as np
import pytest
import sympy as sp
from shipped import SETPOINT, controller, controller_config, noisy_rig, plant, settling

from pch_adaptive import InputError, Quantity, mechanism
from pch_adaptive.control.law import Reference
from pch_adaptive.control.spring_damper import DAMPING_RATIO
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.symbolic.dynamics import symbolic_dynamics

AUTO = {"tuning.auto": True}


def law_of(name, bandwidth, overrides=()):
    config = controller_config(name, AUTO | {"tuning.bandwidth": bandwidth} | dict(overrides))
    return config, config.design.new_law(config.values(), 0.01, linear=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_wheels_rule_places_its_poles(seed):
    length, I1, I2 = 10 ** np.random.default_rng(seed).uniform(-3, 0, 3)
    W, bandwidth = 9.81 * length, 1.5 * sqrt(9.81 * length / I1)
    model = {"model.length": length, "model.pendulum_inertia": I1, "model.wheel_inertia": I2}
    config, law = law_of("inertia_wheel", bandwidth, model | {"estimator.unknown": []})
    config.changed({f"gains.{k}": gain for k, gain in law.gains([0, 0], config.values()).items()})
    K = [law.effort(1e-7 * x, Reference([0, 0]), config.values())[0] / 1e-7 for x in np.eye(4)]
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [W / I1, 0, 0, 0], [-W / I1, 0, 0, 0]]
    poles = np.linalg.eigvals(A + np.outer([0, 0, -1 / I1, 1 / I1 + 1 / I2], K))
    assert sorted(poles.real / bandwidth) == pytest.approx([-1, -1, -0.35, -0.25], rel=2e-3)


def test_the_fully_actuated_law_is_the_papers_for_its_target():
    """(3.28), derived by SymPy for M_d = M, on a slide whose inertia changes with its place."""
    q, target, m, kv = sp.symbols("q target m kv", real=True)
    M, bandwidth = m * (2 + sp.sin(q)), 7.0
    shared = {"joints": {"j": q}, "inertia": [[M]], "potential": m * q**3, "setpoint": [target]}
    shared |= {"model": {m: Quantity(1.3)}, "gains": {kv: Quantity(1.0)}}
    spring = bandwidth**2 * M.subs(q, target) / 2 * (q - target) ** 2
    papers = symbolic_dynamics(mechanism(**shared, desired_potential=spring))
    config, law = law_of("pendulum", bandwidth)
    law = type(law)(papers, config.design.limits.lifted())
    law.bandwidth = bandwidth
    for position, speed in np.random.default_rng(0).uniform(-2, 2, (5, 2)).tolist():
        damping = 2 * DAMPING_RATIO * bandwidth * 1.3 * (2 + np.sin(position))
        values = [1.3, damping, 0.4]
        ours = law.effort([position, speed], Reference([0.4]), values)
        assert ours == pytest.approx(papers.control_law([position, speed], values))


def test_near_the_target_every_joint_of_the_arm_gets_the_same_linear_loop():
    config, law = law_of("two_link_arm", 9.0)
    error, speed = np.random.default_rng(0).uniform(-1e-7, 1e-7, (2, 2))
    state, values = [*(config.setpoint + error), *speed], config.values()
    effort = law.effort(state, Reference(config.setpoint), values)
    expected = -81.0 * error - 2 * DAMPING_RATIO * 9.0 * speed
    assert config.dynamics.state_rate(state, effort, values)[2:] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(("name", "seconds"), [("pendulum", 0.9), ("two_link_arm", 0.7)])
def test_settles_near_the_least_time_that_the_motor_allows(name, seconds):
    ours, theirs = noisy_rig(name, AUTO)
    assert settling(simulate(ours, theirs, 3), SETPOINT[name]) < seconds
    assert (ours.fault, ours.warnings) == ("", ())


def test_keeps_to_the_velocity_limit_and_the_rate_limit():
    limits = {"velocity_limit": [1.0, 0.5], "effort_rate_limit": [300.0, 300.0]}
    ours, theirs = noisy_rig("two_link_arm", AUTO | limits)
    assert settling(simulate(ours, theirs, 4), SETPOINT["two_link_arm"]) < 2.5
    assert not ours.fault


def test_the_bandwidth_gives_way_to_delay_and_to_noise():
    def chosen(theirs=None, **timing):
        ours, rig = noisy_rig("two_link_arm", AUTO, theirs, **timing)
        assert settling(simulate(ours, rig, 5), SETPOINT["two_link_arm"]) < 4
        return ours.status().bandwidth

    usual = chosen()
    assert chosen(rate=500) > 1.2 * usual
    assert chosen(delay=5) < usual / 2
    assert chosen({"velocity_noise": 0.15}) < usual / 2


@pytest.mark.parametrize("name", ["pendulum", "inertia_wheel"])
def test_a_new_bandwidth_makes_no_jump_in_the_torque(name):
    """The mechanism is held away from its target, so that the torque follows the gains alone."""
    settings = {"tuning.bandwidth": 4.0, "supervision.action": "warn", "effort_limit": [999.0]}
    ours = controller(name, AUTO | settings)
    held = np.subtract(SETPOINT[name], 0.005), [0.0] * len(SETPOINT[name])
    torque = []
    for step in range(400):
        if step == 20:
            ours.set_parameters({"tuning.bandwidth": 16.0})
        torque += ours.step(step / 200, *held)
    assert ours.status().bandwidth == pytest.approx(16.0, rel=0.01)
    assert abs(np.diff(torque)).max() < 0.03 * abs(torque[-1] - torque[0])


def test_a_desk_wheel_that_is_set_up_by_hand_balances():
    ours = controller("desk_wheel", {"swing_up.enabled": False})
    run = simulate(ours, plant("desk_wheel", {"initial.position": [0.052, 0.0]}), 5)
    assert abs(run.position[:, 0]).max() < 0.1
    assert abs(run.position[-1, 0]) < 0.01


def test_a_users_underactuated_mechanism_needs_a_rule_of_its_own():
    with pytest.raises(InputError, match=r"no rule for its gains; give one as mechanism\(tuning="):
        controller("inertia_wheel", AUTO | {"system": "flawed_systems:untuned"})
    with pytest.raises(InputError, match="sets 'k2', which is no gain"):
        controller("inertia_wheel", AUTO | {"system": "flawed_systems:mistuned"})
    state = 0.0, [0.1, 0.0], [0.0, 0.0]
    ruled = controller("inertia_wheel", AUTO | {"system": "flawed_systems:stiffer"})
    by_hand = controller("inertia_wheel", {"gains.k1": 0.3})
    assert ruled.step(*state) == pytest.approx(by_hand.step(*state), rel=0.2)
    assert ruled.step(*state) != pytest.approx(controller("inertia_wheel").step(*state), rel=0.01)


def test_a_setting_that_would_do_nothing_says_so():
    with pytest.raises(InputError, match=r"change tuning\.bandwidth"):
        controller("pendulum", AUTO).set_parameters({"gains.kp": 50.0})
    (warning,) = controller("pendulum", {"tuning.bandwidth": 5.0}).warnings
    assert "set tuning.auto to true" in warning


@pytest.mark.parametrize("seed", range(3))
def test_a_wheel_near_upright_settles_as_soon_as_under_the_papers_gains(seed):
    def seconds(settings):
        start = {"initial.position": [0.2, 0.0], "seed": seed}
        return settling(simulate(*noisy_rig("inertia_wheel", settings, start), 5), [0.0, 0.0])

    assert seconds(AUTO) < 1.3 * seconds({}) < 5
