"""A formula gives the same whether it is compiled, or is too large for that."""

import numpy as np
import pytest

from pch_adaptive.core.unrolling import MAX_UNROLLED_NUMBERS, unrolled


def formula(matrix, vector, factor):
    return factor * matrix @ vector, vector @ vector


@pytest.mark.parametrize("size", [1, 3, MAX_UNROLLED_NUMBERS])
def test_against_numpy(size):
    matrix, vector = np.split(np.random.default_rng(0).normal(size=(3, size)), [2])
    kernel = unrolled(formula, (2, size), (size,), ())
    product, square = kernel(matrix.tolist(), vector[0].tolist(), 1.5)
    assert (type(product), type(square)) == (list, float)
    assert product == pytest.approx(1.5 * matrix @ vector[0])
    assert square == pytest.approx((vector**2).sum())
