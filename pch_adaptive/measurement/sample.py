"""What the stages of the control step pass to each other."""

from dataclasses import dataclass

from pch_adaptive.core.arrays import Vector


@dataclass(slots=True)
class Sample:
    """A joint state that has passed the input validation, in the model's coordinates.

    Attributes:
        stamp: The driver's stamp in seconds, corrected if its clock is wrong.
        time: When `state` held. That is before `stamp` if the velocity came from differences.
        position: Each joint's at `stamp`, made continuous.
        reported_velocity: The driver's, calibrated, even if it is distrusted. None if it gave none.
        state: The positions, and then the velocities.
        fused: `state`, with the slow part of each velocity taken from the positions.
        elapsed: The time since the previous sample's stamp, or `period` if that is unknown.
        period: The usual time between samples. It is zero until two have come.
        continues: Whether this follows on from the previous sample, with both fully known.
        previous_time: The previous sample's `time`.
        previous_state: The previous sample's `state`.
        repeats: How many of the driver's states carry each reading. Only one becomes a sample.
    """

    stamp: float
    time: float
    position: list[float]
    reported_velocity: list[float] | None
    state: list[float]
    fused: list[float]
    elapsed: float
    period: float
    continues: bool
    previous_time: float
    previous_state: Vector
    repeats: float = 1.0
