"""Starting, stopping and changing the controller, and what it guarantees on any input."""

import random
from math import inf, isfinite, nan, pi

import numpy as np
import pytest
from corrupted_loop import assert_converged
from numeric_pendulum import LengthRegressor, NumericPendulum
from shipped import TRUTH, controller, controller_config, noisy_rig, plant

from pch_adaptive import Controller, InputError
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.simulation.closed_loop import simulate


def test_simulator_reset_keeps_the_estimate():
    ours = controller("inertia_wheel")
    simulate(ours, plant("inertia_wheel"), 5)
    again = simulate(ours, rig := plant("inertia_wheel"), 6)
    assert np.allclose(again.estimate, [0.15, 0.08], rtol=0.01)
    assert_converged(ours, rig, "inertia_wheel")


def test_being_stopped_does_not_move_the_estimate():
    ours, rig = noisy_rig("pendulum")
    simulate(ours, rig, 3)
    learned = ours.estimate
    ours.stop()
    assert not simulate(ours, rig, 10).effort.any()
    assert ours.estimate == learned
    ours.start()
    simulate(ours, rig, 15)
    assert_converged(ours, rig)


def test_a_held_mechanism_stays_in_bounds_and_comes_back():
    ours, rig = noisy_rig("pendulum")
    simulate(ours, rig, 1.5)
    for _ in range(1000):
        rig.state = [rig.state[0], 0.0]
        held = rig.state
        simulate(ours, rig, 0.01)
        rig.state = held
        assert 0.5 <= ours.estimate["length"] <= 4.05
    simulate(ours, rig, 15)
    assert_converged(ours, rig)


@pytest.mark.parametrize(
    "change", [{"gains.a2": 3.0}, {"gains.kv": -1}, {"effort_limit": [99.0]}, {"setpoint": [pi, 0]}]
)
def test_a_refused_change_leaves_all_the_old_values(change):
    ours, untouched = controller("inertia_wheel"), controller("inertia_wheel")
    with pytest.raises(InputError):
        ours.set_parameters({"gains.k1": 0.5} | change)
    assert ours.step(0, [0.1, 0.2], [0, 0]) == untouched.step(0, [0.1, 0.2], [0, 0])


@pytest.mark.parametrize("rule", ["least_squares", "normalized"])
@pytest.mark.parametrize("name", [*TRUTH, "small_pendulum"])
@pytest.mark.one_in(3)
def test_arbitrary_floats_never_break_a_guarantee(name, rule):
    dice = random.Random(0)
    special = [0.0, -0.0, nan, inf, -inf, 5e-324, 1e-300, 1.7e308, -1.7e308, 1e9, 9e8, 1e18]

    def anything():
        return dice.choice(
            [dice.choice(special), dice.gauss(0, 3), dice.gauss(0, 10 ** dice.uniform(-12, 12))]
        )

    for _ in range(30):
        overrides = {"estimator.gain": rule, "estimator.measured_effort": dice.random() < 0.5}
        overrides["command_delay"] = dice.choice([0, 0.02])
        settings = controller_config(name, overrides)
        ours, rig, chance = Controller(settings), plant(name), dice.choice([0.01, 0.1, 0.9])
        for _ in range(200):
            time, position, velocity, _ = rig.read()
            arrays = [[time], position, velocity, [0.0] * len(position)]
            time, *rest = ([anything() if dice.random() < chance else x for x in a] for a in arrays)
            effort = ours.step(*time, *(a[: dice.randrange(60)] for a in rest))
            for value, limit in zip(effort, settings.effort_limit, strict=True):
                assert isfinite(value)
                assert abs(value) <= limit
            for value, (low, high) in zip(
                ours.estimate.values(), settings.estimator.bounds_of_unknowns, strict=True
            ):
                assert low <= value <= high
            rig.command(effort)
            rig.advance()
            if ours.fault and dice.random() < 0.3:
                ours.start()


def test_status_before_and_after_a_step():
    ours = controller("inertia_wheel", {"calibration.offset": [1.0, 0.0]})
    assert ours.status()[:3] == ([], [], [0.0])
    effort = ours.step(0.0, [1.1, 0.2], [0.3, 0.4])
    position, velocity, torque, _, estimator, *_ = ours.status()
    assert (position, velocity) == (pytest.approx([0.1, 0.2]), [0.3, 0.4])
    assert (torque, estimator) == (effort, "holding")


@pytest.mark.parametrize(
    ("method", "stage"), [("slopes", "the estimator"), ("friction", "supervision")]
)
def test_a_numerical_error_is_counted_and_reported(monkeypatch, method, stage):
    def undefined(*_):
        raise ValueError("math domain error")

    rig = plant("pendulum")
    monkeypatch.setattr(
        LengthRegressor if method == "slopes" else NumericPendulum, method, undefined
    )
    given = {"system": "numeric_pendulum:pendulum", "estimator.unknown": ["length"]}
    ours = Controller(ControllerConfig.parse(given | {"model.length": 2.0, "setpoint": [2.0]}))
    said = {}
    simulate(ours, rig, 3, after_step=lambda: said.update(dict.fromkeys(ours.warnings)))
    said = [text.partition("_error: ")[2] for text in said]
    counts = [text.split(" after ")[0] for text in said if text.startswith(stage)]
    assert counts[:2] == [f"{stage} has restarted {n}" for n in ("once", "at least 10 times")]
    assert all("math domain error" in text for text in said if text.startswith(stage))
    assert not ours.fault
