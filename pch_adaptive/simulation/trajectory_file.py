"""A trajectory as a CSV file: `time`, each `<joint>_position`, and perhaps its derivatives."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError
from pch_adaptive.reference.trajectory import Points

SUFFIXES = ("position", "velocity", "acceleration")


def read_trajectory(path: str | Path, joints: Sequence[str]) -> Points:
    """Return the points of these joints. Lines that begin with # are comments."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a trajectory") from error
    lines = data.decode(encoding_of(data), "replace").splitlines()
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]
    if len(numbered) < 2:
        raise InputError(f"{path}: no points; give a header and a row for each point")
    header, *rows = csv.reader((line for _, line in numbered), skipinitialspace=True)
    table = np.empty((len(rows), len(header)))
    for place, row in enumerate(rows):
        try:
            (table[place],) = np.array(row, dtype=float).reshape(1, len(header))
        except ValueError as error:
            line = numbered[place + 1][0]
            raise InputError(f"{path} line {line}: give {len(header)} numbers") from error

    order = max(
        k for k, kind in enumerate(SUFFIXES, 1) if k == 1 or f"{joints[0]}_{kind}" in header
    )
    names = _column_names(joints, order)
    if missing := [name for name in names if name not in header]:
        raise InputError(f"{path}: there is no column {missing[0]}")
    table = table[:, [header.index(name) for name in names]]
    return Points(table[:, 0], table[:, 1:].reshape(len(rows), order, len(joints)))


def columns_of(points: Points, joints: Sequence[str]) -> dict[str, Array]:
    """Return the columns of a file that has these points."""
    signals = [points.times, *points.table.reshape(len(points.times), -1).T]
    return dict(zip(_column_names(joints, points.table.shape[1]), signals, strict=True))


def _column_names(joints: Sequence[str], order: int) -> list[str]:
    return ["time", *(f"{joint}_{kind}" for kind in SUFFIXES[:order] for joint in joints)]
