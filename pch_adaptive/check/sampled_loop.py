"""Is the loop stable once it is sampled and delayed, and can the motor hold the setpoint?"""

from collections.abc import Iterator
from math import ceil, inf

import numpy as np
from scipy.linalg import expm

from pch_adaptive.check.linearisation import holding_effort, linearise
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.core.arrays import Array, Vector

ESTIMATE_ERROR = 0.02  # a perfect estimate would predict its way through any delay
RANDOM_PLANTS = 8
MAX_DELAY_SAMPLES = 200  # the eigenvalues of a longer queue take too long


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge the loop at the first guess, at the corners of the bounds and at θ inside them."""
    yield _stable(sampler, period)
    yield _holds_setpoint(sampler)


def _stable(sampler: Sampler, period: float) -> Verdict:
    delay = sampler.config.command_delay
    condition = f"stable at {1 / period:g} Hz with {1000 * delay:g} ms of delay"
    if delay > MAX_DELAY_SAMPLES * period:
        finding = f"over {MAX_DELAY_SAMPLES} samples of delay cannot be judged"
        return Verdict(condition, False, finding)
    radius, values = max(
        (_SampledLoop(sampler, values, period, error).spectral_radius(delay), values)
        for values in sampler.many_values(RANDOM_PLANTS)
        for error in (-ESTIMATE_ERROR, ESTIMATE_ERROR)
    )
    finding = f"largest pole {radius:.5f}"
    if margin := _SampledLoop(sampler, sampler.config.values(), period, 0.0).largest_delay():
        finding += f"; at the first guess, a true delay of up to {1000 * margin:.3g} ms"
    return Verdict(condition, radius < 1.0, finding, sampler.describe(values))


def _holds_setpoint(sampler: Sampler) -> Verdict:
    config = sampler.config
    _, effort, limit, values = max(
        (abs(effort) / limit, abs(effort), limit, values)
        for values in sampler.many_values()
        for effort, limit in zip(holding_effort(config, values), config.effort_limit, strict=True)
    )
    condition = "the effort limit holds the setpoint"
    finding = f"it takes up to {effort:.3g} of {limit:g}"
    return Verdict(condition, effort < limit, finding, sampler.describe(values))


class _SampledLoop:
    """The linearised loop from one sample to the next, with the estimate frozen `error` off.

    The loop's state is the plant's x, the last prediction, and the commands that are under way.
    Each quantity below is a matrix that gives it as a linear function of that state.
    """

    def __init__(self, sampler: Sampler, truth: Vector, period: float, error: float) -> None:
        estimate = sampler.with_unknowns([truth[index] * (1 + error) for index in sampler.indices])
        self._linear = linearise(sampler.config, truth, estimate)
        self._period = period
        self._declared_delay = sampler.config.command_delay

    def spectral_radius(self, delay: float) -> float:
        """Return the largest pole, for this true delay. The controller expects the declared one."""
        inputs, states = self._linear.gain.shape
        queued = self._samples_in(max(delay, self._declared_delay))
        whole_state = np.eye(2 * states + queued * inputs)
        x, last_prediction, queue = np.split(whole_state, [states, 2 * states])
        earlier_commands = np.split(queue, queued) if queued else []  # the latest first

        prediction = self._predict(x, earlier_commands)
        command = self._linear.gain @ (1.5 * prediction - 0.5 * last_prediction)  # (2.6)
        commands = [command, *earlier_commands]
        transition = np.vstack([self._advance(x, commands, delay), prediction, *commands[:-1]])
        return float(abs(np.linalg.eigvals(transition)).max())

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

    def _predict(self, x: Array, earlier_commands: list[Array]) -> Array:
        """Roll x forward over the declared delay, as the controller does."""
        for age in reversed(range(self._samples_in(self._declared_delay))):
            duration = min(self._period, self._declared_delay - age * self._period)
            x = self._linear.prediction(duration) @ np.r_[x, earlier_commands[age]]
        return x

    def _advance(self, x: Array, commands: list[Array], delay: float) -> Array:
        """Return x a period later. One command gives way to the next within that period."""
        inputs, states = self._linear.gain.shape
        plant_with_hold = np.r_[self._linear.plant, np.zeros((inputs, states + inputs))]
        age = self._samples_in(delay)
        until_change = delay - (age - 1) * self._period if age else self._period
        stretches = [
            (until_change, commands[age]),
            (self._period - until_change, commands[age - 1]),
        ]
        for duration, command in stretches:
            x = expm(plant_with_hold * duration)[:states] @ np.r_[x, command]
        return x

    def _samples_in(self, delay: float) -> int:
        return ceil(delay / self._period - 1e-9)
