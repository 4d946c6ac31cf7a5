"""Decimation: each block of samples becomes one, so that detectors see the same at any rate."""

from math import inf
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample

BLOCK_TIME_CONSTANTS = 0.2  # of the estimator's filter, which is 20 ms by default


class DecimatedSample(NamedTuple):
    """A few samples in a row. Each list has an entry for each joint, or each motor.

    Attributes:
        samples: How many.
        start: The stamp at which it began.
        end: The stamp at which it ended.
        start_position: At `start`.
        end_position: At `end`.
        reported_travel: The integral of the driver's velocity, or None if it gave none.
        travel_error: The most by which one of its samples may put that integral off.
        reported_torque: The mean of the driver's effort, or None if it gave none.
        torque: The mean torque of our commands, by the `Drive`.
    """

    samples: int
    start: float
    end: float
    start_position: Vector
    end_position: Vector
    reported_travel: Vector | None
    travel_error: Vector
    reported_torque: Vector | None
    torque: Vector

    def is_replay(self, motor: int) -> bool:
        """Return whether the driver measures a torque that is not ours, as a recording would."""
        reported = self.reported_torque[motor] if self.reported_torque else 0.0
        return bool(reported) and abs(reported - self.torque[motor]) > abs(self.torque[motor]) / 2


class Decimator:
    """Collects samples, and returns a `DecimatedSample` each time one is complete.

    Attributes:
        resolution: The smallest step that each joint's position has made, or inf.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._duration = BLOCK_TIME_CONSTANTS / config.estimator.bandwidth
        self._joints = range(len(config.joints))
        self._motors = range(config.dynamics.inputs)
        self.resolution = [inf] * len(config.joints)
        self._last: Sample | None = None

    def restart(self, sample: Sample) -> None:
        """Begin a block at this sample."""
        self._first = self._last = sample
        self._samples = 0
        self._travel: list[float] | None = [0.0] * len(self._joints)
        self._travel_error = [0.0] * len(self._joints)
        self._reported_impulse: list[float] | None = [0.0] * len(self._motors)
        self._impulse = [0.0] * len(self._motors)

    def add(
        self, sample: Sample, torque: Vector, reported_torque: Vector | None
    ) -> DecimatedSample | None:
        """Take the next sample, with the mean torques since the last one."""
        last = self._last
        assert last
        self._last = sample
        self._samples += 1
        dt = sample.elapsed
        self._add_motion(last, sample, dt)
        for motor in self._motors:
            self._impulse[motor] += dt * torque[motor]
        if reported_torque is None:
            self._reported_impulse = None
        elif self._reported_impulse:
            for motor in self._motors:
                self._reported_impulse[motor] += dt * reported_torque[motor]
        if sample.stamp - self._first.stamp + sample.period / 2 < self._duration:
            return None
        block = self._finish(sample)
        self.restart(sample)
        return block

    def _add_motion(self, last: Sample, sample: Sample, dt: float) -> None:
        before, after = last.reported_velocity, sample.reported_velocity
        for j in self._joints:
            if 0.0 < (step := abs(sample.position[j] - last.position[j])) < self.resolution[j]:
                self.resolution[j] = step
            if self._travel and before and after:
                self._travel[j] += dt * (before[j] + after[j]) / 2
                if (error := dt * abs(after[j] - before[j])) > self._travel_error[j]:
                    self._travel_error[j] = error
            else:
                self._travel = None

    def _finish(self, sample: Sample) -> DecimatedSample:
        first, reported = self._first, self._reported_impulse
        duration = sample.stamp - first.stamp
        return DecimatedSample(
            self._samples,
            first.stamp,
            sample.stamp,
            first.position,
            sample.position,
            self._travel,
            self._travel_error,
            reported and [impulse / duration for impulse in reported],
            [impulse / duration for impulse in self._impulse],
        )
