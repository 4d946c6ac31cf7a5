"""The bandwidth that `tuning.auto` chooses: the highest that the loop and the motors bear."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from pch_adaptive.control.spring_damper import DAMPING_RATIO
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.limits import Limits

MAX_PHASE_LAG = 0.35  # rad, that the delay and the sampling may cost at the bandwidth
MAX_NOISE_FRACTION = 0.1  # of a motor's torque may be noise, as a standard deviation
MIN_LINEAR_RANGE = 0.02  # rad or m of error, within which no motor saturates
# In units of the rate at which the mechanism falls or swings by itself:
MIN_TIMES_OWN_RATE = 1.5  # a softer spring would not outweigh an error in the gravity torque
# With an undriven joint, a faster loop only saturates sooner. So the factor goes by the motor's
# torque over the gravity torque:
BALANCING_STRENGTHS = (0.5, 2.0)
BALANCING_TIMES_OWN_RATE = (1.2, 1.6)
_DIFFERENCE_STEP = 1e-4


class Loop(NamedTuple):
    """What is known of the loop round the mechanism.

    Attributes:
        lag: The delay and one sample period, in seconds.
        ceiling: The highest bandwidth at which the model is trusted, in rad/s.
        noise: The standard deviation of each joint's velocity, or nothing if it is not known.
    """

    lag: float
    ceiling: float
    noise: Vector = ()

    @property
    def fastest(self) -> float:
        """The bandwidth that the lag allows."""
        return MAX_PHASE_LAG / self.lag


def choose_bandwidth(
    dynamics: Dynamics, limits: Limits, loop: Loop, setpoint: Vector, values: Vector
) -> float:
    """Return the bandwidth in rad/s, for the mechanism as `values` have it."""
    inertia = dynamics.inertia(setpoint, values)
    stiffness = gravity_stiffness(dynamics, setpoint, values)
    own_rate = sqrt(abs(np.linalg.eigvals(np.linalg.solve(inertia, stiffness))).max())
    if own_rate and not dynamics.is_fully_actuated:
        weakest = min(map(limits.strength, range(dynamics.inputs))) / abs(stiffness).max()
        factor = float(np.interp(weakest, BALANCING_STRENGTHS, BALANCING_TIMES_OWN_RATE))
        return max(min(factor * own_rate, loop.fastest), own_rate / 2)
    feasible = loop.ceiling
    for motor, joint in enumerate(dynamics.driven):
        strength = limits.strength(motor)
        feasible = min(feasible, sqrt(strength / (inertia[joint, joint] * MIN_LINEAR_RANGE)))
        noise = float(np.linalg.norm(inertia[joint] * loop.noise)) if len(loop.noise) else 0.0
        feasible = min(
            feasible,
            MAX_NOISE_FRACTION * strength / (2.0 * DAMPING_RATIO * noise) if noise else inf,
        )
    return min(max(feasible, MIN_TIMES_OWN_RATE * own_rate), loop.fastest)


def gravity_stiffness(dynamics: Dynamics, position: Vector, values: Vector) -> Array:
    """Return the Hessian of V. Over the inertia, it gives the rate of a fall or a swing."""
    gravity = dynamics.gravity(position, values)
    nudged = position + _DIFFERENCE_STEP * np.eye(len(position))
    gravities = [dynamics.gravity(each, values) for each in nudged.tolist()]
    stiffness: Array = np.subtract(gravities, gravity) / _DIFFERENCE_STEP
    return stiffness
