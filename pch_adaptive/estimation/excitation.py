"""Filtering one equation y = A φ, and telling its signal from its noise.

Every threshold is a ratio to something measured on the same equation, so none has a unit.
"""

from functools import cache

import numpy as np

from pch_adaptive.core.algebra import Kernel, Vector, compile_kernel, vector

EXCITED = 20.0  # an equation teaches when its signal is this many times its noise
FAINT = 0.01  # and more than this share of the strongest signal that it has taught from
MOVING = 10.0  # and its momentum, times the bandwidth, was this many times the noise
AFTERGLOW = 10.0  # at most this long ago, in time constants of the filter
PRECISION = 1e-4  # no model is closer to the truth than this share of its signal
NOISE_MEMORY = 3.0  # in time constants of the filter


@cache
def _filter_step(width: int) -> Kernel:
    """Compile two first-order lags in series. Rows go in as impulses and come out as rates."""
    raw, last, first, second = (np.array(vector(name, width)) for name in "rlfs")
    phi, pole, dt = vector("phi", width - 3), *vector("t", 2)
    new_first = first + pole * (raw - dt * first)
    new_second = second + pole * dt * (new_first - second)
    signs = [1, *(-entry for entry in phi)]
    terms = [new_second[1], *new_second[2:] * signs]
    result = [list(new_first), list(new_second), terms, sum(terms[1:]), (raw - last)[2:] @ signs]
    return compile_kernel([*map(list, (raw, last, first, second)), phi, pole, dt], result)


class FilteredEquation:
    """One row of a regressor, low-passed. Filtering y and A alike keeps y = A φ true.

    Attributes:
        row: The filtered row.
        residual: Its y - A φ.
        signal: The largest term in it.
        variance: That of the noise in `residual`.
        strongest: The largest `signal` that has been learned from. The learner keeps it.
    """

    def __init__(self, width: int, bandwidth: float) -> None:
        self._step = _filter_step(width)
        self._bandwidth = bandwidth
        self._first = self.row = [0.0] * width
        self._last: Vector | None = None
        self._age = self._roughness = self._lively_until = 0.0
        self.residual = self.signal = self.variance = self.strongest = 0.0

    def absorb(self, raw: Vector, phi: Vector, dt: float) -> bool:
        """Take one sample. Return whether the equation is now excited enough to learn from."""
        pole = self._bandwidth if self._bandwidth * dt < 1.0 else 1.0 / dt
        last, self._last = self._last, raw
        self._first, self.row, terms, self.residual, jump = self._step(
            raw, last or raw, self._first, self.row, phi, pole, dt
        )
        if last is None:
            return False
        # A wrong estimate changes the residual slowly and noise changes it at once, so the jump
        # between samples measures noise alone. White noise σ on the momentum gives jumps of
        # variance 6 σ², and σ² dt pole³ / 4 after the filter.
        self._age += dt
        share = max(dt / self._age, dt * pole / NOISE_MEMORY)
        self._roughness += share * (jump * jump * dt - self._roughness)
        self.signal = max(map(abs, terms))
        floor = self.strongest * (FAINT / EXCITED) + self.signal * PRECISION
        self.variance = self._roughness * pole * pole * pole / 24.0 + floor * floor
        # At rest, a load cannot be told from stiction or from a hand: it has to move as well.
        motion = pole * self._first[0]
        if motion * motion > MOVING * MOVING * self.variance:
            self._lively_until = self._age + AFTERGLOW / pole
        excited = self.signal * self.signal > EXCITED * EXCITED * self.variance
        return excited and self._age < self._lively_until
