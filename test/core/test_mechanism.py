"""Stating a mechanism."""

import pytest
import sympy as sp

from pch_adaptive import InputError, Quantity, mechanism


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
