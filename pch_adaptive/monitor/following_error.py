"""Has a joint fallen far behind its reference?"""

from collections.abc import Sequence

from pch_adaptive.core.arrays import Vector

MAX_FOLLOWING_ERROR = 0.2  # rad or m


def following_errors(joints: Sequence[str], position: Vector, reference: Vector) -> list[str]:
    """Return a warning for each such joint."""
    return [
        f"{joint} is over {MAX_FOLLOWING_ERROR:g} from its reference: check that nothing blocks "
        "it, that its drive is on, and effort_limit"
        for joint, actual, desired in zip(joints, position, reference, strict=True)
        if abs(actual - desired) > MAX_FOLLOWING_ERROR
    ]
