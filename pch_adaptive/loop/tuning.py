"""The stage that keeps the gains in step with the estimate, under `tuning.auto`."""

from math import inf, pi, sqrt

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample

# In time constants of the estimator's filter, which are 0.1 s by default:
ESTIMATE_LAG = 0.3  # by which the model in the law trails the estimate
BANDWIDTH_LAG = 2.0  # by which the bandwidth trails a new choice
CHOICE_PERIOD = 0.5
ARM_CHOICE_PERIOD = 3.0  # its choice is costly, and a load hardly moves it
NEGLIGIBLE_SHARE_OF_BOUNDS = 2e-4  # so small a change of the estimate is not smoothed
NOISE_MEMORY_SAMPLES = 100
# White noise σ has second differences whose mean size is √(12 / π) σ. The extrapolation (2.6)
# then makes it √2.5 times larger.
NOISE_PER_SECOND_DIFFERENCE = sqrt(2.5 * pi / 12)


class Tuner:
    """Sets the law's bandwidth. All that the gains follow from moves smoothly, so they do too."""

    def __init__(self, config: ControllerConfig, law: Law) -> None:
        self._config = config
        self._law = law
        self._time_constant = 1.0 / config.estimator.bandwidth
        self._choice_period = self._time_constant * (
            ARM_CHOICE_PERIOD if config.arm else CHOICE_PERIOD
        )
        self._negligible = {
            config.system.layout.index(name): NEGLIGIBLE_SHARE_OF_BOUNDS * (high - low)
            for name, (low, high) in zip(
                config.estimator.unknown, config.estimator.bounds_of_unknowns, strict=True
            )
        }
        self._noise = _NoiseMeter(len(config.joints))
        self._smoothed: list[float] = []
        self._choice = law.bandwidth
        self._since_choice = inf
        self._knew_period = False

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config."""
        self._config = config
        self._since_choice = inf

    def tune(self, sample: Sample, values: Vector) -> Vector:
        """Return the `values` for the control law to use, which may be these."""
        if not self._config.tuning.auto:
            return values
        dt = sample.elapsed
        self._noise.add(sample)
        self._smooth(values, dt / (dt + ESTIMATE_LAG * self._time_constant))
        self._since_choice += dt
        if self._since_choice >= self._choice_period or not self._knew_period:
            self._since_choice = 0.0
            noise = self._noise.deviation()
            self._choice = self._config.design.bandwidth(self._smoothed, sample.period, noise)
        share = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        self._law.bandwidth *= (self._choice / self._law.bandwidth) ** share
        self._knew_period = bool(sample.period)
        return self._smoothed

    def _smooth(self, values: Vector, share: float) -> None:
        if self._smoothed == values:
            return
        before = self._smoothed or values
        self._smoothed = list(values)
        for index, negligible in self._negligible.items():
            if abs(change := values[index] - before[index]) > negligible:
                self._smoothed[index] = before[index] + share * change


class _NoiseMeter:
    """Measures the noise of the velocities. A motion is too smooth to show in it."""

    def __init__(self, joints: int) -> None:
        self._joints = joints
        self._recent: list[Vector] = []
        self._total = np.zeros(joints)
        self._count = 0.0

    def add(self, sample: Sample) -> None:
        if not sample.continues:
            self._recent.clear()
        self._recent.append(sample.fused[self._joints :])

    def deviation(self) -> Vector:
        """Return each joint's standard deviation, as the control law will see it."""
        if (new := len(self._recent) - 2) > 0:
            keep = (1.0 - 1.0 / NOISE_MEMORY_SAMPLES) ** new
            self._total = keep * self._total + abs(np.diff(self._recent, 2, axis=0)).sum(axis=0)
            self._count = keep * self._count + new
            del self._recent[:-2]
        deviation: Vector = (
            NOISE_PER_SECOND_DIFFERENCE * self._total / (self._count or 1)
        ).tolist()
        return deviation
