"""Computed torque, as IDA-PBC for a mechanism with a motor at every joint.

Such a mechanism meets the matching condition (2.8) for any target. With e as the error, this one
takes M_d = M², V_d = k_p eᵀe / 2 and K_v = k_v M² in (4.6), and a J₂ that removes the Coriolis
forces. Then (3.28) is

    u = bias(q, v) + M(q) (a_ref - k_v de/dt - k_p e)
"""

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics


def computed_torque(
    dynamics: Dynamics, state: Vector, reference: Reference, kp: float, kv: float, values: Vector
) -> Vector:
    """Return u for each joint, without friction."""
    joints = len(reference.position)
    rest = [0.0] * joints
    columns = reference.position, reference.velocity or rest, reference.acceleration or rest
    acceleration = [
        a + kv * (v - state[joints + j]) + kp * (q - state[j])
        for j, (q, v, a) in enumerate(zip(*columns, strict=True))
    ]
    return dynamics.inverse_dynamics(state, acceleration, values)


def error_energy(
    dynamics: Dynamics, state: Vector, reference: Reference, kp: float, values: Vector
) -> float:
    """Return H_d. It is scaled by the mean inertia, which changes no torque and gives joules."""
    joints = len(reference.position)
    error = np.subtract(state[:joints], reference.position)
    speed = np.subtract(state[joints:], reference.velocity or 0.0)
    mean_inertia = np.trace(dynamics.inertia(reference.position, values)) / joints
    return float(mean_inertia * (speed @ speed + kp * error @ error) / 2)
