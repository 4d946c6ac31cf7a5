"""Systems of the form (3.1) that are no mechanisms."""

import runpy

import numpy as np
import pytest
import sympy as sp
from shipped import ROOT

from pch_adaptive import InputError, Quantity, System, run_discrete
from pch_adaptive.core.gradients import exact_gradient, extrapolated_gradient

x = x1, x2 = sp.symbols("x1 x2", real=True)
a, b, kv = sp.symbols("a b kv", positive=True)
H = a**2 * sp.log(sp.cosh(x1 / a)) + b * x2**2 / 2 + x2**4 / 4
J = (1 + x2**2) * sp.Matrix([[0, 1], [-1, 0]])
R = sp.diag(0.2 + x1**2 / 10, 0.1)
g = sp.Matrix([[1, sp.sin(x2) / 2], [0, 2 + sp.cos(x1)]])
H_d = (x1 - 1) ** 2 + x2**2 + x2**4

# J, R and g depend on the state, there are two inputs, and x1 / a does not separate.
EVERYTHING = System(
    state=x,
    energy=H,
    interconnection=J,
    dissipation=R,
    input_map=g,
    desired_energy=H_d,
    desired_interconnection=J,
    damping=kv,
    model={a: Quantity(2.0), b: Quantity(1.0)},
    gains={kv: Quantity(0.3)},
    setpoint=[],
    equilibrium=[1, 0],
)
TRUTH = {"a": 0.8, "b": 2.5}


def run(**options):
    options = {"initial": [-1.5, 1.0], "period": 0.005, "duration": 8, "truth": TRUTH} | options
    return run_discrete(EVERYTHING, setpoint=[], **options)


@pytest.mark.parametrize("gradient", ["extrapolated", "exact"])
@pytest.mark.parametrize("rule", ["least_squares", "normalized"])
@pytest.mark.one_in(3)
def test_learns_and_settles(gradient, rule):
    result = run(bounds={"a": (0.3, 3), "b": (0.5, 4)}, gradient=gradient, rule=rule)
    assert {name: result.estimate[name][-1] for name in TRUTH} == pytest.approx(TRUTH, rel=0.01)
    assert result.state[-1] == pytest.approx([1, 0], abs=0.01)
    assert abs(run(gradient=gradient).state[-1] - [1, 0]).max() > 0.05


@pytest.mark.parametrize(
    ("gradient", "exact"), [(exact_gradient, True), (extrapolated_gradient, False)]
)
def test_definition_1(gradient, exact):
    other, energy = sp.symbols("y1 y2", real=True), H.subs({a: 0.8, b: 2.5})
    discrete, value = (
        sp.lambdify([x, other], list(gradient(energy, x, other))),
        sp.lambdify([x], energy),
    )
    random, misses = np.random.default_rng(0), []
    for size in np.logspace(-12, 0, 100):
        start, step = random.uniform(-2, 2, 2), size * random.uniform(-1, 1, 2)
        neighbour = start + step if exact else start - step
        misses.append(abs(discrete(start, neighbour) @ step - value(start + step) + value(start)))
    assert (max(misses) < 1e-13) == exact
    assert discrete([0.4, 1.0], [0.4, 1.0]) == pytest.approx([0.8 * np.tanh(0.5), 3.5])


def test_energy_balance_to_rounding():
    """ΔH = T (yᵀu - ∇HᵀR∇H). With J skew, the gradient drops out: ∇H = (J - R)⁻¹ (Δx / T - g u)."""
    result, T = run(gradient="exact", period=0.05), 0.05
    parts = sp.lambdify([x], [H.subs({a: 0.8, b: 2.5}), J, R, g])
    for now, later, u in zip(result.state, result.state[1:], result.effort, strict=False):
        energy, J_k, R_k, g_k = parts(now)
        slope = np.linalg.solve(J_k - R_k, (later - now) / T - g_k @ u)
        supplied = T * (slope @ g_k @ u - slope @ R_k @ slope)
        assert parts(later)[0] - energy == pytest.approx(supplied, abs=1e-13)


def test_desired_energy_never_rises_with_the_exact_gradient():
    energy = sp.lambdify([x], H_d)(run(gradient="exact", period=0.1, guess=TRUTH).state.T)
    assert np.diff(energy).max() < 1e-14
    assert energy[-1] < 1e-3 * energy[0]


def test_the_shipped_example_converges(capsys):
    result = runpy.run_path(ROOT / "examples" / "saturating_inductor.py", run_name="__main__")[
        "run"
    ]
    assert result.estimate["saturation"][[0, -1]] == pytest.approx([2.0, 0.8], rel=0.002)
    assert "saturation flux" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"initial": [0]}, "2 initial values"),
        ({"bounds": {"a": (3, 4)}}, "outside"),
        ({"truth": {"c": 1}}, "'c' is not a parameter"),
        ({"gradient": "exakt"}, "did you mean 'exact'"),
        ({"period": 1.0, "duration": 50}, "diverged"),
    ],
)
def test_bad_arguments(options, named):
    with pytest.raises(InputError, match=named):
        run(**options)
