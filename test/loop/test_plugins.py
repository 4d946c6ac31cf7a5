"""A user's own law and estimator run inside our limits and our supervision."""

import sys
from types import ModuleType

import numpy as np
import pytest
from shipped import ROOT, controller, plant

from pch_adaptive import InputError
from pch_adaptive.simulation.closed_loop import simulate


@pytest.fixture
def plug(monkeypatch):
    """Return the name under which a function is plugged in."""
    monkeypatch.setitem(sys.modules, "theirs", module := ModuleType("theirs"))
    return lambda function: setattr(module, "it", lambda model: function) or "theirs:it"


def test_the_example_law_has_its_two_poles_and_the_example_estimator_learns(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    law = {"plugin.law": "my_methods:computed_torque", "effort_limit": [1e4]}
    exact = controller("pendulum", law | {"model.length": 2.0, "estimator.enabled": False})
    run = simulate(exact, plant("pendulum"), 2)
    error = (run.position[0, 0] - 2.0) * (1 + 4 * run.time) * np.exp(-4 * run.time)
    assert run.position[:, 0] - 2.0 == pytest.approx(error, abs=0.03)
    ours = controller("pendulum", {"plugin.estimator": "my_methods:gradient"})
    simulate(ours, plant("pendulum"), 4)
    assert (ours.estimate["length"], ours.status().deviation) == (pytest.approx(2, rel=0.01), {})


def test_a_law_is_bounded_and_a_trip_is_held_by_ours(plug):
    given = {"plugin.law": plug(lambda *_: [1e6]), "velocity_limit": [3.0], "stop.action": "hold"}
    ours = controller("pendulum", given)
    run = simulate(ours, plant("pendulum"), 4)
    assert (run.effort.max(), ours.fault[:4]) == (40.0, "trip")
    assert abs(run.velocity[-1, 0]) < 0.05


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda *_: 1 / 0, "'theirs:it' raised ZeroDivisionError"),
        (lambda *_: {}["x"], "raised KeyError"),
        (lambda *_: [1.0, 2.0], r"returned [1.0, 2.0]"),
        (lambda *_: [np.nan], "returned [nan]"),
        (lambda *_: None, "returned None, and not a finite number"),
        (lambda *_: [1j], "returned [1j]"),
        (3, "must take the model, and return a function"),
    ],
)
def test_a_law_that_fails_stops_the_controller(plug, law, words):
    ours = controller("pendulum", {"plugin.law": plug(law)})
    assert ours.step(0.0, [0.0], [0.0]) == [0.0]
    assert (ours.fault[:10], words in ours.fault) == ("law_failed", True)


@pytest.mark.parametrize(
    ("answer", "code", "words"),
    [
        ({"length": 1e6}, "estimate_at_bound", "length"),
        ({"mass": 1.0}, "estimator_error", "not values for ['length']"),
        ([2.0], "estimator_error", "returned [2.0]"),
        ({"length": np.nan}, "estimator_error", "not a finite number"),
    ],
)
def test_an_estimator_is_bounded_and_its_failure_only_warns(plug, answer, code, words):
    ours = controller("pendulum", {"plugin.estimator": plug(lambda *_: answer)})
    simulate(ours, plant("pendulum"), 0.1)
    assert any(each.startswith(code) and words in each for each in ours.warnings)
    assert (ours.fault, ours.estimate["length"] < 20.0) == ("", True)


def test_each_start_calls_the_factory_with_the_estimate_and_its_failure_is_a_stop(plug):
    name, lengths = plug(None), []

    def factory(model):
        lengths.append(model.estimate["length"])
        return [lambda *_: 30.0, lambda *_: 0.0][len(lengths) - 1]

    sys.modules["theirs"].it = factory
    ours, theirs = controller("pendulum", {"plugin.law": name}), plant("pendulum")
    for _ in range(3):
        ours.stop()
        ours.start()
        run = simulate(ours, theirs, 1)
    assert lengths[:2] == [4.0, pytest.approx(2.0, rel=0.02)]
    assert ("IndexError" in ours.fault, run.effort.any()) == (True, False)


def test_check_fails_a_factory_that_gives_no_function(cli, plug):
    status, out, _ = cli("check", "pendulum", f"-pplugin.estimator:={plug(3)}")
    assert (status, "FAIL          the plug-in gives a function" in out) == (1, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("my_law", "must have the form module:attribute"),
        ("nowhere:law", "No module named 'nowhere'"),
        ("math:law", "failed to load"),
        ("math:pi", "must be a function"),
    ],
)
def test_a_name_that_gives_no_function_is_refused(name, words):
    with pytest.raises(InputError, match=f"plugin.law: '{name}'.*{words}"):
        controller("pendulum", {"plugin.law": name})
