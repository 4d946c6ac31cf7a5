"""Is a reading frozen, while its stamps go on?

A joint that stands still is no evidence, because a hand, stiction or a hard stop can hold it. The
evidence is a position that stands still while something else says that the joint moves.
"""

from math import inf

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.findings import Finding
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.frame import Frame

FROZEN_TIME = 0.1  # s, and at most `state_timeout`
MIN_REPEATS = 4
MIN_STEPS = 3.0  # of a signal's resolution; less may be a sensor's offset at rest
ROUNDING_FRACTION = 1e-5  # of the top speed or of the position: what a simulator leaves at rest
FAST_FRACTION_OF_TOP_SPEED = 0.2
NOISE_MEMORY = 100  # samples
MIN_NOISINESS = 0.3  # white noise gives 2/3, and a smooth signal almost none
WHOLE_STEP_FRACTION = 0.01
MAX_CHANCE_OF_WHOLE_STEP = 0.1  # that an impact comes so near the end of a period
FIX = "check the link between the driver and the motor, and the encoder's cable"


class _Joint:
    """What one joint's readings have done since its position last changed."""

    def __init__(self) -> None:
        self.still_samples = 0
        self.last_standstill = 0  # the same before that change
        self.still_seconds = 0.0
        self.repeated_seconds = 0.0  # for which the velocity has been the same too
        self.reported_travel = 0.0
        self.steps = (0.0, 0.0, 0.0)  # the last three changes of its position
        self.is_judged = False
        self.halt: Finding | None = None  # what its sudden halt has shown
        self.top_speed = 0.0
        self.velocity_resolution = inf
        self.last_change = 0.0  # of the velocity
        self.noisiness = 0.0  # the recent fraction of samples at which that change turned round
        self.has_repeated = False  # whether the velocity ever has, before the present standstill

    def follow(
        self, step: float, speed: float, last_speed: float, dt: float, has_velocity: bool
    ) -> None:
        """Take the change of the position in `dt`, and the velocities at both ends, or zeros."""
        change = speed - last_speed
        if 0.0 < abs(change) < self.velocity_resolution:
            self.velocity_resolution = abs(change)
        if speed:
            self.noisiness += ((change * self.last_change < 0.0) - self.noisiness) / NOISE_MEMORY
            self.last_change = change
        if not step:
            self.still_samples += 1
            self.still_seconds += dt
            self.reported_travel += dt * speed
            self.repeated_seconds = 0.0 if change else self.repeated_seconds + dt
            return
        self.last_standstill = self.still_samples
        if self.still_samples:
            self.still_samples, self.is_judged, self.halt = 0, False, None
            self.still_seconds = self.repeated_seconds = self.reported_travel = 0.0
        self.has_repeated |= has_velocity and not change
        self.steps = (self.steps[1], self.steps[2], step)
        if abs(speed) > self.top_speed:
            self.top_speed = abs(speed)


