"""All joints slide to and fro at steady speeds, so that none sticks and friction is constant.

The slow sweeps carry a multisine of torque. Each of its lines goes to one motor, and to the next
in the next sweep, so all joints are measured at once.

In the fast sweeps, the targets of drives in MIT mode swing about the reference. The command cancels
the pull of the stated spring, so the motion shows any other.
"""

from math import cos, pi, sin, tau
from typing import Any

import numpy as np

from pch_adaptive.commissioning.pulses import SINE_TIMES, Pulses
from pch_adaptive.commissioning.rig import Record, Rig, Test
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.findings import Fault

HALF_TRAVEL = 0.22  # rad to each side
FURTHEST_END = 0.33  # rad from the start, for a joint that has room on one side only
LEAST_COVERED = 0.5  # of a sweep; a joint that goes less far is held back
LIMIT_CLEARANCE = 0.05  # rad
RAMP_TIME = 0.3  # s, in which a sweep reaches its speed
WINDOW_TIME = 2.0  # s at that speed, which is one period of the multisine
FAST_SWEEPS = (0.9, 0.9, 0.5, 0.5)  # s at their speed
SWEEP_FRACTION_OF_LIMIT = 0.4  # of the velocity limit
BAND = (3.0, 60.0)  # Hz
NYQUIST_FRACTION = 0.7
CORNER_FREQUENCY = 100.0  # rad/s; below it the lines give equal speeds, and above it equal torques
RIPPLE = 0.25  # of the sweep's speed is the multisine's RMS, so that the joint seldom turns round
OVER_DISTURBANCE = 2.0  # but a light joint that cogs or sticks needs this many times its own
MULTISINE_TORQUE = 0.05  # of the motor's at most, as an RMS
CREST_FACTOR = 3.0
LARGEST_SHIFT = 0.03  # rad, of a drive's target


