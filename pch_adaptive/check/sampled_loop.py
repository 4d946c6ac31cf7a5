"""Is the loop stable once it is sampled and delayed, and can the motor hold the setpoint?"""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil, inf

import numpy as np
from scipy.linalg import expm

from pch_adaptive.check.sampling import Sampler, Verdict
from pch_adaptive.core.algebra import Array, Vector
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.symbolic.discrete import discrete_model
from pch_adaptive.symbolic.dynamics import joint_model

MISMATCH = 0.02  # of the estimate: a perfect one would predict its way through any delay
NUDGE = 1e-6
STRIDE = 1.0  # rad/s: Coulomb friction has no slope, so it counts as its secant at this speed
MOST_SAMPLES = 200  # of delay; the eigenvalues of a longer queue take too long


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge the loop at the first guess, at the corners of the bounds and at a few θ inside."""
    delay, guess = sampler.config["command_delay"], sampler.config.values()
    condition = f"stable at {1 / period:g} Hz with {1000 * delay:g} ms of delay"
    if delay > MOST_SAMPLES * period:
        yield Verdict(condition, False, f"over {MOST_SAMPLES} samples of delay cannot be judged")
    else:
        radius, values = max(
            (_Loop(sampler, values, period, error).radius(delay), values)
            for values in sampler.values(8)
            for error in (-MISMATCH, MISMATCH)
        )
        finding = f"largest pole {radius:.5f}"
        if margin := _Loop(sampler, guess, period, 0.0).largest_delay():
            finding += f"; at the first guess, a true delay of up to {1000 * margin:.3g} ms"
        yield Verdict(condition, radius < 1.0, finding, sampler.describe(values))

    limits, law = sampler.config["effort_limit"], discrete_model(sampler.system).effort
    _, effort, limit, values = max(
        (abs(effort) / limit, abs(effort), limit, values)
        for values in sampler.values()
        for effort, limit in zip(
            law(*2 * [sampler.equilibrium(values)], values), limits, strict=True
        )
    )
    finding = f"it takes up to {effort:.3g} of {limit:g}"
    yield Verdict(
        "the effort limit holds the setpoint", effort < limit, finding, sampler.describe(values)
    )


class _Loop:
    """The loop linearised at the setpoint, with the estimate frozen `error` off the truth."""

    def __init__(self, sampler: Sampler, truth: Vector, period: float, error: float) -> None:
        system, self._period = sampler.system, period
        self._declared = sampler.config["command_delay"]
        estimate = sampler.with_unknowns([truth[index] * (1 + error) for index in sampler.indices])
        self._predict: Callable[[float], Array]
        if isinstance(system, Mechanism):
            joints, n = joint_model(system), len(system.joints)
            x, motors = [*sampler.config["setpoint"], *[0.0] * n], np.eye(n)[:, list(system.driven)]
            linear = partial(_linear, x, joints.effort(x, truth), [NUDGE] * n + [STRIDE] * n)
            self._gain = linear(lambda x, u: joints.effort(x, estimate))[:, : len(x)]
            self._plant = linear(lambda x, u: joints.rate(x, motors @ u, truth))
            self._predict = lambda dt: linear(lambda x, u: joints.predict(x, u, dt, estimate))
        else:
            model, x = discrete_model(system), sampler.equilibrium(truth)
            linear = partial(_linear, x, model.effort(x, x, truth), [NUDGE] * len(x))
            self._gain = linear(lambda x, u: model.effort(x, x, estimate))[:, : len(x)]
            self._plant = linear(lambda x, u: model.change(x, x, u, 1.0, truth))
            self._predict = lambda dt: np.eye(*self._plant.shape)  # only `Controller` predicts

    def radius(self, delay: float) -> float:
        """Return the largest pole, for this true delay. The controller expects the declared one."""
        (n, width), T = self._plant.shape, self._period
        queued = ceil(max(delay, self._declared) / T - 1e-9)
        # Each of these rows picks a part of the loop's state, so products of them are linear maps.
        x, previous, queue = np.split(np.eye(2 * n + queued * (width - n)), [n, 2 * n])
        sent = np.split(queue, queued) if queued else []  # the latest first

        predicted = x
        for age in range(ceil(self._declared / T - 1e-9), 0, -1):
            duration = min(T, self._declared - (age - 1) * T)
            predicted = self._predict(duration) @ np.r_[predicted, sent[age - 1]]
        sent.insert(0, self._gain @ (1.5 * predicted - 0.5 * previous))  # (2.6)

        age = ceil(delay / T - 1e-9)
        first = delay - (age - 1) * T if age else T
        held = np.r_[self._plant, np.zeros((width - n, width))]
        for duration, effort in ((first, sent[age]), (T - first, sent[age - 1])):
            x = expm(held * duration)[:n] @ np.r_[x, effort]
        return float(abs(np.linalg.eigvals(np.vstack([x, predicted, *sent[:-1]]))).max())

    def largest_delay(self) -> float:
        """Return how long the true delay can get from the declared one on, or 0 if unstable."""
        stable, unstable, step = self._declared, inf, self._period
        if self.radius(stable) >= 1.0:
            return 0.0
        while step > 0.002 * stable + 1e-6 and stable + step <= MOST_SAMPLES * self._period:
            if self.radius(stable + step) < 1.0:
                stable += step
            else:
                unstable = stable + step
            step = 1.5 * step if unstable == inf else (unstable - stable) / 2
        return float(stable)


def _linear(x: Vector, u: Vector, steps: Vector, f: Callable[[Array, Array], Vector]) -> Array:
    """Return [∂f/∂x ∂f/∂u] by central differences, with these steps in x."""
    at, sizes = np.r_[x, u], np.r_[steps, [NUDGE] * len(u)]
    ahead, behind = (
        [f(p[: len(x)], p[len(x) :]) for p in at + s * np.diag(sizes)] for s in (1, -1)
    )
    jacobian: Array = np.subtract(ahead, behind).T / (2 * sizes)
    return jacobian
