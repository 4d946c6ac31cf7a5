"""The excitation test: which of the filtered equations y = A φ stand clear of their noise.

Every threshold is a ratio to something measured on the same equation, so none has a unit.
"""

from collections.abc import Sequence

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import (
    A_COLUMNS,
    DRIVE_COLUMN,
    MOMENTUM_COLUMN,
    Y_COLUMN,
    Regressor,
)
from pch_adaptive.core.unrolling import unrolled
from pch_adaptive.estimation.low_pass import discrete_pole, low_pass_step
from pch_adaptive.estimation.noise import DISCRETIZATION_ERROR, NoiseMeter

# An equation is learned from while its signal passes both of these,
MIN_SIGNAL_TO_NOISE = 20.0
MIN_FRACTION_OF_STRONGEST_SIGNAL = 0.01
# and for a while after its momentum, times the bandwidth, has stood clear of the noise.
MIN_MOTION_TO_NOISE = 10.0
MOTION_HOLD_TIME_CONSTANTS = 10.0

NOISE_TIME_CONSTANTS = 3.0  # of the filter; short, because the noise grows and falls with the speed


def _filter_step(
    row: Array, last_row: Array, first: Array, second: Array, phi: Array, pole: float, dt: float
) -> tuple[Array, Array, Array, float, float]:
    """Take one step of the filter, in a form that can be compiled for its size.

    Returns:
        The output of each lag, the terms of the filtered equation, its residual, and the change
        of the unfiltered residual since the last row.
    """
    first, second = low_pass_step(row, first, second, pole, dt)
    terms = np.array([second[DRIVE_COLUMN], second[Y_COLUMN], *(-second[A_COLUMNS] * phi)])
    change = row - last_row
    return first, second, terms, terms[1:].sum(), change[Y_COLUMN] - change[A_COLUMNS] @ phi


class FilteredEquation:
    """One row of a regressor, low-passed.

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
        self._noise = NoiseMeter(0.0, NOISE_TIME_CONSTANTS)
        self._strongest_signal = 0.0
        self._moving_until = 0.0

    def absorb(self, row: Vector, phi: Vector, dt: float) -> bool:
        """Take one sample. Return whether the equation is now excited enough to learn from."""
        pole = discrete_pole(self._bandwidth, dt)
        last_row = self._last_row
        self._last_row = row
        self._first_stage, self.row, terms, self.residual, residual_jump = self._step(
            row, last_row or row, self._first_stage, self.row, phi, pole, dt
        )
        if last_row is None:
            return False
        self.signal = max(map(abs, terms))
        noise = self._noise
        noise.add(residual_jump, pole, dt)
        floor = self._strongest_signal * (MIN_FRACTION_OF_STRONGEST_SIGNAL / MIN_SIGNAL_TO_NOISE)
        floor += self.signal * DISCRETIZATION_ERROR
        self.variance = noise.variance + floor * floor

        # At rest, a load cannot be told from stiction or from a hand, so it has to move as well.
        motion = pole * self._first_stage[MOMENTUM_COLUMN]
        if motion * motion > MIN_MOTION_TO_NOISE * MIN_MOTION_TO_NOISE * self.variance:
            self._moving_until = noise.age + MOTION_HOLD_TIME_CONSTANTS / pole
        threshold = MIN_SIGNAL_TO_NOISE * MIN_SIGNAL_TO_NOISE * self.variance
        return self.signal * self.signal > threshold and noise.age < self._moving_until

    def note_learned(self) -> None:
        """Note that the present sample was learned from. Far weaker signals will not be."""
        if self.signal > self._strongest_signal:
            self._strongest_signal = self.signal


class ExcitationTest:
    """Filters each of a regressor's equations, and lets through those that are excited."""

    def __init__(self, regressor: Regressor, bandwidth: float) -> None:
        self.equations = [
            FilteredEquation(regressor.terms, bandwidth) for _ in range(regressor.equations)
        ]

    def excited(self, rows: Sequence[Vector], phi: Vector, dt: float) -> list[FilteredEquation]:
        """Take one sample, and return the equations that are worth learning from."""
        excited = []
        for place, equation in enumerate(self.equations):
            if equation.absorb(rows[place], phi, dt):
                excited.append(equation)
        return excited
