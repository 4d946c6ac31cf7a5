"""Averaging a few samples into one, so that a large estimator costs the same at any rate."""

from collections.abc import Callable

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.decimation import Decimator
from pch_adaptive.core.regressor import MeanStep


class Averager:
    """The momentum balance is linear in time, impulse and momentum, so it holds for their means.

    Args:
        period: The seconds of samples that go into each mean.
        motors: Their number.
        directions: Returns the sign of each velocity in an array.
    """

    def __init__(self, period: float, motors: int, directions: Callable[[Array], Array]) -> None:
        self._motors, self._directions = motors, directions
        # The head start lets the means end between supervision's blocks.
        self._decimator: Decimator[list[float]] = Decimator(period, head_start=period / 2)
        self._samples: list[list[float]] = []  # each is [dt, *effort, *state]
        self._last_velocity: Array | None = None
        self._last_mean: Array | None = None
        self._since_last: Array | float = 0.0  # the integrals from the last mean on

    def add(self, state: Vector, effort: Vector, dt: float) -> bool:
        """Take the next state, and the effort that led to it. Return whether a mean is due."""
        self._samples += self._decimator.add([dt, *effort, *state], dt)
        return bool(self._samples)

    def mean_step(self) -> MeanStep | None:
        """Return the step from the last mean, if there is one, to that of the samples since."""
        table = np.array(self._samples)
        motors = self._motors
        self._samples.clear()

        dts, states = table[:, :1], table[:, 1 + motors :]
        directions = self._mean_directions(states[:, states.shape[1] // 2 :])
        integrals = np.concatenate([dts, dts * table[:, 1 : 1 + motors], dts * directions], axis=1)
        integrals = integrals.cumsum(axis=0)
        mean_integrals = integrals.sum(axis=0) / len(table)
        between = self._since_last + mean_integrals
        self._since_last = integrals[-1] - mean_integrals
        before, after = self._last_mean, states.sum(axis=0) / len(table)
        self._last_mean = after
        if before is None:
            return None
        means = between[1:] / between[0]
        return MeanStep(before, after, means[:motors], means[motors:], float(between[0]))

    def _mean_directions(self, velocities: Array) -> Array:
        """Return those in the middle of each sample period."""
        first = velocities[:1] if self._last_velocity is None else self._last_velocity
        self._last_velocity = velocities[-1:]
        return self._directions(0.5 * (velocities + np.concatenate([first, velocities[:-1]])))
