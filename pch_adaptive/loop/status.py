"""What `Controller.status` returns."""

from typing import Literal, NamedTuple

from pch_adaptive.control.strategy import Phase
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.modes import Mode


class Status(NamedTuple):
    """What a controller last saw and did, in the model's coordinates and units.

    Attributes:
        position: Of each joint. It is empty until a state has been accepted.
        velocity: Likewise.
        effort: Of each motor.
        desired_energy: H_d above its minimum, or NaN if that is not known.
        estimator: "holding" while there is nothing to learn from.
        target: Where each joint is meant to come to rest.
        phase: "regulating", or how far a swing-up or a rig with an undriven joint has got.
        bandwidth: The one from which `tuning.auto` derives the gains in rad/s, or else zero.
        reference: Where each joint is meant to be now, which differs from `target` on the way.
        deviation: The standard deviation of each estimate. Only `least_squares` has them.
        external_effort: The estimated external torque on each joint. It is NaN with no torque.
        external_wrench: The same as a force and a moment on a URDF's tool, along the root's axes.
        impedance: "stiff", "joint", "tool", "hand guiding", or "weighing" a load.
        mode: The controller's, such as "tracking", "guided", "holding" or "off".
    """

    position: Vector
    velocity: Vector
    effort: Vector
    desired_energy: float
    estimator: Literal["learning", "holding", "off"]
    target: Vector
    phase: Phase
    bandwidth: float
    reference: Vector
    deviation: dict[str, float]
    external_effort: Vector = ()
    external_wrench: Vector = ()
    impedance: str = "stiff"
    mode: Mode = "tracking"
