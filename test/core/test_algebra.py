"""The algebra for long formulas, against SymPy's own and against NumPy."""

import logging
from time import process_time

import numpy as np
import pytest
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from pch_adaptive import InputError
from pch_adaptive.core import progress_log
from pch_adaptive.core.algebra import Intermediate, abbreviate, derivative, inverse, substitute
from pch_adaptive.core.kernels import compile_kernel

x, y = sp.symbols("x y", real=True)
LONG = sum(sp.sin(k * x + y) / (k + x**2) for k in range(1, 15))
FORMULA = sp.sqrt(1 + LONG**2) * sp.exp(x * LONG) + (2 + y**2) ** x + sp.Abs(LONG)


def test_an_abbreviated_formula_keeps_its_value_and_its_slope():
    short, point = abbreviate(FORMULA), {x: 0.3, y: -0.8}
    assert short.has(Intermediate)
    assert short.free_symbols == {x, y}
    expected = sp.lambdify([x, y], [FORMULA, FORMULA.diff(x)])(0.3, -0.8)
    ours = [short, derivative(short, x)]
    assert compile_kernel([x, y], ours)(0.3, -0.8) == pytest.approx(expected)
    assert [float(substitute(each, point)) for each in ours] == pytest.approx(expected)
    # A user may hand a mechanism's energy to SymPy itself.
    assert sp.lambdify([x, y], [short, short.diff(x)])(0.3, -0.8) == pytest.approx(expected)
    assert float(short.subs(point)) == pytest.approx(expected[0])


def test_substitution_is_simultaneous():
    assert substitute(sp.Matrix([x - y, 1]), {x: y, y: x}) == sp.Matrix([y - x, 1])


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_inverse_against_numpy(size):
    entries = sp.symbols(f"m:{size * size}")
    root = np.random.default_rng(size).normal(size=(size, size))
    numbers = root @ root.T + np.eye(size)
    kernel = compile_kernel([list(entries)], inverse(sp.Matrix(size, size, entries)).tolist())
    assert kernel(numbers.ravel()) == pytest.approx(np.linalg.inv(numbers))


def test_a_kernel_keeps_a_users_function_and_leaves_a_branch_that_is_not_taken():
    twice = implemented_function("twice", lambda value: 2 * value)
    guarded = sp.Piecewise((sp.log(x) + sp.log(x) ** 2, x > 0), (0, True))
    assert compile_kernel([x], [twice(x) + twice(x) ** 2, [guarded]])(-1.0) == [2.0, [0]]


def test_an_old_sympy_is_named(monkeypatch):
    monkeypatch.setattr(sp, "__version__", "1.9")
    with pytest.raises(InputError, match=r"SymPy 1\.9 is too old.*Humble"):
        compile_kernel([x], x)


def test_only_a_long_derivation_says_what_it_is_doing(caplog, monkeypatch):
    monkeypatch.setattr(progress_log, "SILENT_SECONDS", 0.3)
    progress = progress_log.ProgressLog()
    with progress.step("the quick step"):
        pass
    with progress.step("the slow step"):
        give_up_at = process_time() + 20
        while not caplog.records and process_time() < give_up_at:
            pass
    (record,) = caplog.records
    assert (record.levelno, record.args[0]) == (logging.WARNING, "the slow step")
