"""What a trajectory has to be before it is followed. Each refusal is an `InputError`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.limits import Limits
from pch_adaptive.errors import InputError
from pch_adaptive.reference.trajectory import Points, derivative

KINDS = ("positions", "velocities", "accelerations")
NUMBERS_PER_PIECE = 2000  # are checked at a time, so that a node can answer states in between
SHARES_OF_SEGMENT = np.linspace(0.0, 1.0, 9)  # at which the limits are checked
# A planner keeps to the limits at its points, and the curve between them may pass them a little.
POSITION_TOLERANCE = 1e-4  # rad or m
SPEED_TOLERANCE = 1.05


def points_from(times: Any, given: Sequence[Any], joints: int) -> Points:
    """Return the points, given their positions, velocities and accelerations, or None for each."""
    time = _numbers(times, "times")
    if time.ndim != 1 or not len(time):
        raise InputError("the trajectory has no points; give a list of times, and a row for each")
    arrays = [
        _numbers([] if rows is None else rows, kind)
        for kind, rows in zip(KINDS, given, strict=True)
    ]
    is_given = [array.size > 0 for array in arrays]
    if is_given[2] and not is_given[1]:
        raise InputError("the trajectory has accelerations but no velocities; give both or neither")
    tables = []
    for kind, table in zip(KINDS, arrays[: 1 + sum(is_given[1:])], strict=False):
        if table.shape != (len(time), joints) and not (joints == 1 and table.shape == time.shape):
            raise InputError(
                f"the trajectory's {kind} must be {len(time)} rows of {joints}, one for each time, "
                f"and have the shape {table.shape}"
            )
        tables.append(table.reshape(-1, joints))
    return Points(time, np.stack(tables, axis=1))


def checks(points: Points, limits: Limits, names: Sequence[str]) -> Iterator[None]:
    """Check the points and the curve through them. It yields after each piece of the work."""
    count = max(1, NUMBERS_PER_PIECE // points.table[0].size)
    for start in range(0, len(points.times), count):
        piece = points.part(start, start + count + 1)
        _require_numbers_in_order(piece, start)
        require_limits(piece, limits, names, start)
        yield


def require_limits(
    points: Points, limits: Limits, names: Sequence[str], first: int | None = None
) -> None:
    """`first` is the number of the first point, or None if that is the present reference."""
    if len(points.times) < 2:  # the way to it is checked when it is taken up
        return
    polynomials = points.polynomials()
    size = polynomials.shape[1]
    powers = SHARES_OF_SEGMENT[:, None] ** np.arange(size)
    position = powers @ polynomials
    speed = abs(powers @ derivative(size) @ polynomials) / np.diff(points.times)[:, None, None]
    low, high = np.array(limits.low), np.array(limits.high)
    if first is None:  # an arm that stands a little outside its limits may move back in
        low, high = np.minimum(low, position[0, 0]), np.maximum(high, position[0, 0])
    beyond = np.maximum(low - position, position - high) - POSITION_TOLERANCE
    too_fast = speed - SPEED_TOLERANCE * np.array(limits.speed)
    if (excess := beyond if beyond.max() > 0.0 else too_fast).max() <= 0.0:
        return

    segment, _, joint = worst = np.unravel_index(excess.argmax(), excess.shape)
    where = "on the way from where it is" if first is None else f"near point {first + segment + 1}"
    if excess is beyond:
        raise InputError(
            f"the trajectory takes {names[joint]} to {position[worst]:.4g} {where}, outside "
            f"position_limit [{limits.low[joint]:g}, {limits.high[joint]:g}]"
        )
    raise InputError(
        f"the trajectory moves {names[joint]} at {speed[worst]:.3g} {where}, and velocity_limit "
        f"is {limits.speed[joint]:g}; give it more time"
    )


def _require_numbers_in_order(points: Points, first: int) -> None:
    is_finite = np.isfinite(points.table).all(axis=(1, 2)) & np.isfinite(points.times)
    if not is_finite.all():
        raise InputError(f"the trajectory's point {first + is_finite.argmin()} is not finite")
    is_later = np.diff(points.times) > 0.0
    if not is_later.all():
        point = first + 1 + is_later.argmin()
        raise InputError(f"the trajectory's times must increase, and do not at point {point}")


def _numbers(given: Any, kind: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the trajectory's {kind} must be numbers, in rows of one length"
        ) from error
