"""Does the driver's velocity agree with its positions and its stamps?"""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

from pch_adaptive.monitor.decimation import DecimatedSample

TRAVEL_MEMORY = 5  # blocks over which the two travels are compared
PEAK_MEMORY = 50  # blocks for which a long travel sets the scale
TRAVEL_NOISE_MEMORY = 15  # blocks
PERSISTENCE = 3
# The travels disagree if their difference is beyond all of these.
MAX_FRACTION_OF_RECENT_TRAVEL = 0.2
MAX_FRACTION_OF_LONGEST_TRAVEL = 0.01
MAX_NOISE_DEVIATIONS = 6.0
MAX_ENCODER_STEPS = 2.0
TRAVEL_ROUNDING_FRACTION = 1e-6  # of the position

PROPORTIONAL_FIT = 0.98  # the fraction of the travel's power that one factor must explain
MOVING_FRACTION = 0.01  # of the strongest joint's power


class Disagreement(NamedTuple):
    """A joint, and what its velocity does wrong, in words."""

    joint: int
    evidence: str


class _Joint:
    """One joint's travel by its positions and by its velocity, each with a fading memory."""

    def __init__(self) -> None:
        self.travel_error = 0.0
        self.seen = 0.0
        self.reported = 0.0
        self.recent_peak = 0.0
        self.longest = 0.0
        self.blocks_in_disagreement = 0
        self.differences = (0.0, 0.0)  # of the last two blocks
        self.noise_power = 0.0
        self.seen_power = 0.0
        self.reported_power = 0.0
        self.cross_power = 0.0

    def add(self, seen: float, reported: float) -> None:
        keep = 1.0 - 1.0 / TRAVEL_MEMORY
        self.seen = keep * self.seen + seen
        self.reported = keep * self.reported + reported
        size = max(abs(self.seen), abs(self.reported))
        keep = 1.0 - 1.0 / PEAK_MEMORY
        self.recent_peak = max(size, keep * self.recent_peak)
        self.longest = max(size, self.longest)
        self.seen_power = keep * self.seen_power + self.seen * self.seen
        self.reported_power = keep * self.reported_power + self.reported * self.reported
        self.cross_power = keep * self.cross_power + self.seen * self.reported

    def add_noise(self, difference: float, fraction: float) -> None:
        """A wrong velocity changes the difference smoothly, so its curvature measures noise."""
        before_last, last = self.differences
        curvature = difference - 2 * last + before_last
        self.noise_power += fraction * (curvature * curvature / 6 - self.noise_power)
        self.differences = (last, difference)

    def factor(self) -> float | None:
        """Return seen over reported travel, if one factor explains it."""
        if self.cross_power**2 <= PROPORTIONAL_FIT * self.seen_power * self.reported_power:
            return None
        return self.cross_power / self.reported_power


class VelocityDetector:
    """Compares, for each joint, the change of its position with the integral of its velocity."""

    def __init__(self, joints: int) -> None:
        self._joints = [_Joint() for _ in range(joints)]
        self._blocks = 0

    def forget_factors(self) -> None:
        """Measure `common_factor` from now on, without the time before the disagreement."""
        for joint in self._joints:
            joint.seen = joint.reported = 0.0
            joint.seen_power = joint.reported_power = joint.cross_power = 0.0

    def common_factor(self) -> float | None:
        """Return seen over reported travel, if every joint that moves has the same."""
        strongest = max(joint.seen_power for joint in self._joints)
        moving = [joint for joint in self._joints if joint.seen_power > MOVING_FRACTION * strongest]
        factors = [joint.factor() or 0.0 for joint in moving]
        if not factors or min(factors) <= 0.9 * max(factors):
            return None
        return sum(factors) / len(factors)

    def update(self, block: DecimatedSample, resolution: Sequence[float]) -> Disagreement | None:
        """Take the next block, and return a joint whose velocity has proved wrong."""
        if block.reported_travel is None:
            return None
        self._blocks += 1
        found = None
        for j, joint in enumerate(self._joints):
            seen = block.end_position[j] - block.start_position[j]
            reported = block.reported_travel[j]
            joint.add(seen, reported)
            joint.travel_error = max(
                block.travel_error[j], joint.travel_error * (1.0 - 1.0 / TRAVEL_MEMORY)
            )
            joint.add_noise(seen - reported, 1.0 / min(self._blocks, TRAVEL_NOISE_MEMORY))
            if not _disagrees(joint, block, j, resolution[j]):
                joint.blocks_in_disagreement = 0
            elif seen:  # if the position stands, it may be the one that is wrong
                joint.blocks_in_disagreement += 1
            if joint.blocks_in_disagreement >= PERSISTENCE:
                found = Disagreement(j, _evidence(joint))
        return found


def _disagrees(joint: _Joint, block: DecimatedSample, j: int, resolution: float) -> bool:
    difference = abs(joint.seen - joint.reported)
    if difference <= MAX_FRACTION_OF_RECENT_TRAVEL * joint.recent_peak:
        return False
    noise = sqrt(joint.noise_power * TRAVEL_MEMORY / 2)
    return difference > max(
        MAX_FRACTION_OF_LONGEST_TRAVEL * joint.longest,
        MAX_NOISE_DEVIATIONS * noise,
        MAX_ENCODER_STEPS * resolution,
        joint.travel_error,
        TRAVEL_ROUNDING_FRACTION * abs(block.end_position[j]),
    )


def _evidence(joint: _Joint) -> str:
    if not joint.reported_power:
        return "is always zero while its position changes"
    factor = joint.factor()
    if factor and factor < 0.0:
        return "has the wrong sign"
    return f"gives a travel of {joint.reported:.3g} rad where its position gives {joint.seen:.3g}"
