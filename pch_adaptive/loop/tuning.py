"""The stage that sets the gains under `tuning.auto`, and smooths the estimate for the law."""

from collections.abc import Callable
from math import exp, inf
from operator import sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.control.joint_gains import Hardware
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.rotor_probe import RotorProbe
from pch_adaptive.control.spring_damper import Gains, JointSpringLaw
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.measurement.velocity_noise import VelocityNoise
from pch_adaptive.monitor.ringing import RingingDetector

# In time constants of the estimator's filter, which are 0.1 s by default:
ESTIMATE_LAG = 0.3  # by which the model in the law trails the estimate
BANDWIDTH_LAG = 2.0  # by which the gains trail a new choice
CHOICE_PERIOD = 0.5
NEGLIGIBLE_FRACTION_OF_BOUNDS = 2e-4  # so small a change of the estimate is not smoothed
EXTRAPOLATION_NOISE_GAIN = 2.5**0.5  # of (2.6), on white noise

ROTOR_STDS = 2.0  # the gains count on a learned rotor less this many standard deviations,
ROTOR_TIME_CONSTANT = 1.0  # and follow it by at most a factor e in this many seconds
# A joint's velocity error counts as ringing beyond the noise, and beyond one of the last two:
RINGING_STDS = 5.0
RINGING_TORQUE = 0.02  # of the motor's, in the damper
RINGING_SPEED = 0.1  # of the velocity limit


def new_tuner(config: ControllerConfig, law: Law, alarms: Alarms) -> "Tuner":
    """Return the tuner for this law."""
    if isinstance(law, JointSpringLaw):
        return JointTuner(config, law, alarms)
    return BandwidthTuner(config, law) if config.tuning.auto else Tuner(config)


class Tuner:
    """Leaves the gains as they are."""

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

    def tune(self, sample: Sample, values: Vector, deviations: Callable[[], Vector]) -> Vector:
        """Return the `values` for the control law to use. `deviations` gives the estimate's."""
        return values

    def excite(self, torque: Vector, state: Vector, reference: Reference, dt: float) -> Vector:
        """Take the law's torque and what it was for, and return it with any test signal."""
        return torque

    def _smooth(self, values: Vector, dt: float) -> None:
        if self._smoothed == values:
            return
        fraction = dt / (dt + ESTIMATE_LAG * self._time_constant)
        before = self._smoothed or values
        self._smoothed = list(values)
        for index, negligible in self._negligible.items():
            if abs(change := values[index] - before[index]) > negligible:
                self._smoothed[index] = before[index] + fraction * change

    def _is_time_to_choose(self, dt: float) -> bool:
        self._since_choice += dt
        return self._since_choice >= CHOICE_PERIOD * self._time_constant or not self._knew_period


class BandwidthTuner(Tuner):
    """Sets the law's bandwidth. All that the gains follow from moves smoothly, so they do too."""

    def __init__(self, config: ControllerConfig, law: Law) -> None:
        super().__init__(config)
        self._law = law
        self._choice = law.bandwidth

    def tune(self, sample: Sample, values: Vector, deviations: Callable[[], Vector]) -> Vector:
        dt = sample.elapsed
        self._noise.add(sample)
        self._smooth(values, dt)
        if self._is_time_to_choose(dt):
            self._since_choice = 0.0
            noise = (EXTRAPOLATION_NOISE_GAIN * self._noise.deviation()).tolist()
            self._choice = self._config.design.bandwidth(self._smoothed, sample.period, noise)
        fraction = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        self._law.bandwidth *= (self._choice / self._law.bandwidth) ** fraction
        self._knew_period = bool(sample.period)
        return self._smoothed


class JointTuner(Tuner):
    """Sets each joint's spring and damper. They start as soft as the bare links need."""

    def __init__(self, config: ControllerConfig, law: JointSpringLaw, alarms: Alarms) -> None:
        super().__init__(config)
        design = config.design.joint_design
        assert design
        self._design = design
        self._law = law
        self._alarms = alarms
        self._probe = RotorProbe(config.dynamics, config.design.limits, design)
        self._is_learned = np.isin(design.rotor_places, list(self._negligible))
        self._rotors = self._least_rotors()

    def restart(self) -> None:
        super().restart()
        self._probe.restart()
        self._ringing = RingingDetector(self._config.joints, self._alarms)

    def tune(self, sample: Sample, values: Vector, deviations: Callable[[], Vector]) -> Vector:
        self._noise.add(sample)
        self._smooth(values, sample.elapsed)
        if self._probe.has_rotors is None and sample.period:
            lag = self._config.design.lag(sample.period)
            self._probe.update(sample.state, values, sample.period, lag)
            self._knew_period = False
        if self._is_time_to_choose(sample.elapsed):
            dt = min(self._since_choice, CHOICE_PERIOD * self._time_constant)
            self._follow_rotors(values, deviations(), dt)
            self._ringing.recover(dt)
            self._choose(sample, dt)
        return self._smoothed

    def excite(self, torque: Vector, state: Vector, reference: Reference, dt: float) -> Vector:
        velocity = state[len(torque) :]
        error = list(map(sub, velocity, reference.velocity)) if reference.velocity else velocity
        if self._ringing.update(error, self._ringing_thresholds, dt, self._lag):
            self._knew_period = False
        if self._probe.has_rotors is not None:
            return torque
        torque = list(torque)
        torque[self._probe.joint] += self._probe.torque
        return torque

    def _least_rotors(self) -> Array:
        """A stated rotor counts in full, unless it is only the first guess of an unknown."""
        design = self._design
        stated = design.stated_rotors
        stated = np.where(self._is_learned, np.minimum(stated, design.safe_rotors), stated)
        return np.where(stated, stated, design.rated_rotors * bool(self._probe.has_rotors))

    def _follow_rotors(self, values: Vector, deviations: Vector, dt: float) -> None:
        least = self._least_rotors()
        sure = np.zeros(len(values))
        if deviations:
            places = list(self._negligible)
            sure[places] = np.take(values, places) - ROTOR_STDS * np.array(deviations)
        wanted = np.minimum(sure[self._design.rotor_places], self._design.safe_rotors)
        step = exp(dt / ROTOR_TIME_CONSTANT)
        highest = step * np.maximum(self._rotors, self._design.links)
        self._rotors = np.maximum(np.clip(wanted, self._rotors / step, highest), least)

    def _choose(self, sample: Sample, dt: float) -> None:
        config, law, period = self._config, self._law, sample.period
        noise = self._noise.deviation()
        hardware = Hardware(
            config.command_delay,
            period or PERIOD_IF_UNKNOWN,
            self._rotors,
            noise,
            np.array(self._ringing.scales),
        )
        self._lag = hardware.lag
        gains, bandwidth = self._design.gains(hardware, sample.position, config.tuning.bandwidth)
        fraction = dt / (dt + BANDWIDTH_LAG * self._time_constant) if self._knew_period else 1.0
        blended = (
            old + fraction * (new - old) for old, new in zip(law.joint_gains, gains, strict=True)
        )
        law.joint_gains = Gains(*blended)
        law.bandwidth = config.tuning.bandwidth or bandwidth
        felt = RINGING_TORQUE * self._design.torques / law.joint_gains.damping.diagonal()
        seen = np.minimum(felt, RINGING_SPEED * np.array(config.velocity_limit))
        self._ringing_thresholds: Vector = np.maximum(seen, RINGING_STDS * noise).tolist()
        self._since_choice = 0.0
        self._knew_period = bool(period)