class Sweeps:
    """Moves between two ends near the start.

    Attributes:
        frequencies: Of the multisine's lines, in rad/s.
        top_speed: The most that each motor has in any sweep.
    """

    def __init__(self, rig: Rig, pulses: Pulses) -> None:
        self._rig = rig
        self._ends = _ends(rig)
        self.frequencies = np.zeros(0)
        travel = abs(self._ends[1] - self._ends[0])[rig.driven]
        self.top_speed: Array = travel / (min(FAST_SWEEPS) + RAMP_TIME)
        self._ripple = RIPPLE * travel / (WINDOW_TIME + RAMP_TIME)
        self._pace = SINE_TIMES[0] / pulses.duration.min()  # the band follows the pulses down
        self._corner = self._pace * CORNER_FREQUENCY
        self._torque = self._corner * pulses.inertia  # the multisine's RMS for a unit ripple
        self._most_torque = np.maximum(
            MULTISINE_TORQUE * rig.strength, pulses.amplitude / CREST_FACTOR * (self._pace < 1.0)
        )
        self._random = np.random.default_rng(0)
        self._count = 0

    def begin(self, fresh_rate: float) -> Test[None]:
        """Choose the lines for readings that are new at this rate, and go to one end."""
        highest = min(self._pace * BAND[1], NYQUIST_FRACTION * fresh_rate / 2)
        lowest = min(self._pace * BAND[0], highest / 4)
        harmonics = np.arange(max(lowest * WINDOW_TIME // 1, 2), highest * WINDOW_TIME)
        self.frequencies = tau / WINDOW_TIME * harmonics
        record = yield from self._move(self._ends[0], WINDOW_TIME / 2)
        self._ripple = np.maximum(self._ripple, OVER_DISTURBANCE * _ripple(record))
        self._torque = self._torque * self._ripple

    def end(self) -> Test[Record]:
        """Go back to the start."""
        return self._move(self._rig.start, WINDOW_TIME / 4)

    def fast(self, seconds: float) -> Test[Record]:
        """Go to the other end, with this long at a steady speed."""
        self._count += 1
        return self._move(self._ends[self._count % 2], seconds)

    def slow(self) -> Test[Record]:
        """Go to the other end under the multisine, and size the next one by the response."""
        lines = self._lines()
        self._count += 1
        record = yield from self._move(self._ends[self._count % 2], WINDOW_TIME, lines)
        covered = (record.position[-1] - record.position[0]) / (
            record.target[-1] - record.target[0]
        )
        if covered.min() < LEAST_COVERED:
            raise blocked(self._rig, int(covered.argmin()))
        self._torque = self._torque * (self._ripple / (_ripple(record) + 1e-12)).clip(0.5, 2.0)
        return record

    def _lines(self) -> Array:
        """Return the amplitude of each line at each motor."""
        rig, omega = self._rig, self.frequencies
        owners = owner_of(np.arange(len(omega)), self._count, len(rig.driven))
        shape = np.eye(len(rig.driven))[:, owners] * omega / np.hypot(omega, self._corner)
        size, rate = (
            np.linalg.norm(each, axis=1) / 2**0.5 + 1e-12 for each in (shape, shape * omega)
        )
        by_rate = np.array(rig.config.effort_rate_limit) / CREST_FACTOR * size / rate
        self._torque = np.min([self._torque, self._most_torque, by_rate], axis=0)
        lines: Array = shape * (self._torque / size)[:, None]
        return lines

    def _move(self, end: Array, steady: float, lines: Array | None = None) -> Test[Record]:
        rig, origin = self._rig, np.array(self._rig.reference.position)
        way, none = end - origin, np.zeros(len(rig.driven))
        by_limit = abs(way) / (SWEEP_FRACTION_OF_LIMIT * np.array(rig.config.velocity_limit))
        steady = max(steady, by_limit.max() - RAMP_TIME)
        omega, phases = self.frequencies, self._random.uniform(0.0, tau, len(self.frequencies))

        shift, K = np.zeros(len(way)), np.array(rig.config.driver.stiffness)
        if K.all() and lines is None:
            shift[rig.driven] = np.minimum(
                MULTISINE_TORQUE * rig.strength / K, LARGEST_SHIFT * rig.scale
            )

        def signal(time: float) -> tuple[Reference, Array]:
            s, rate, change = _profile(time, steady)
            reference = Reference(*np.array([origin + s * way, rate * way, change * way]).tolist())
            if lines is None:
                rig.shift = shift * sin(tau * s)
                return reference, none
            return reference, rate * (steady + RAMP_TIME) * lines @ np.sin(omega * time + phases)

        return rig.run(steady + 2 * RAMP_TIME, signal)


def blocked(rig: Rig, motor: int) -> Fault:
    """Return the fault of a joint that does not follow its sweep."""
    text = f"{rig.names[motor]} does not follow: check that nothing blocks it, and its motor"
    return Fault("commissioning_failed", text, (rig.driven[motor],))


def owner_of(line: Any, sweep: Any, motors: int) -> Any:
    """Return the motor that gets this line in this slow sweep. Both may be arrays."""
    return (line + sweep) % motors


def _profile(time: float, steady: float) -> tuple[float, float, float]:
    """Return the fraction of the way, and its two derivatives. The ramps are half cosines."""
    speed, omega = 1.0 / (steady + RAMP_TIME), pi / RAMP_TIME
    if time > RAMP_TIME + steady:
        s, rate, change = _profile(max(steady + 2 * RAMP_TIME - time, 0.0), steady)
        return 1.0 - s, rate, -change
    if time > RAMP_TIME:
        return speed * (time - RAMP_TIME / 2), speed, 0.0
    phase = omega * time
    half = speed / 2
    return half * (time - sin(phase) / omega), half * (1.0 - cos(phase)), half * omega * sin(phase)


def _ripple(record: Record) -> Array:
    """Return the RMS of each velocity above the slow motion, over steps that hide the encoder's."""
    step = 1.0 / CORNER_FREQUENCY
    time, position = record.time, record.position
    times = np.arange(time[0] + RAMP_TIME, time[-1] - RAMP_TIME, step)
    speeds = np.diff([np.interp(times, time, column) for column in position.T]) / step
    ripple: Array = (speeds[:, 3:] - speeds[:, :-3]).std(axis=1) / 2**0.5
    return ripple


def _ends(rig: Rig) -> tuple[Array, Array]:
    """Each joint goes the way that moves the least mass, given those before it."""
    driven, limits = rig.driven, rig.config.position_limit
    start, half, clearance = rig.start[driven], HALF_TRAVEL * rig.scale, LIMIT_CLEARANCE * rig.scale
    by_speed = (
        SWEEP_FRACTION_OF_LIMIT * np.take(rig.config.velocity_limit, driven) * WINDOW_TIME / 2
    )
    half = np.minimum(half, by_speed)
    low = np.maximum(np.take(limits.low, driven) + clearance, start - FURTHEST_END * rig.scale)
    high = np.minimum(np.take(limits.high, driven) - clearance, start + FURTHEST_END * rig.scale)
    if (is_tight := high - low < half / 2).any():
        text = (
            f"{rig.names[is_tight.argmax()]} has no room to move {half[is_tight.argmax()] / 2:.2g} "
            "inside position_limit: move it away from that limit, or widen the limit"
        )
        raise Fault("commissioning_failed", text)
    half = np.minimum(half, (high - low) / 2)
    middle = start.clip(low + half, high - half)
    for motor in range(1, len(driven)):
        half[motor] *= -1.0 if rig.hold.links[motor, :motor] @ half[:motor] > 0.0 else 1.0
    ends = rig.start.copy(), rig.start.copy()
    ends[0][driven], ends[1][driven] = middle - half, middle + half
    return ends
