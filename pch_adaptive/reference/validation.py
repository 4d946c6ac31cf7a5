"""What a trajectory has to be before it is followed, by whichever way it came.

Each refusal is an `InputError`.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from math import pi, tau

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import Limits
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.reference.request import KINDS, Request
from pch_adaptive.reference.trajectory import Points

NUMBERS_PER_PIECE = 1500  # are checked at a time, so that a node can answer states in between
# A planner keeps to the limits at its points, and the curve between them may pass them a little.
POSITION_TOLERANCE = 1e-4  # rad or m
SPEED_TOLERANCE = 1.05
START_TOLERANCE = 0.01  # rad or m, by which a plan may start further outside than the joint is
MAX_LATENESS = 0.08  # s, by which the last point of a stream may be overdue
MAX_WAIT = 600.0  # s until the first point; a longer one means that it is on another clock
SAME_POSE = 0.5  # rad; a first point this near to whole turns away is where the joint is
STARTS_NOW = 0.1  # s


def validated(
    request: Request, config: ControllerConfig, held: Vector
) -> Generator[None, None, Points]:
    """Return the points in the order of `joints`. It yields after each piece of the work.

    `held` is where the joints are now, or else the setpoint counts as that. Those that the request
    leaves out stay there.
    """
    held = held or config.setpoint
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
        _require_limits(piece, _widened(config.design.limits, table[0, 0], held), config, start)
        if rows.stop <= len(table):
            yield
    return points


def validated_at_once(request: Request, config: ControllerConfig, held: Vector = ()) -> Points:
    """Return the same with no pause."""
    pieces = validated(request, config, held)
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


def require_timely(points: Points) -> None:
    """Refuse points that are over, or far ahead. Their times count from the last state."""
    clock = "its times are on the clock of the states' stamps, so check use_sim_time"
    if (late := -points.times[-1]) > MAX_LATENESS:
        raise InputError(
            f"the trajectory has ended already, {late:.3g} s before the last state; {clock}"
        )
    if (wait := points.times[0]) > MAX_WAIT:
        raise InputError(f"the trajectory would begin {wait:.3g} s after the last state; {clock}")


def on_nearest_turn(points: Points, position: Vector, config: ControllerConfig) -> Array:
    """Return the table, with each endless joint moved by whole turns if the planner counts others.

    So it does if it starts at the same pose, and a planner for a URDF keeps its angles within ±π.
    """
    table, limits = points.table, config.design.limits
    is_endless = np.array([*map(limits.is_endless, range(len(position)))])
    if not is_endless.any():
        return table
    gap = position - table[0, 0]
    shift = tau * np.round(gap / tau)
    is_same = (abs(gap - shift) < SAME_POSE) & (points.times[0] < STARTS_NOW)
    is_wrapped = (abs(table[0, 0]) <= pi) & config.profiles_setpoints
    table = table.copy()
    table[:, 0] += shift * ((is_same | is_wrapped) & is_endless & config.dynamics.revolute)
    return table


def _widened(limits: Limits, first: Array, held: Vector) -> Limits:
    """A joint that stands a little outside its limits may start there."""
    low = np.minimum(limits.low, np.maximum(first, np.subtract(held, START_TOLERANCE)))
    high = np.maximum(limits.high, np.minimum(first, np.add(held, START_TOLERANCE)))
    return replace(limits, low=low.tolist(), high=high.tolist())


def _require_limits(points: Points, allowed: Limits, config: ControllerConfig, first: int) -> None:
    """`first` is the number of the first of these points."""
    names, limits = config.joints, config.design.limits
    if len(points.times) > 1:
        position, velocity = points.positions(), points.velocities()
    else:
        position, velocity = points.table[:, :1], points.table[:, 1:2].sum(axis=1, keepdims=True)
    speed = abs(velocity)
    beyond = np.maximum(allowed.low - position, position - allowed.high) - POSITION_TOLERANCE
    too_fast = speed - SPEED_TOLERANCE * np.array(limits.speed)
    if (violation := beyond if beyond.max() > 0.0 else too_fast).max() <= 0.0:
        return

    segment, _, joint = worst = np.unravel_index(violation.argmax(), violation.shape)
    where = f"near point {first + segment + (len(points.times) > 1)}"
    if violation is beyond:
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
