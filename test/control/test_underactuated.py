"""The parts of the design for an undriven joint, against a cart-pole that is derived by hand."""

from math import pi

import numpy as np
import pytest
from cart_pole import BOB, CART, LENGTH, G, state_rate
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline, CubicSpline

from pch_adaptive import Controller, InputError
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.control.underactuated.balance import Sensing, design_regulator
from pch_adaptive.control.underactuated.damper import Damper, hanging_pose
from pch_adaptive.control.underactuated.model import Equilibrium, Model
from pch_adaptive.control.underactuated.planner import first_guess, plan
from pch_adaptive.core.time_slicing import at_once
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant

FORCE, RAIL = 15.0, 0.5
GIVEN = {
    "system": "cart_pole:cart_pole",
    "effort_limit": [FORCE],
    "position_limit.low": [-RAIL, -np.inf],
    "position_limit.high": [RAIL, np.inf],
    "setpoint": [0.0, pi],
    "swing_up.enabled": True,
}


def model_of(changes=()):
    config = ControllerConfig.parse(GIVEN | dict(changes))
    return Model(config.dynamics, config.design.limits, config.values())


def under(law, start, seconds):
    def rate(time, state):
        return state_rate(state, np.clip(law(time, state), -FORCE, FORCE))

    times = np.linspace(0, seconds, 200)
    return solve_ivp(rate, (0, seconds), start, t_eval=times, rtol=1e-7, atol=1e-9).y.T


def test_the_linearisation_is_that_of_the_textbook():
    upright = Equilibrium(model_of(), [0.0, pi])
    fall = (CART + BOB) * G / (CART * LENGTH)
    by_hand = [[0, BOB * G / CART, 0, 0, 1 / CART], [0, fall, 0, 0, 1 / (CART * LENGTH)]]
    assert upright.state_space[2:] == pytest.approx(np.array(by_hand), abs=1e-4)
    assert (upright.unstable_modes, upright.fastest) == (1, pytest.approx(fall**0.5))
    assert hanging_pose(upright.model) == pytest.approx([0.0, 0.0], abs=1e-6)


def test_the_desired_energy_falls_on_the_true_rig():
    upright = Equilibrium(model_of(), [0.0, pi])
    regulator = at_once(design_regulator(upright, Sensing(0.002, 0.004, [0.0, 0.0])))
    path = under(lambda _, x: regulator.effort(x, upright.model)[0], [0.05, pi + 0.05, 0, 0], 2)
    energy = np.array([regulator.desired_energy(state) for state in path])
    assert (np.diff(energy) < 0.0).all()
    assert energy[-1] < 1e-4 * energy[0]


def test_coarse_encoders_get_softer_gains():
    upright = Equilibrium(model_of(), [0.0, pi])
    fine, coarse = (
        at_once(design_regulator(upright, Sensing(0.002, 0.004, [0.0, step])))
        for step in (1e-4, 3e-3)
    )
    assert (abs(coarse.gain) < abs(fine.gain)).all()


def test_a_plan_is_a_motion_of_the_true_rig_within_its_limits():
    hanging, upright = (Equilibrium(model_of(), [0.0, angle]) for angle in (0.0, pi))
    path = at_once(plan(first_guess(hanging, upright, 2.2), hanging, upright)).path
    knots = path.spacing * np.arange(-5, len(path.coefficients) + 1)
    times = np.linspace(0, path.duration, 400)
    q, v, a = (BSpline(knots, path.coefficients, 5)(times, order) for order in range(3))
    assert np.hstack([q, v])[[0, -1]] == pytest.approx(np.array([[0, 0, 0, 0], [0, pi, 0, 0]]))
    s, c = np.sin(q[:, 1]), np.cos(q[:, 1])
    force = (CART + BOB) * a[:, 0] + BOB * LENGTH * (a[:, 1] * c - v[:, 1] ** 2 * s)
    assert (abs(force).max() < 0.65 * FORCE, abs(q[:, 0]).max() < 0.72 * RAIL) == (True, True)
    push = CubicSpline(times, force)  # with no feedback, until the pole is about to stand
    assert under(lambda t, _: push(t), np.zeros(4), times[300])[-1, :2] == pytest.approx(
        q[300], abs=0.05
    )


def test_no_plan_is_found_for_a_motor_that_is_far_too_weak():
    model = model_of({"effort_limit": [0.5]})
    hanging, upright = (Equilibrium(model, [0.0, angle]) for angle in (0.0, pi))
    assert at_once(plan(first_guess(hanging, upright, 2.2), hanging, upright)) is None


@pytest.mark.parametrize("start", [[0.3, 1.0, 0.5, 0.0], [0.0, pi, 0.0, -8.0]])
def test_the_damper_stops_a_swing_or_a_spin_inside_the_rail(start):
    damper = Damper(Equilibrium(model_of(), [0.0, 0.0]))
    path = under(lambda _, x: damper.effort(x)[0], start, 9)
    assert abs(path[:, 0]).max() < 0.8 * RAIL
    assert [path[-1, 0], np.cos(path[-1, 1]), path[-1, 3]] == pytest.approx([0, 1, 0], abs=0.05)


def test_a_mechanism_with_no_target_learns_its_length_and_swings_up():
    ours = ControllerConfig.parse(GIVEN | {"estimator.unknown": ["length", "cart_mass"]})
    truth = {"model.length": 0.52, "model.cart_mass": 0.8, "encoder_step": [2e-5, 8e-4]}
    theirs = {"system": GIVEN["system"], "rate": 200.0, "driver.reports_velocity": False}
    controller = Controller(ours)
    run = simulate(controller, Plant(PlantConfig.parse(theirs | truth)), 9)
    assert abs(ours.design.error(run.position[-200:], ours.setpoint)).max() < 0.03
    assert controller.estimate == pytest.approx({"length": 0.52, "cart_mass": 0.8}, rel=0.03)
    assert (controller.status().phase, controller.warnings) == ("balancing", ())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"setpoint": [0.0, 3.0]}, r"setpoint: .*no equilibrium.*pole.*nearest is \[0, 3.1416\]"),
        ({"setpoint": [0.0, 1.5]}, "no equilibrium.*let it hang, or stand upright"),
        ({"setpoint": [RAIL, pi]}, "cart is at its position_limit"),
        ({"effort_limit": [np.inf]}, "effort_limit: not set"),
        ({"tuning.auto": False}, "tuning.auto: .*leave it on"),
        ({"tuning.bandwidth": 5.0}, "tuning.bandwidth: .*leave it at 0"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(changes, words):
    with pytest.raises(InputError, match=words):
        ControllerConfig.parse(GIVEN | changes)
