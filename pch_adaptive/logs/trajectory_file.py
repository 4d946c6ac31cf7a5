"""A trajectory as a CSV file: the time, each joint's position, and perhaps its derivatives."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_columns import DERIVATIVES, find_trajectory_columns
from pch_adaptive.logs.csv_table import open_table
from pch_adaptive.reference.trajectory import Points

_LOG = logging.getLogger(__name__)


def read_trajectory(path: str | Path, joints: Sequence[str]) -> Points:
    """Return the points of these joints. The file is read as a log is, but may lack no value."""
    try:
        with open_table(Path(path), named={}) as file:
            columns = find_trajectory_columns(file.header, joints)
            places = [column.place for column in columns]
            table = file.read_complete(places) * [column.scale or 1.0 for column in columns]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a trajectory") from error
    if not len(table):
        raise InputError(f"{path}: no points; give a header and a row for each point")
    if others := [name for at, name in enumerate(file.header.names) if name and at not in places]:
        _LOG.warning(f"warning: {path}: passed over the columns {', '.join(others)}")
    return Points(table[:, 0], table[:, 1:].reshape(len(table), -1, len(joints)))


def columns_of(points: Points, joints: Sequence[str]) -> dict[str, Array]:
    """Return the columns of a file that has these points."""
    kinds = DERIVATIVES[: points.table.shape[1]]
    names = ["time", *(f"{joint}_{kind}" for kind in kinds for joint in joints)]
    signals = [points.times, *points.table.reshape(len(points.times), -1).T]
    return dict(zip(names, signals, strict=True))
