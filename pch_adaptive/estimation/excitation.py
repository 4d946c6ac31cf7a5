"""Filtering one equation y = A φ, and telling its signal from its noise.

Every threshold is a ratio to something measured on the same equation, so none has a unit.
"""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import A_COLUMNS, DRIVE_COLUMN, MOMENTUM_COLUMN, Y_COLUMN
from pch_adaptive.core.unrolling import unrolled

# An equation is learned from while its signal passes both of these,
MIN_SIGNAL_TO_NOISE = 20.0
MIN_SHARE_OF_STRONGEST_SIGNAL = 0.01
# and for a while after its momentum, times the bandwidth, has stood clear of the noise.
MIN_MOTION_TO_NOISE = 10.0
MOTION_HOLD_TIME_CONSTANTS = 10.0

MODEL_ERROR_SHARE = 1e-4  # no model is closer to the truth than this share of its signal
NOISE_MEMORY_TIME_CONSTANTS = 3.0


def _filter_step(
    row: Array, last_row: Array, first: Array, second: Array, phi: Array, pole: float, dt: float
) -> tuple[Array, Array, Array, float, float]:
    """Take one step of two first-order lags in series. Impulses go in, and rates come out.

    Returns:
        The output of each lag, the terms of the filtered equation, its residual, and the change
        of the unfiltered residual since the last row.
    """
    first = first + pole * (row - dt * first)
    second = second + pole * dt * (first - second)
    terms = np.array([second[DRIVE_COLUMN], second[Y_COLUMN], *(-second[A_COLUMNS] * phi)])
    change = row - last_row
    return first, second, terms, terms[1:].sum(), change[Y_COLUMN] - change[A_COLUMNS] @ phi


class FilteredEquation:
    """One row of a regressor, low-passed. Filtering y and A alike keeps y = A φ true.

    Attributes:
        row: The filtered row.
        residual: Its y - A φ.
        signal: The size of the largest term in it.
        variance: The variance of the noise in `residual`.
    """

    def __init__(self, terms: int, bandwidth: float) -> None:
        row = (A_COLUMNS.start + terms,)
        self._step = unrolled(_filter_step, row, row, row, row, (terms,), (), ())
        self._bandwidth = bandwidth
        self.row = [0.0] * (A_COLUMNS.start + terms)
        self.residual = 0.0
        self.signal = 0.0
        self.variance = 0.0
        self._first_stage = self.row
        self._last_row: Vector | None = None
        self._age = 0.0  # s
        self._jump_power = 0.0
        self._strongest_signal = 0.0
        self._moving_until = 0.0

    def absorb(self, row: Vector, phi: Vector, dt: float) -> bool:
        """Take one sample. Return whether the equation is now excited enough to learn from."""
        pole = self._bandwidth if self._bandwidth * dt < 1.0 else 1.0 / dt
        last_row = self._last_row
        self._last_row = row
        self._first_stage, self.row, terms, self.residual, residual_jump = self._step(
            row, last_row or row, self._first_stage, self.row, phi, pole, dt
        )
        if last_row is None:
            return False
        self._age += dt
        self.signal = max(map(abs, terms))
        self.variance = self._estimate_variance(residual_jump, pole, dt)

        # At rest, a load cannot be told from stiction or from a hand, so it has to move as well.
        motion = pole * self._first_stage[MOMENTUM_COLUMN]
        if motion * motion > MIN_MOTION_TO_NOISE * MIN_MOTION_TO_NOISE * self.variance:
            self._moving_until = self._age + MOTION_HOLD_TIME_CONSTANTS / pole
        threshold = MIN_SIGNAL_TO_NOISE * MIN_SIGNAL_TO_NOISE * self.variance
        return self.signal * self.signal > threshold and self._age < self._moving_until

    def note_learned(self) -> None:
        """Note that the present sample was learned from. Far weaker signals will not be."""
        if self.signal > self._strongest_signal:
            self._strongest_signal = self.signal

    def _estimate_variance(self, residual_jump: float, pole: float, dt: float) -> float:
        """Return the variance of the filtered residual's noise.

        A wrong estimate changes the residual slowly and noise changes it at once, so the jump
        between samples measures noise alone. White noise σ on the momentum gives jumps of
        variance 6 σ², and a variance of σ² dt pole³ / 4 after the filter.
        """
        memory = NOISE_MEMORY_TIME_CONSTANTS / pole
        share = dt / (self._age if self._age < memory else memory)
        self._jump_power += share * (residual_jump * residual_jump * dt - self._jump_power)
        floor = self._strongest_signal * (MIN_SHARE_OF_STRONGEST_SIGNAL / MIN_SIGNAL_TO_NOISE)
        floor += self.signal * MODEL_ERROR_SHARE
        return self._jump_power * pole * pole * pole / 24.0 + floor * floor
