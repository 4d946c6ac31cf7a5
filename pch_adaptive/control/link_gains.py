"""The spring and the damper of an arm that has no rotors, as in most simulators.

With no gear between them, a motor feels its links, and some motions of the links are very light.
So the gains take the shape of the bare links' inertia matrix: K = ω² M at the target, and
D = 2 ζ ω M where the arm is. A load only adds to M, so they hold for any load.
"""

import numpy as np

from pch_adaptive.control.joint_gains import (
    INTEGRAL_MARGIN,
    MAX_INTEGRAL_RATE,
    Hardware,
    JointDesign,
)
from pch_adaptive.control.spring_damper import DAMPING_RATIO, Gains
from pch_adaptive.core.arrays import Vector

LINK_PHASE = 0.4  # ω τ, which leaves room for the target's M to differ from the arm's


def link_frequency(design: JointDesign, hardware: Hardware, pose: Vector) -> float:
    """Return the highest ω that the lag, the noise and the rate limit allow."""
    noise = np.linalg.norm(design.bare_inertia(pose) * hardware.noise, axis=1) + 1e-12
    by_noise = design.noise_torque(hardware.period) / (2.0 * DAMPING_RATIO * noise)
    highest = min(LINK_PHASE / hardware.lag, by_noise.min(), design.frequency_by_rate_limit.min())
    return float(np.min(hardware.back_off) * highest)


def link_integral_rate(design: JointDesign, omega: float, pose: Vector, values: Vector) -> float:
    """Return a rate that is stable even in the motion which a load makes the heaviest."""
    mobility = np.linalg.inv(design.bare_inertia(pose))
    loaded = design.loaded_inertias(pose, values)
    growth = max(abs(np.linalg.eigvals(mobility @ M)).max() for M in loaded)
    damping = omega * (2.0 * DAMPING_RATIO - LINK_PHASE)
    return float(min(damping / growth / INTEGRAL_MARGIN, MAX_INTEGRAL_RATE, omega / 4))


def link_gains(
    design: JointDesign, omega: float, rate: float, target: Vector, pose: Vector
) -> Gains:
    """Return the gains."""
    K = omega**2 * design.bare_inertia(target)
    D = 2.0 * DAMPING_RATIO * omega * design.bare_inertia(pose)
    return Gains(K, D, np.full(len(pose), rate))
