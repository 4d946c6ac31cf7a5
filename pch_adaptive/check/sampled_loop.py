"""The poles of the linearised loop, once it is sampled and delayed."""

from math import ceil, inf

import numpy as np

from pch_adaptive.check.linearisation import Linearisation
from pch_adaptive.core.arrays import Array

MAX_DELAY_SAMPLES = 200  # the eigenvalues of a longer queue take too long


class SampledLoop:
    """The linearised loop from one sample to the next.

    The loop's state is the plant's x, the last prediction, the integral, and the commands that are
    under way. Each quantity below is a matrix that gives it as a linear function of that state.
    """

    def __init__(self, linear: Linearisation, period: float, declared_delay: float) -> None:
        self._linear = linear
        self._period = period
        self._declared_delay = declared_delay

    def spectral_radius(self, delay: float) -> float:
        """Return the largest pole, for this true delay. The controller expects the declared one."""
        linear = self._linear
        inputs, states = linear.gain.shape
        queued = self._samples_in(max(delay, self._declared_delay))
        sizes = [states, states, 0 if linear.integral_gain is None else inputs, queued * inputs]
        x, last_prediction, integral, queue = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
        earlier_commands = np.split(queue, queued) if queued else []  # the latest first

        seen = prediction = x
        if linear.prediction:
            for age in reversed(range(self._samples_in(self._declared_delay))):
                duration = min(self._period, self._declared_delay - age * self._period)
                prediction = linear.prediction(duration) @ np.r_[prediction, earlier_commands[age]]
            seen = 1.5 * prediction - 0.5 * last_prediction  # (2.6)
        command = linear.gain @ seen
        if linear.integral_gain is not None:
            command += integral
            integral = integral + self._period * linear.integral_gain @ seen[: states // 2]
        commands = [command, *earlier_commands]
        transition = [self._advance(x, commands, delay), prediction, integral, *commands[:-1]]
        return float(abs(np.linalg.eigvals(np.vstack(transition))).max())

    def largest_delay(self) -> float:
        """Return how long the true delay can get from the declared one on, or 0 if unstable."""
        stable = self._declared_delay
        if self.spectral_radius(stable) >= 1.0:
            return 0.0
        unstable = inf
        step = self._period
        while step > 0.002 * stable + 1e-6 and stable + step <= MAX_DELAY_SAMPLES * self._period:
            if self.spectral_radius(stable + step) < 1.0:
                stable += step
            else:
                unstable = stable + step
            step = 1.5 * step if unstable == inf else (unstable - stable) / 2
        return float(stable)

    def _advance(self, x: Array, commands: list[Array], delay: float) -> Array:
        """Return x a period later. One command gives way to the next within that period."""
        age = self._samples_in(delay)
        until_change = delay - (age - 1) * self._period if age else self._period
        intervals = [
            (until_change, commands[age]),
            (self._period - until_change, commands[age - 1]),
        ]
        for duration, command in intervals:
            x = self._linear.motion(duration) @ np.r_[x, command]
        return x

    def _samples_in(self, delay: float) -> int:
        return ceil(delay / self._period - 1e-9)
