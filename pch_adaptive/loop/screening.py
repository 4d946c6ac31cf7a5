"""The first stage: from what a driver reports to a continuous, plausible `Sample`."""

import logging
from collections.abc import Callable
from math import isfinite, nan

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.loop.calibration import Calibration
from pch_adaptive.loop.sample import Fault, Sample
from pch_adaptive.loop.unwrapping import Unwrapper

MAX_MAGNITUDE = 1e9  # no joint gets this far or this fast, and its square cannot overflow
MIN_STAMP_GAP = 1e-6  # s
MAX_REJECTED_JUMPS = 3  # a jump that lasts for more samples than this is real
PERIOD_SMOOTHING = 0.1  # the share of each new gap in the usual period


class _Rejected(Exception):
    """The sample cannot be used. The message says why."""


class Screen:
    """Validates, calibrates and unwraps joint states, and completes their velocities.

    Args:
        config: The controller's.
        expected_acceleration: Returns each joint's after this sample, as the model has it.

    Attributes:
        latest: The last sample that was accepted.
        rejection: Why the last sample was dropped, or "" if it was accepted.
    """

    def __init__(
        self, config: ControllerConfig, expected_acceleration: Callable[[Sample], Vector]
    ) -> None:
        self._joints = len(config.joints)
        self._timeout = config.state_timeout
        self._fusion_bandwidth = config.velocity_fusion
        self._calibration = Calibration(config)
        self._unwrapper = Unwrapper(config, lambda: expected_acceleration(self.latest))
        self._warned_of_velocity = False
        self.latest = Sample(nan, 0.0, [], [], 0.0, 0.0, False, 0.0, [])
        self.rejection = ""
        self.restart()

    def restart(self) -> None:
        """Take the next sample as the first."""
        self._stamp = nan
        self._reading: Vector = ()  # before unwrapping
        self._position: Vector = ()
        self._velocity: Vector | None = None
        self._rejected = 0
        self._rejected_jumps = 0

    def accept(
        self, stamp: float, position: Vector, velocity: Vector, setpoint: Vector
    ) -> Sample | None:
        """Return the screened sample, or None if it is dropped.

        Raises:
            Fault: If every sample has been dropped for `state_timeout`.
        """
        try:
            self.latest = self._screen(stamp, position, velocity, setpoint)
        except _Rejected as reason:
            self.rejection = str(reason)
            self._rejected += 1
            if self._position and self._rejected * self.latest.period > self._timeout:
                raise Fault(f"no usable state within state_timeout: {reason}") from None
            return None
        self.rejection = ""
        self._rejected = 0
        self._rejected_jumps = 0
        return self.latest

    def _screen(
        self, stamp: float, reported_position: Vector, reported_velocity: Vector, setpoint: Vector
    ) -> Sample:
        reading = self._read_position(stamp, reported_position)
        velocity = self._read_velocity(reported_velocity)
        gap = stamp - self._stamp
        if gap == 0.0 and reading == self._reading and velocity in (None, self._velocity):
            raise _Rejected("the same state again")

        in_order = MIN_STAMP_GAP < gap <= self._timeout
        elapsed = gap if in_order else self.latest.period
        position = self._unwrap(reading, velocity, elapsed, in_order)
        if position is None:
            position = self._unwrapper.start(reading, setpoint)
            in_order = False

        if not in_order:
            sample = self._first_sample(stamp, position, velocity, elapsed)
        elif velocity is None:
            sample = self._differenced_sample(stamp, position, gap)
            velocity = sample.state[self._joints :]
        else:
            sample = self._measured_sample(stamp, position, velocity, gap)
        self._stamp = stamp
        self._reading = reading
        self._position = position
        self._velocity = velocity
        return sample

    def _read_position(self, stamp: float, reported: Vector) -> list[float]:
        if len(reported) != self._joints:
            raise _Rejected(f"{len(reported)} positions for {self._joints} joints")
        reading = self._calibration.position(reported)
        if not (sum(map(abs, reading)) < MAX_MAGNITUDE and abs(stamp) < MAX_MAGNITUDE**2):
            raise _Rejected("a position or stamp that is not finite")
        return reading

    def _read_velocity(self, reported: Vector) -> list[float] | None:
        """Return the velocities, or None if the driver gives none."""
        if len(reported) != self._joints or not all(map(isfinite, reported)):
            return None
        velocity = self._calibration.velocity(reported)
        if sum(map(abs, velocity)) > MAX_MAGNITUDE:
            raise _Rejected("an absurd velocity")
        return velocity

    def _unwrap(
        self, reading: Vector, velocity: Vector | None, elapsed: float, in_order: bool
    ) -> list[float] | None:
        """Return the position that continues the last one, or None if the history must restart."""
        if not self._position:
            return None
        position = self._unwrapper.follow(
            reading, velocity, self._position, self._velocity, elapsed
        )
        if position is None and in_order and self._rejected_jumps < MAX_REJECTED_JUMPS:
            self._rejected_jumps += 1
            raise _Rejected("a jump that the motion does not explain")
        return position

    def _first_sample(
        self, stamp: float, position: list[float], velocity: list[float] | None, elapsed: float
    ) -> Sample:
        """Return a sample that follows on from nothing."""
        state = position + (velocity or [0.0] * self._joints)
        return Sample(stamp, stamp, state, state, elapsed, self.latest.period, False, nan, ())

    def _measured_sample(
        self, stamp: float, position: list[float], velocity: list[float], gap: float
    ) -> Sample:
        state = position + velocity
        # The gap after an odd stamp is as wrong as that stamp was, so fusion waits for the next.
        fused = self._fuse(state, gap) if self.latest.continues else state
        return self._following_sample(stamp, stamp, state, fused, gap)

    def _differenced_sample(self, stamp: float, position: list[float], gap: float) -> Sample:
        """Return the state halfway between two readings, where a difference is the velocity."""
        if not self._warned_of_velocity:
            self._warned_of_velocity = True
            logging.getLogger(__name__).warning(
                "the joint states have no usable velocity; deriving it from the positions"
            )
        pairs = list(zip(position, self._position, strict=True))
        halfway = [(now + before) / 2 for now, before in pairs]
        state = halfway + [(now - before) / gap for now, before in pairs]
        return self._following_sample(stamp, stamp - gap / 2, state, state, gap)

    def _following_sample(
        self, stamp: float, time: float, state: list[float], fused: list[float], gap: float
    ) -> Sample:
        last = self.latest
        period = gap
        if last.period:  # a lost sample or two should hardly move it
            period = last.period + PERIOD_SMOOTHING * (
                clip(gap, 0.0, 2 * last.period) - last.period
            )
        continues = self._velocity is not None
        return Sample(stamp, time, state, fused, gap, period, continues, last.time, last.state)

    def _fuse(self, state: list[float], dt: float) -> list[float]:
        """Add the low-passed difference of Δq/dt and the velocity, which costs no phase lag."""
        last_state, last_fused = self.latest.state, self.latest.fused
        bandwidth = self._fusion_bandwidth
        fused = state.copy()
        for q in range(self._joints):
            v = self._joints + q
            unexplained_travel = state[q] - last_state[q] - dt * (state[v] + last_state[v]) / 2
            last_correction = last_fused[v] - last_state[v]
            fused[v] += (last_correction + bandwidth * unexplained_travel) / (1.0 + bandwidth * dt)
        return fused
