"""The stage that keeps the gains in step with the estimate, under `tuning.auto`."""

from math import inf

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.velocity_noise import VelocityNoise

# In time constants of the estimator's filter, which are 0.1 s by default:
ESTIMATE_LAG = 0.3  # by which the model in the law trails the estimate
BANDWIDTH_LAG = 2.0  # by which the bandwidth trails a new choice
CHOICE_PERIOD = 0.5
SLOW_CHOICE_PERIOD = 3.0  # where the guess is a description, which learning hardly moves
NEGLIGIBLE_FRACTION_OF_BOUNDS = 2e-4  # so small a change of the estimate is not smoothed


class Tuner:
    """Sets the law's bandwidth. All that the gains follow from moves smoothly, so they do too."""

    def __init__(self, config: ControllerConfig, law: Law) -> None:
        self._config = config
        self._law = law
        self._time_constant = 1.0 / config.estimator.bandwidth
        self._choice_period = self._time_constant * (
            SLOW_CHOICE_PERIOD if config.dynamics.ratings else CHOICE_PERIOD
        )
        self._negligible = {
            config.system.layout.index(name): NEGLIGIBLE_FRACTION_OF_BOUNDS * (high - low)
            for name, (low, high) in zip(
                config.estimator.unknown, config.estimator.bounds_of_unknowns, strict=True
            )
        }
        self._noise = VelocityNoise(len(config.joints))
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
        fraction = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        self._law.bandwidth *= (self._choice / self._law.bandwidth) ** fraction
        self._knew_period = bool(sample.period)
        return self._smoothed

    def _smooth(self, values: Vector, fraction: float) -> None:
        if self._smoothed == values:
            return
        before = self._smoothed or values
        self._smoothed = list(values)
        for index, negligible in self._negligible.items():
            if abs(change := values[index] - before[index]) > negligible:
                self._smoothed[index] = before[index] + fraction * change
