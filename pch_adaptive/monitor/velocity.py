"""Does the driver's velocity agree with its positions and its stamps?

If they differ by one factor in every joint, the velocity may be right and the clock wrong. That is
taken to be so if the arrivals say the same, or if the stamps claim a rate that no driver has.
With no arrivals, `drive_check.py` asks the momentum balance.
"""

from math import inf, sqrt

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding
from pch_adaptive.measurement.validation import wrong_velocity
from pch_adaptive.monitor.frame import Frame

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
MIN_CLOCK_ERROR = 0.1  # a smaller fraction does little harm
MAX_SAMPLES_PER_BLOCK = 32  # so that stamps which run far too slowly cannot put the test off
MIN_SLOW_CLOCK_FACTOR = 2.0
MIN_CLOCK_STEPS = 30  # of the encoder, over which the factor is measured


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

    def __init__(self, config: ControllerConfig) -> None:
        self._names = config.joints
        self._joints = [_Joint() for _ in config.joints]
        self._blocks = 0

    def update(self, frame: Frame) -> Finding | None:
        """Judge each block in which the driver gives velocities."""
        if not (block := frame.block):
            return None
        first, last = block[0].before, block[-1].after
        velocities = [
            first.reported_velocity or (),
            *[it.after.reported_velocity or () for it in block],
        ]
        if not all(velocities):
            return None
        self._blocks += 1
        dts, wrong = [each.after.elapsed for each in block], None
        weight = 1.0 / min(self._blocks, TRAVEL_NOISE_MEMORY)
        for j, (before, *speeds) in enumerate(zip(*velocities, strict=True)):
            joint, position = self._joints[j], last.position[j]
            seen, reported = position - first.position[j], 0.0
            joint.travel_error *= 1.0 - 1.0 / TRAVEL_MEMORY
            for k, after in enumerate(speeds):
                reported += dts[k] * (before + after) / 2
                if (error := dts[k] * abs(after - before)) > joint.travel_error:
                    joint.travel_error = error
                before = after
            joint.add(seen, reported)
            joint.add_noise(seen - reported, weight)
            if not _disagrees(joint, position, frame.resolution[j]):
                joint.blocks_in_disagreement = 0
            elif seen:  # if the position stands, it may be the one that is wrong
                joint.blocks_in_disagreement += 1
            if joint.blocks_in_disagreement >= PERSISTENCE:
                wrong = j
        may_be_clock = len(block) == MAX_SAMPLES_PER_BLOCK or not frame.trusts_velocity
        if may_be_clock and (clock := self._clock_finding(frame)):
            return clock
        if wrong is None or not frame.trusts_velocity:
            return None
        finding = wrong_velocity(self._names[wrong], _evidence(self._joints[wrong]))
        for joint in self._joints:  # the factor is to be measured without the time before
            joint.seen = joint.reported = 0.0
            joint.seen_power = joint.reported_power = joint.cross_power = 0.0
        return finding

    @property
    def common_factor(self) -> float | None:
        """Seen over reported travel, if every joint that moves has the same, and that is not 1."""
        least = MOVING_FRACTION * max(joint.seen_power for joint in self._joints)
        factors = [joint.factor() or 0.0 for joint in self._joints if joint.seen_power > least]
        if not factors or min(factors) <= (1.0 - MIN_CLOCK_ERROR) * max(factors):
            return None
        factor = sum(factors) / len(factors)
        return factor if abs(factor - 1.0) > MIN_CLOCK_ERROR else None

    def _clock_finding(self, frame: Frame) -> Finding | None:
        if not (factor := self.common_factor):
            return None
        if frame.rate_by_arrivals:
            is_clock = abs(factor / frame.rate_by_arrivals - 1.0) < MIN_CLOCK_ERROR
        else:
            is_clock = len(frame.block) == MAX_SAMPLES_PER_BLOCK and factor > MIN_SLOW_CLOCK_FACTOR
        travel = max(joint.longest for joint in self._joints)
        is_measured = (
            travel > MIN_CLOCK_STEPS * min(frame.resolution) and self._blocks >= PERSISTENCE
        )
        return wrong_clock(factor) if is_clock and is_measured else None


def wrong_clock(factor: float) -> Finding:
    """Return the finding that a second of the stamps is this many true ones."""
    text = (
        f"the clock of the joint states runs at {1 / factor:.3g} times the speed of the motion, so "
        "the time is corrected: fix the driver's stamps, and check use_sim_time"
    )
    return Finding("clock_rate", text, lasts=inf, amounts=[factor])


def _disagrees(joint: _Joint, position: float, resolution: float) -> bool:
    difference = abs(joint.seen - joint.reported)
    if difference <= MAX_FRACTION_OF_RECENT_TRAVEL * joint.recent_peak:
        return False
    noise = sqrt(joint.noise_power * TRAVEL_MEMORY / 2)
    return difference > max(
        MAX_FRACTION_OF_LONGEST_TRAVEL * joint.longest,
        MAX_NOISE_DEVIATIONS * noise,
        MAX_ENCODER_STEPS * resolution,
        joint.travel_error,
        TRAVEL_ROUNDING_FRACTION * abs(position),
    )


def _evidence(joint: _Joint) -> str:
    if not joint.reported_power:
        return "is always zero while its position changes"
    factor = joint.factor()
    if factor and factor < 0.0:
        return "has the wrong sign"
    return f"gives a travel of {joint.reported:.3g} rad where its position gives {joint.seen:.3g}"
