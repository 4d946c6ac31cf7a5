"""The seeded parameters and states at which the sampled verdicts are judged."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import StatedLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.kernels import Kernel, compile_kernel
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.core.system import System

SAMPLES = 400
MAX_ANGLE = np.pi  # rad from the setpoint
MAX_SPEED = 5.0  # rad/s


class Sampler:
    """Draws `values` from within the bounds, and states from around the setpoint.

    Attributes:
        indices: The place of each unknown in `values`.
    """

    def __init__(self, config: ControllerConfig, period: float) -> None:
        self.config = config
        self._period = period
        self.random = np.random.default_rng(0)
        self.indices = [config.system.layout.index(name) for name in config.estimator.unknown]
        self._bounds = config.estimator.bounds_of_unknowns

    def with_unknowns(self, theta: Vector) -> list[float]:
        """Return the configured `values` with this θ, and any gains that are tuned to it."""
        values = self.config.values()
        for index, value in zip(self.indices, theta, strict=True):
            values[index] = float(value)
        return self._with_tuned_gains(values)

    def any_values(self) -> list[float]:
        """Return `values` with a random θ."""
        return self.with_unknowns([self.random.uniform(low, high) for low, high in self._bounds])

    def many_values(self, count: int = SAMPLES) -> list[list[float]]:
        """Return the first guess, the corners of the bounds, and `count` random θ."""
        stated = self.config.values(), *self.config.values_at_corners()
        inside = (self.any_values() for _ in range(count))
        return [*map(self._with_tuned_gains, stated), *inside]

    def any_state(self, system: System, values: Vector) -> list[float]:
        """Return a random x, in the coordinates of the system's formulas."""
        center = np.array(equilibrium_of(system)(values), dtype=float)
        offset = self.random.uniform(-1, 1, len(center))
        if not isinstance(system, Mechanism):
            return list(map(float, center + offset * np.maximum(1, abs(center))))
        n = len(system.joints)
        q = center[:n] + MAX_ANGLE * offset[:n]
        p = np.dot(_inertia_of(system)(q, values), MAX_SPEED * offset[n:])
        return list(map(float, [*q, *p]))

    def describe(self, values: Vector, state: Vector = ()) -> str:
        """Return θ, and the state if it is given, in words."""
        names = self.config.estimator.unknown
        parts = [f"{name} = {values[i]:.4g}" for name, i in zip(names, self.indices, strict=True)]
        if state:
            parts.append(f"x = ({', '.join(f'{x:.3g}' for x in state)})")
        return ", ".join(parts)

    def _with_tuned_gains(self, values: list[float]) -> list[float]:
        law = self.config.design.new_law(values, self._period) if self.config.tuning.auto else None
        return law.completed(values, self.config.setpoint) if isinstance(law, StatedLaw) else values


@cache
def equilibrium_of(system: System) -> Callable[[Vector], Vector]:
    """Return the function from `values` to x*."""
    return compile_kernel([system.parameters], list(system.equilibrium))


@cache
def _inertia_of(mechanism: Mechanism) -> Kernel:
    q = mechanism.state[: len(mechanism.joints)]
    return compile_kernel([q, mechanism.parameters], mechanism.inertia.tolist())
