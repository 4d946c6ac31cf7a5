"""The simulated encoders and their driver: resolution, noise, jitter, losses and faults."""

from math import nan
from operator import add
from random import Random

from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.joint_collector import Reading

STRAY_DELAY_PERIODS = 0.2  # from a true state to the stray one after it


class Sensors:
    """Turns the true state into what a driver would report."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._last: Reading | None = None
        self._last_time = 0.0
        self._clock_error = 0.0  # s, that a wrong clock has gained
        self._filtered_velocity: Vector = ()

    def read(
        self, time: float, state: Vector, torque: Vector, config: PlantConfig
    ) -> Reading | None:
        """Return a reading, or None if it is lost. The one at time zero is on time, and arrives."""
        reading = self._measure(time, state, torque, config)
        if time >= config.fault.time:
            reading = self._with_faults(reading, config)
        self._last = reading
        self._last_time = time
        if time == 0.0:
            return reading
        if jitter := config.stamp_jitter:
            reading = reading._replace(time=reading.time + self._random.uniform(-jitter, jitter))
        if config.drop_probability and self._random.random() < config.drop_probability:
            return None
        return reading

    def stray_reading(self, time: float, config: PlantConfig) -> Reading | None:
        """Return a second publisher's zeros, if they are due in this period."""
        rate, period = config.fault.stray_state_rate, 1.0 / config.rate
        if not rate or time < config.fault.time or int(time * rate) == int((time - period) * rate):
            return None
        zeros = [0.0] * len(config.joints)
        return Reading(time + self._clock_error + STRAY_DELAY_PERIODS * period, zeros, zeros)

    def _measure(self, time: float, state: Vector, torque: Vector, config: PlantConfig) -> Reading:
        joints = len(state) // 2
        position, velocity = state[:joints], state[joints:]
        if steps := config.encoder_step:
            pairs = zip(
                position, steps if isinstance(steps, tuple) else [steps] * joints, strict=True
            )
            position = [step * round(angle / step) if step else angle for angle, step in pairs]
        if noise := config.velocity_noise:
            velocity = [self._random.gauss(speed, noise) for speed in velocity]
        if not config.driver.reports_velocity:
            velocity = []
        if not config.driver.reports_effort:
            return Reading(time, position, velocity)
        by_joint = dict(zip(config.dynamics.driven, torque, strict=True))
        return Reading(time, position, velocity, [by_joint.get(j, nan) for j in range(joints)])

    def _with_faults(self, reading: Reading, config: PlantConfig) -> Reading:
        fault = config.fault
        dt = reading.time - self._last_time
        self._clock_error += (fault.clock_rate - 1.0) * dt
        stamp = reading.time + self._clock_error
        if fault.frozen and self._last:
            return self._last._replace(time=stamp)
        velocity = self._lagged(reading.velocity, dt, fault.velocity_lag)
        return Reading(
            stamp,
            list(map(add, reading.position, fault.position_jump)),
            [fault.velocity_scale * speed for speed in velocity],
            [fault.reported_effort_scale * effort for effort in reading.effort],
        )

    def _lagged(self, velocity: Vector, dt: float, time_constant: float) -> Vector:
        if time_constant and self._filtered_velocity:
            fraction = dt / (dt + time_constant)
            pairs = zip(self._filtered_velocity, velocity, strict=True)
            velocity = [old + fraction * (new - old) for old, new in pairs]
        self._filtered_velocity = velocity
        return velocity
