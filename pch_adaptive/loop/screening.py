"""From what a driver reports to a continuous, plausible state in the model's coordinates."""

import logging
from collections.abc import Callable
from math import inf, isfinite, nan, tau

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Vector

HUGE = 1e9  # no joint gets this far or this fast, and squares of it cannot overflow
SAME_STAMP = 1e-6  # s
MOST_DOUBTED = 3  # a jump that outlasts this many samples is real
FACE_VALUE = 0.625  # turns from the setpoint within which a first reading is taken as it is


class Tracker:
    """Calibrates, unwraps and screens joint states.

    Args:
        config: The controller's.
        acceleration: Returns each joint's, as the model expects it at present.

    Attributes:
        stamp: Of the last accepted sample.
        state: Its positions and velocities.
        fused: `state`, with the slow part of each velocity taken from the positions.
        time: When `state` held. That is before `stamp` if the velocity came from differences.
        elapsed: The time since the accepted sample before it, or `period` if that is unknown.
        period: The usual time between samples, or zero until it is known.
        continues: Whether `state` follows on from the one before, with both fully known.
        rejection: Why the last sample was dropped, or "" if it was accepted.
    """

    def __init__(self, config: Config, acceleration: Callable[[], Vector]) -> None:
        self._system, self._acceleration = config.mechanism, acceleration
        self._joints = range(len(self._system.joints))
        self._offset, self._direction = (
            config["calibration.offset"],
            config["calibration.direction"],
        )
        self._jump_limit, self._timeout = config["jump_limit"], config["state_timeout"]
        self._encoders = np.array(self._system.encoders, dtype=float)
        limits = zip(config["position_limit.low"], config["position_limit.high"], strict=True)
        self._endless = (
            np.array([high - low == inf for low, high in limits]) & self._system.revolute
        )
        self._fusion, self._warned = config["velocity_fusion"], False
        self.time = self.elapsed = self.period = 0.0
        self.state: list[float] = []
        self.fused: list[float] = []
        self.continues, self.rejection = False, ""
        self.restart()

    def restart(self) -> None:
        """Take the next sample as the first."""
        self.stamp = nan
        self._reading: list[float] = []
        self._position: list[float] = []
        self._velocity: list[float] | None = None
        self._shift: list[float] = []
        self._doubted = 0

    def update(self, stamp: float, position: Vector, velocity: Vector, setpoint: Vector) -> bool:
        """Take one sample, and return whether it was accepted."""
        joints, direction, offset = self._joints, self._direction, self._offset
        if len(position) != len(joints):
            return self._reject(f"{len(position)} positions for {len(joints)} joints")
        reading = [direction[j] * (float(position[j]) - offset[j]) for j in joints]
        if not (sum(map(abs, reading)) < HUGE and abs(stamp) < HUGE * HUGE):
            return self._reject("a position or stamp that is not finite")
        speed = None
        if len(velocity) == len(joints) and all(map(isfinite, velocity)):
            speed = [direction[j] * float(velocity[j]) for j in joints]
            if sum(map(abs, speed)) > HUGE:
                return self._reject("an absurd velocity")

        gap = stamp - self.stamp
        in_order = SAME_STAMP < gap <= self._timeout
        if gap == 0.0 and reading == self._reading and speed in (None, self._velocity):
            return self._reject("the same state again")
        elapsed = gap if in_order else self.period
        if not (self._position and self._unwrap(reading, speed, elapsed)):
            if in_order and self._doubted < MOST_DOUBTED:
                self._doubted += 1
                return self._reject("a jump that the motion does not explain")
            self._shift, in_order = self._turns_to_setpoint(reading, setpoint), False

        shift, before = self._shift, self._position
        self._position = state = [reading[j] + shift[j] for j in joints]
        self.time, measured = stamp, speed
        if in_order:
            self.period += 0.1 * (min(gap, 2 * self.period) - self.period) if self.period else gap
            if speed is None:  # a difference is the velocity halfway between the two samples
                self._warn_once()
                speed = [(state[j] - before[j]) / gap for j in joints]
                state = [(state[j] + before[j]) / 2 for j in joints]
                self.time -= gap / 2
        last, self.state = self.state, state + (speed or [0.0] * len(joints))
        steady = in_order and self.continues  # the gap after an odd stamp is as wrong as that was
        self.continues = in_order and self._velocity is not None
        self.fused = self._fuse(last, gap) if measured and steady else self.state
        self.stamp, self.elapsed, self._reading, self._velocity = stamp, elapsed, reading, speed
        self._doubted, self.rejection = 0, ""
        return True

    def _reject(self, reason: str) -> bool:
        self.rejection = reason
        return False

    def _fuse(self, last: Vector, dt: float) -> list[float]:
        """Add the low-passed gap between Δq/dt and the velocity, which costs no phase lag."""
        state, fused, rate = self.state, self.state.copy(), self._fusion
        for q, v in enumerate(range(len(self._joints), len(state))):
            unexplained = state[q] - last[q] - dt * (state[v] + last[v]) / 2
            fused[v] += (self.fused[v] - last[v] + rate * unexplained) / (1.0 + rate * dt)
        return fused

    def _unwrap(self, reading: Vector, speed: Vector | None, dt: float) -> bool:
        """Count the turns that keep the angles continuous. Return False if there is a jump."""
        shift, known = self._shift.copy(), self._velocity or speed
        for j in self._joints:
            before = known[j] if known else 0.0
            travel = dt * ((before + speed[j]) / 2 if speed else before)
            error = reading[j] + shift[j] - self._position[j] - travel
            if not known or abs(error) > self._jump_limit[j]:
                if self._system.revolute[j]:
                    turns = tau * round(error / tau)
                    shift[j], error = shift[j] - turns, error - turns
                # Stamps can be off by a sample, and the motor may have changed the speed.
                slack = dt * (abs(before) + 2 * dt * abs(self._acceleration()[j]))
                if known and abs(error) > self._jump_limit[j] + slack:
                    return False
        self._shift = shift
        return True

    def _turns_to_setpoint(self, reading: Vector, setpoint: Vector) -> list[float]:
        """Return the whole turns to add, so that a joint need not unwind those it has made."""
        turns = np.linalg.solve(self._encoders, np.subtract(setpoint, reading)) / tau
        turns = np.where(self._endless & (abs(turns) > FACE_VALUE), np.round(turns), 0.0)
        shift: list[float] = (tau * self._encoders @ turns).tolist()
        return shift

    def _warn_once(self) -> None:
        if not self._warned:
            self._warned = True
            logging.getLogger(__name__).warning(
                "the joint states have no usable velocity; deriving it from the positions"
            )
