"""One step of a mechanism's equations of motion, under a constant torque."""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.unrolling import unrolled

SHORTEST_EXPLICIT_STEP = 1e-4  # s; an implicit step takes over from any shorter one
IMPLICIT_STEP = 2.5e-4  # s
_CRAWL = 1e-9  # rad/s, at which the secant of friction is its slope at rest


class Integrator:
    """Takes classical Runge-Kutta steps, unless friction on a light link makes those too short.

    Attributes:
        longest_step: In seconds.
    """

    def __init__(self, dynamics: Dynamics, values: Vector, longest_step: float) -> None:
        self._dynamics = dynamics
        self._values = values
        stable = dynamics.longest_step(values)
        self._is_stiff = stable < min(longest_step, SHORTEST_EXPLICIT_STEP)
        self.longest_step = min(longest_step, IMPLICIT_STEP if self._is_stiff else stable)
        z = (2 * len(dynamics.joints),)
        self._along = unrolled(_along, z, z, ())
        self._mean_rate = unrolled(_mean_rate, z, z, z, z)

    def step(self, z: Vector, torque: Vector, h: float) -> list[float]:
        """Return the state `h` later."""
        if self._is_stiff:
            return self._with_implicit_friction(z, torque, h)
        rate, values = self._dynamics.state_rate, self._values
        k1 = rate(z, torque, values)
        k2 = rate(self._along(z, k1, h / 2), torque, values)
        k3 = rate(self._along(z, k2, h / 2), torque, values)
        k4 = rate(self._along(z, k3, h), torque, values)
        later: list[float] = self._along(z, self._mean_rate(k1, k2, k3, k4), h)
        return later

    def _with_implicit_friction(self, z: Vector, torque: Vector, h: float) -> list[float]:
        """Solve (M + h B) v' = M v + h (torque - bias), where the friction is B(v) v."""
        dynamics, values, n = self._dynamics, self._values, len(torque)
        position, velocity = z[:n], np.array(z[n:])
        speed = abs(velocity) + _CRAWL
        B = np.diag(dynamics.friction([*position, *speed], values) / speed)
        M = dynamics.inertia(position, values)
        momentum = M @ velocity + h * np.subtract(torque, dynamics.bias(z, values))
        later = np.linalg.solve(M + h * B, momentum)
        return [*(position + h * (velocity + later) / 2).tolist(), *later.tolist()]


def _along(z: Array, rate: Array, time: float) -> Array:
    return z + time * rate


def _mean_rate(k1: Array, k2: Array, k3: Array, k4: Array) -> Array:
    return (k1 + 2 * (k2 + k3) + k4) / 6
