"""Verdicts, and the seeded states and parameters over which the sampled ones are judged."""

from itertools import islice, product
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Vector, compile_kernel
from pch_adaptive.core.mechanism import Mechanism

SAMPLES = 400
ANGLE, SPEED = np.pi, 5.0  # how far from the setpoint a mechanism is sampled: rad, rad/s
MOST_CORNERS = 64


class Verdict(NamedTuple):
    """One condition's outcome. `where` is the worst case found: the counterexample, if it fails."""

    condition: str
    passed: bool
    finding: str
    where: str = ""
    proved: bool = False


class Sampler:
    """Draws `values` from within the bounds, and states from around the setpoint."""

    def __init__(self, config: Config) -> None:
        self.config, system = config, config.system
        self.system, self.random = system, np.random.default_rng(0)
        self.indices = [system.index(name) for name in config["estimator.unknown"]]
        self.equilibrium = compile_kernel([system.parameters], list(system.equilibrium))
        if isinstance(system, Mechanism):
            arguments = [system.state[: len(system.joints)], system.parameters]
            self._inertia = compile_kernel(arguments, system.inertia.tolist())

    def with_unknowns(self, unknowns: Vector) -> list[float]:
        """Return the configured `values` with this θ."""
        values = np.array(self.config.values())
        values[self.indices] = unknowns
        return list(map(float, values))

    def any_values(self) -> list[float]:
        """Return `values` with a random θ."""
        return self.with_unknowns([self.random.uniform(*ends) for ends in self.config.bounds])

    def values(self, count: int = SAMPLES) -> list[list[float]]:
        """Return the first guess, the corners of the bounds, and `count` random θ."""
        corners = islice(product(*self.config.bounds), MOST_CORNERS)
        inside = (self.any_values() for _ in range(count))
        return [self.config.values(), *map(self.with_unknowns, corners), *inside]

    def state(self, values: Vector) -> list[float]:
        """Return a random x."""
        center = np.array(self.equilibrium(values), dtype=float)
        offset = self.random.uniform(-1, 1, len(center))
        if not isinstance(self.system, Mechanism):
            return list(map(float, center + offset * np.maximum(1, abs(center))))
        n = len(center) // 2
        q = center[:n] + ANGLE * offset[:n]
        return list(map(float, [*q, *np.dot(self._inertia(q, values), SPEED * offset[n:])]))

    def describe(self, values: Vector, state: Vector = ()) -> str:
        """Return θ, and x if it is given, in words."""
        parts = [f"{self.system.parameters[i]} = {values[i]:.4g}" for i in self.indices]
        if state:
            parts.append(f"x = ({', '.join(f'{x:.3g}' for x in state)})")
        return ", ".join(parts)
