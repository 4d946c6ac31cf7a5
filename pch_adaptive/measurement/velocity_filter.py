"""Completing a screened position to a `Sample`, with a measured or a derived velocity."""

import logging
from math import nan

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.measurement.sample import Sample

PERIOD_SMOOTHING = 0.1  # the fraction of each new gap in the usual period


class VelocityFilter:
    """In each method, `reported` is the driver's velocity, and `velocity` the same if it is used.

    Attributes:
        velocity: That of the last sample, or None if it had none.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._joints = len(config.joints)
        self._fusion_bandwidth = config.velocity_fusion
        self._warned_of_no_velocity = False
        self.velocity: Vector | None = None

    def forget_velocity(self) -> None:
        """Note that the next velocity comes from another source, and does not follow on."""
        self.velocity = None

    def first(
        self,
        last: Sample,
        stamp: float,
        position: list[float],
        reported: list[float] | None,
        velocity: list[float] | None,
        elapsed: float,
    ) -> Sample:
        """Return a sample that follows on from nothing."""
        self.velocity = velocity
        state = position + (velocity or [0.0] * self._joints)
        return Sample(
            stamp, stamp, position, reported, state, state, elapsed, last.period, False, nan, ()
        )

    def following(
        self,
        last: Sample,
        stamp: float,
        position: list[float],
        reported: list[float] | None,
        velocity: list[float] | None,
    ) -> Sample:
        """Return the sample after `last`."""
        gap = stamp - last.stamp
        continues = self.velocity is not None
        if velocity is None:
            if reported is None:
                self._warn_once()
            time = stamp - gap / 2
            state = fused = halfway_state(last.position, position, gap)
        else:
            time = stamp
            state = fused = position + velocity
            # The gap after an odd stamp is wrong too, so fusion waits for the next.
            if continues and last.continues:
                fused = self._fuse(last, state, gap)
        self.velocity = state[self._joints :]
        period = _usual_period(last.period, gap)
        return Sample(
            stamp,
            time,
            position,
            reported,
            state,
            fused,
            gap,
            period,
            continues,
            last.time,
            last.state,
        )

    def _fuse(self, last: Sample, state: list[float], dt: float) -> list[float]:
        """Add the low-passed difference of Δq/dt and the velocity, which costs no phase lag."""
        bandwidth, before, fused = self._fusion_bandwidth, last.state, state.copy()
        half_step, keep = dt / 2, 1.0 / (1.0 + bandwidth * dt)
        for q, v in enumerate(range(self._joints, len(state))):
            unexplained_travel = state[q] - before[q] - half_step * (state[v] + before[v])
            fused[v] += keep * (last.fused[v] - before[v] + bandwidth * unexplained_travel)
        return fused

    def _warn_once(self) -> None:
        if not self._warned_of_no_velocity:
            self._warned_of_no_velocity = True
            logging.getLogger(__name__).warning(
                "the joint states have no usable velocity; deriving it from the positions"
            )


def _usual_period(period: float, gap: float) -> float:
    """Return the period with one more gap in it. A lost sample or two hardly moves it."""
    if not period:
        return gap
    return period + PERIOD_SMOOTHING * (clip(gap, 0.0, 2 * period) - period)


def halfway_state(before: Vector, after: Vector, dt: float) -> list[float]:
    """Return the state halfway between two positions, where their difference is the velocity."""
    joints = range(len(before))
    position = [(after[j] + before[j]) / 2 for j in joints]
    return position + [(after[j] - before[j]) / dt for j in joints]