class FrozenDetector:
    """Checks each joint at each sample.

    Attributes:
        is_suspicious: Whether a reading may be frozen, so that it should not be learned from.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._names = config.joints
        self._jump_limit = config.jump_limit
        self._has_free_joint = config.dynamics.inputs < len(config.joints)
        self._timeout = min(FROZEN_TIME, config.state_timeout)
        self._joints = [_Joint() for _ in config.joints]
        self.is_suspicious = False

    def update(self, frame: Frame) -> Finding | None:
        """Return the finding for as long as the position stands."""
        if frame.interval:
            last, sample = frame.interval.before, frame.sample
            speeds, last_speeds = sample.reported_velocity, last.reported_velocity
            dt, has_velocity = sample.elapsed, bool(speeds)
            if not (speeds and last_speeds):
                speeds = last_speeds = [0.0] * len(self._joints)
            for j, joint in enumerate(self._joints):
                step = sample.position[j] - last.position[j]
                joint.follow(step, speeds[j], last_speeds[j], dt, has_velocity)
        self.is_suspicious, found = False, None
        for j, joint in enumerate(self._joints):
            if joint.still_samples and (finding := self._judge(joint, j, frame)):
                found = found if found and found.is_certain else finding
        return found

    def _judge(self, joint: _Joint, j: int, frame: Frame) -> Finding | None:
        sample, resolution = frame.sample, frame.resolution[j]
        evidence = self._repeats_a_speed(joint, j, sample)
        # A rounded velocity repeats by chance, and a joint may be read less often than the others.
        is_overdue = joint.still_samples > joint.last_standstill + 1
        should_have_moved = abs(joint.reported_travel) > MIN_STEPS * resolution
        self.is_suspicious |= bool(evidence) and is_overdue and should_have_moved
        if evidence and self._has_lasted(joint, joint.repeated_seconds):
            return self._frozen(j, evidence)
        if not self._has_lasted(joint, joint.still_seconds):
            return None
        velocity = sample.reported_velocity if frame.trusts_velocity else None
        if velocity and (evidence := self._velocity_goes_on(joint, j, sample, resolution)):
            return self._frozen(j, evidence)
        if not joint.is_judged:
            joint.is_judged = True
            joint.halt = self._judge_halt(j, velocity[j] if velocity else None, resolution)
        return joint.halt

    def _frozen(self, j: int, evidence: str) -> Finding:
        text = f"the reading of {self._names[j]} is frozen: {evidence}; {FIX}"
        return Finding("frozen_reading", text, (j,))

    def _has_lasted(self, joint: _Joint, seconds: float) -> bool:
        return joint.still_samples >= MIN_REPEATS and seconds >= 0.999 * self._timeout

    def _repeats_a_speed(self, joint: _Joint, j: int, sample: Sample) -> str:
        """The driver repeats its last reading, in which the joint was moving."""
        if not (sample.reported_velocity and joint.repeated_seconds):
            return ""
        speed = sample.reported_velocity[j]
        if joint.velocity_resolution == inf:  # it has never changed, so it may be an offset
            is_motion = abs(speed) * self._timeout > self._jump_limit[j]
        else:
            is_motion = abs(speed) > MIN_STEPS * joint.velocity_resolution
        rounding = ROUNDING_FRACTION * max(joint.top_speed, abs(sample.position[j]) / self._timeout)
        if not is_motion or abs(speed) <= rounding:
            return ""
        return f"it repeats one position with a velocity of {speed:.3g} rad/s, under new stamps"

    def _velocity_goes_on(self, joint: _Joint, j: int, sample: Sample, resolution: float) -> str:
        """The position alone is stuck."""
        speed = abs(sample.reported_velocity[j]) if sample.reported_velocity else 0.0
        mean_speed = abs(joint.reported_travel) / joint.still_seconds
        is_fast = min(speed, 4 * mean_speed) > FAST_FRACTION_OF_TOP_SPEED * joint.top_speed
        outruns_jump_limit = speed * self._timeout > self._jump_limit[j]
        far_enough = self._jump_limit[j] + (MIN_STEPS * resolution if resolution < inf else 0.0)
        if not (is_fast and outruns_jump_limit and abs(joint.reported_travel) > far_enough):
            return ""
        return f"its position stands while its velocity says {joint.reported_travel:.3g} rad"

    def _judge_halt(self, j: int, speed: float | None, resolution: float) -> Finding | None:
        """A joint that stops dead may have hit something, so more is needed to call it frozen.

        `speed` is its velocity, if the driver gives one that is trusted.
        """
        joint = self._joints[j]
        step = abs(joint.steps[-1])
        if speed or step * joint.still_samples < self._jump_limit[j]:
            return None
        was_fast = step > MIN_STEPS * resolution
        if speed is None:
            is_certain = self._halted_together(joint) or _halted_after_whole_step(joint, resolution)
            is_frozen = was_fast and is_certain
        else:
            is_frozen = _lost_its_noise(joint) and joint.repeated_seconds > joint.still_seconds / 2
        if is_frozen:
            return self._frozen(j, "it stopped dead between two samples, with no impact")
        text = (
            f"{self._names[j]} stopped dead, so it is blocked or its reading is frozen: if it is "
            f"free, {FIX}"
        )
        return Finding("frozen_reading", text, (j,), is_certain=False) if was_fast else None

    def _halted_together(self, joint: _Joint) -> bool:
        """An impact would have jolted the other joints, if they were moving or have no motor."""
        others = [other.still_samples for other in self._joints if other is not joint]
        if not others or min(others) < joint.still_samples:
            return False
        return self._has_free_joint or joint.still_samples in others


def _lost_its_noise(joint: _Joint) -> bool:
    """A sensor that is always noisy stays so in an impact. A driver that gives up sends zero."""
    return joint.noisiness > MIN_NOISINESS and not joint.has_repeated


def _halted_after_whole_step(joint: _Joint, resolution: float) -> bool:
    """An impact cuts the last step short. Only a step of many counts can show that it did not."""
    earlier, previous, last = joint.steps
    expected = 2 * previous - earlier
    tolerance = MIN_STEPS * resolution + WHOLE_STEP_FRACTION * abs(expected)
    return abs(last - expected) < tolerance < MAX_CHANCE_OF_WHOLE_STEP * abs(expected)
