"""What a trajectory has to be before it is followed, by whichever way it came.

Each refusal is an `InputError`.
"""

from collections.abc import Generator, Sequence

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import Limits
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.reference.request import KINDS, Request
from pch_adaptive.reference.trajectory import Points, derivative

NUMBERS_PER_PIECE = 1500  # are checked at a time, so that a node can answer states in between
FRACTIONS_OF_SEGMENT = np.linspace(0.0, 1.0, 9)  # at which the limits are checked
# A planner keeps to the limits at its points, and the curve between them may pass them a little.
POSITION_TOLERANCE = 1e-4  # rad or m
SPEED_TOLERANCE = 1.05


def validated(
    request: Request, config: ControllerConfig, held: Vector
) -> Generator[None, None, Points]:
    """Return the points in the order of `joints`. It yields after each piece of the work.

    Joints that the request leaves out stay at `held`.
    """
    require_motor_at_each_joint(config)
    columns = _columns(request.names, config)
    tables = _given_tables(request)
    table = np.empty((len(request.times), len(tables), len(config.joints)))
    points = Points(request.times, table)
    count = max(1, NUMBERS_PER_PIECE // table[0].size)
    for start in range(0, len(table), count):
        rows = slice(start, start + count + 1)
        table[rows] = 0.0
        table[rows, 0] = held
        for kind, given in enumerate(tables):
            table[rows, kind, columns] = given[rows]
        piece = points.part(rows.start, rows.stop)
        _require_numbers_in_order(piece, start)
        require_limits(piece, config.design.limits, config.joints, start)
        yield
    return points


def validated_at_once(request: Request, config: ControllerConfig) -> Points:
    """Return the same with no pause. Joints that the request leaves out are at the setpoint."""
    pieces = validated(request, config, config.setpoint)
    while (points := next_piece(pieces)) is None:
        pass
    return points


def next_piece(validation: Generator[None, None, Points]) -> Points | None:
    """Do one piece of `validated`, and return the points if that was the last."""
    try:
        next(validation)
    except StopIteration as done:
        points: Points = done.value
        return points
    return None


def require_motor_at_each_joint(config: ControllerConfig) -> None:
    """Refuse a trajectory for a mechanism that could not follow one."""
    if not config.dynamics.is_fully_actuated:
        raise InputError(
            f"'{config.system_name}' has a joint with no motor, so it cannot follow a "
            "trajectory; change the setpoint"
        )


def require_limits(
    points: Points, limits: Limits, names: Sequence[str], first: int | None = None
) -> None:
    """`first` is the number of the first point, or None if that is the present reference."""
    if len(points.times) < 2:  # the way to it is checked when it is taken up
        return
    polynomials = points.polynomials()
    size = polynomials.shape[1]
    powers = FRACTIONS_OF_SEGMENT[:, None] ** np.arange(size)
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


def _columns(names: Sequence[str], config: ControllerConfig) -> list[int]:
    if not names:
        raise InputError(f"the trajectory has no joint_names; give {', '.join(config.joints)}")
    for name in names:
        if name not in config.joints:
            raise InputError(
                f"the trajectory's '{name}' is no joint; {suggest(name, config.joints)}"
            )
        if names.count(name) > 1:
            raise InputError(f"the trajectory names '{name}' twice")
    missing = [name for name in config.joints if name not in names]
    if missing and not config.trajectory.allow_partial:
        raise InputError(
            f"the trajectory leaves out {', '.join(missing)}; give every joint, or set "
            "trajectory.allow_partial to true"
        )
    return [config.joints.index(name) for name in names]


def _given_tables(request: Request) -> Sequence[Array]:
    if request.times.ndim != 1 or not len(request.times):
        raise InputError("the trajectory has no points; give a list of times, and a row for each")
    _, velocities, accelerations = request.tables
    if accelerations.size and not velocities.size:
        raise InputError("the trajectory has accelerations but no velocities; give both or neither")
    tables = request.tables[: 3 if accelerations.size else 2 if velocities.size else 1]
    rows, joints = len(request.times), len(request.names)
    for kind, table in zip(KINDS, tables, strict=False):
        if table.shape != (rows, joints):
            raise InputError(
                f"the trajectory's {kind} must be {rows} rows of {joints}, one for each time; "
                f"there are {len(table)}, with {table.shape[-1]} {kind} for {joints} joints"
            )
    return tables
