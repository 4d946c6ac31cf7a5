"""How noisy the velocities are, which bounds the damping that the control law may have."""

from math import pi, sqrt

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.measurement.sample import Sample

NOISE_MEMORY_SAMPLES = 100
NOISE_PER_SECOND_DIFFERENCE = sqrt(pi / 12)  # white noise σ gives them a mean size of √(12 / π) σ


class VelocityNoise:
    """Measures the noise of the velocities. A motion is too smooth to show in it."""

    def __init__(self, joints: int) -> None:
        self._joints = joints
        self._recent: list[Vector] = []
        self._total = np.zeros(joints)
        self._count = 0.0

    def add(self, sample: Sample) -> None:
        """Take the next sample."""
        if not sample.continues:
            self._recent.clear()
        self._recent.append(sample.fused[self._joints :])

    def deviation(self) -> Array:
        """Return each joint's standard deviation."""
        if (new := len(self._recent) - 2) > 0:
            keep = (1.0 - 1.0 / NOISE_MEMORY_SAMPLES) ** new
            self._total = keep * self._total + abs(np.diff(self._recent, 2, axis=0)).sum(axis=0)
            self._count = keep * self._count + new
            del self._recent[:-2]
        return NOISE_PER_SECOND_DIFFERENCE * self._total / (self._count or 1)
