"""What the detectors are shown at each sample, and the one method that each of them has."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import mul
from typing import NamedTuple, Protocol

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.measurement.sample import Sample


class Interval(NamedTuple):
    """From one sample's stamp to a later one's, with the mean torque of each motor.

    Attributes:
        before: The first sample.
        after: The last.
        torque: That of our commands, as the model of the drive has it.
        reported_torque: The driver's effort in N·m, or nothing.
    """

    before: Sample
    after: Sample
    torque: Vector
    reported_torque: Vector

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.after.stamp - self.before.stamp


def joined(block: list[Interval]) -> Interval:
    """Return the one interval that these make up."""
    if len(block) == 1:
        return block[0]
    befores, afters, torques, reported = zip(*block, strict=True)
    duration = afters[-1].stamp - befores[0].stamp
    shares = [each.elapsed / duration for each in afters]
    return Interval(befores[0], afters[-1], weighted(shares, torques), weighted(shares, reported))


def weighted(weights: Vector, torques: Sequence[Vector]) -> list[float]:
    """Return the weighted sum for each motor, or nothing if one of the torques is missing."""
    if not all(torques):
        return []
    return [sum(map(mul, weights, motor)) for motor in zip(*torques, strict=True)]


class Residual(NamedTuple):
    """One step of the momentum observer. Each array has an entry for each joint.

    Attributes:
        time: Since the observer began.
        duration: Of this step.
        unit_step: What the filter has made of a constant 1 by now.
        position: As it was measured. The rest has passed the filter.
        external: The external torque, by the trusted estimate and less its offset.
        misfit: r by the present estimate. These two go by the measured effort, if that is used.
        trusted: r by the trusted estimate and our commands.
        present: r by the present estimate and our commands.
        command: The torque of our commands.
        added: The torque that the driver adds to those.
        velocity: v.
        acceleration: dv/dt.
    """

    time: float
    duration: float
    unit_step: float
    position: Array
    external: Array
    misfit: Array
    trusted: Array
    present: Array
    command: Array
    added: Array
    velocity: Array
    acceleration: Array


class RingingBounds(NamedTuple):
    """What a tuner expects of the loop that it has made.

    Attributes:
        thresholds: The velocity error of each joint that is more than noise or ripple.
        lag: Of the loop, in seconds.
        lowest_frequency: Its lowest natural one, in rad/s.
        revision: It counts the sudden changes of all gains, before which a swing tells nothing.
    """

    thresholds: Vector
    lag: float
    lowest_frequency: float
    revision: int


@dataclass(slots=True)
class Frame:
    """One step, up to the choice of its mode. What comes after that is from the step before.

    Attributes:
        sample: The state.
        interval: From the last sample, or None if this one does not follow on from it.
        residual: The observer's, if this sample ends one of its steps.
        values: The parameters, with the present estimate.
        reference: Where the joints should be near, or nothing.
        command: Our last one, in N·m.
        velocity_error: That to which it was the answer.
        ringing_bounds: The tuner's, if it has any.
        is_holding: Whether this is a protective stop.
        is_soft: Whether a hand may be moving the joints.
        is_free: Whether an arm has a motion with no spring.
        wrench_torque: The torque of a commanded wrench, if there is one.
        is_adaptive: Whether the estimator is enabled.
        uses_reported_torque: Whether the driver's effort is taken for the torque that has acted.
        trusts_velocity: Whether the driver's velocity is used.
        rate_by_arrivals: The true seconds in a second of stamps, if the arrivals tell.
        resolution: The smallest step that each joint's position has made, or inf.
        block: The intervals of the last 20 ms, if this sample ends such a block.
        findings: Those of the detectors that have seen this frame so far.
    """

    sample: Sample
    interval: Interval | None
    residual: Residual | None
    values: Vector
    reference: Vector = ()
    command: Vector = ()
    velocity_error: Vector = ()
    ringing_bounds: RingingBounds | None = None
    is_holding: bool = False
    is_soft: bool = False
    is_free: bool = False
    wrench_torque: Array | None = None
    is_adaptive: bool = True
    uses_reported_torque: bool = False
    trusts_velocity: bool = True
    rate_by_arrivals: float | None = None
    resolution: Vector = ()
    block: list[Interval] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


class Detector(Protocol):
    """It changes nothing but its own memory."""

    def update(self, frame: Frame) -> Finding | None:
        """Take the next frame, and return what is wrong now."""
