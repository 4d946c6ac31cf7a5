"""A user's pose or wrench, checked."""

from math import hypot, isfinite

import numpy as np
from numpy.typing import ArrayLike

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.rotations import rotation_of
from pch_adaptive.errors import InputError

MAX_QUATERNION_ERROR = 0.05  # of its length
FURTHEST = 1e6  # m, N or N·m; the square of a far greater number would overflow


def pose_of(position: ArrayLike, orientation: ArrayLike) -> Array:
    """Return the 4 by 4 frame of a position and a quaternion x, y, z, w, or raise `InputError`."""
    pose = np.eye(4)
    pose[:3, 3] = np.clip(_finite(position, 3, "position"), -FURTHEST, FURTHEST)
    quaternion = _finite(orientation, 4, "orientation")
    if abs(hypot(*quaternion) - 1.0) > MAX_QUATERNION_ERROR:
        raise InputError(
            f"the target's orientation {quaternion} has the length {hypot(*quaternion):.3g}; "
            "give a unit quaternion x, y, z, w"
        )
    pose[:3, :3] = rotation_of(quaternion)
    return pose


def wrench_of(force: ArrayLike, torque: ArrayLike) -> Array:
    """Return them as two rows, or raise `InputError`."""
    rows = [_finite(force, 3, "force"), _finite(torque, 3, "torque")]
    return np.asarray(np.clip(rows, -FURTHEST, FURTHEST))


def _finite(given: ArrayLike, size: int, what: str) -> list[float]:
    try:
        numbers: list[float] = np.array(given, dtype=float).reshape(size).tolist()
    except (TypeError, ValueError) as error:
        raise InputError(f"the target's {what} {given!r} must be {size} numbers") from error
    if not all(map(isfinite, numbers)):
        raise InputError(f"the target's {what} {numbers} must be finite")
    return numbers
