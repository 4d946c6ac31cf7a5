"""The stage that sets the gains under `tuning.auto`, and smooths the estimate for the law."""

from collections.abc import Callable, Mapping
from math import inf
from types import MappingProxyType
from typing import TypeAlias

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.spring_damper import JointSpringLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.velocity_noise import VelocityNoise
from pch_adaptive.monitor.frame import RingingBounds

Deviations: TypeAlias = Callable[[], Vector]  # gives the estimate's standard deviations

# In time constants of the estimator's filter, which are 0.1 s by default:
ESTIMATE_LAG = 0.3  # by which the model in the law trails the estimate
BANDWIDTH_LAG = 2.0  # by which the gains trail a new choice
CHOICE_PERIOD = 0.5
NEGLIGIBLE_FRACTION_OF_BOUNDS = 2e-4  # so small a change of the estimate is not smoothed
EXTRAPOLATION_NOISE_GAIN = 2.5**0.5  # of (2.6), on white noise


class Tuner:
    """Leaves the gains as they are.

    Attributes:
        floors: What it has found some parameters to be at least, by their place in `values`.
        ringing_bounds: What it expects of the velocity error, if anything.
    """

    floors: Mapping[int, float] = MappingProxyType({})
    ringing_bounds: RingingBounds | None = None

    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._time_constant = 1.0 / config.estimator.bandwidth
        self._negligible = {
            config.system.layout.index(name): NEGLIGIBLE_FRACTION_OF_BOUNDS * (high - low)
            for name, (low, high) in zip(
                config.estimator.unknown, config.estimator.bounds_of_unknowns, strict=True
            )
        }

    def restart(self) -> None:
        """Take the next sample as the first."""
        self._noise = VelocityNoise(len(self._config.joints))
        self._smoothed: list[float] = []
        self._since_choice = inf
        self._knew_period = False

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live parameters of a changed config."""
        self._config = config
        self._since_choice = inf

    def tune(self, sample: Sample, values: Vector, deviations: Deviations, is_busy: bool) -> Vector:
        """Return the `values` for the control law. No routine choice is made while `is_busy`."""
        return values

    def note_tracking(self, state: Vector, reference: Reference) -> Vector:
        """Take what the law is given. Return the velocity error, if there are `ringing_bounds`."""
        return ()

    def back_off(self, ringing: Finding) -> list[Finding]:
        """Lower the gains of a joint that rings, if it can. Return the warnings that say so."""
        return [ringing._replace(amounts=())]

    def excite(self, torque: Vector) -> Vector:
        """Return the law's torque with any test signal."""
        return torque

    def _smooth(self, values: Vector, dt: float) -> None:
        if self._smoothed == values:
            return
        fraction = dt / (dt + ESTIMATE_LAG * self._time_constant)
        before = self._smoothed or values
        self._smoothed = smoothed = list(values)
        for index, negligible in self._negligible.items():
            if abs(change := values[index] - before[index]) > negligible:
                smoothed[index] = before[index] + fraction * change

    def _is_time_to_choose(self, dt: float, is_busy: bool) -> bool:
        self._since_choice += dt
        is_due = self._since_choice >= CHOICE_PERIOD * self._time_constant
        return (is_due and not is_busy) or not self._knew_period


class ServoTuner(Tuner):
    """The spring and the damper are the drive's own, so only the integral's rate is left to set."""

    def __init__(self, config: ControllerConfig, law: JointSpringLaw) -> None:
        super().__init__(config)
        self._law = law

    def tune(self, sample: Sample, values: Vector, deviations: Deviations, is_busy: bool) -> Vector:
        self._smooth(values, sample.elapsed)
        if self._is_time_to_choose(sample.elapsed, is_busy):
            self._since_choice, self._knew_period = 0.0, True
            self._law.joint_gains = self._config.design.servo_gains(sample.position, self._smoothed)
        return self._smoothed


class BandwidthTuner(Tuner):
    """Sets the law's bandwidth. All that the gains follow from moves smoothly, so they do too."""

    def __init__(self, config: ControllerConfig, law: Law, delay: DelayMeter) -> None:
        super().__init__(config)
        self._law = law
        self._delay = delay
        self._choice = law.bandwidth

    def tune(self, sample: Sample, values: Vector, deviations: Deviations, is_busy: bool) -> Vector:
        dt = sample.elapsed
        self._noise.add(sample)
        self._smooth(values, dt)
        if self._is_time_to_choose(dt, is_busy):
            self._since_choice = 0.0
            noise = (EXTRAPOLATION_NOISE_GAIN * self._noise.deviation()).tolist()
            unstated = self._delay.worst - self._config.command_delay  # it lags as a period does
            period = sample.period and sample.period + unstated
            self._choice = self._config.design.bandwidth(self._smoothed, period, noise)
        fraction = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        self._law.bandwidth *= (self._choice / self._law.bandwidth) ** fraction
        self._knew_period = bool(sample.period)
        return self._smoothed
