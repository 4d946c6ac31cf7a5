"""Reading the numbers of a CSV file: at NumPy's speed where it is clean, line by line where not."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice, repeat
from math import nan
from pathlib import Path

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.config.parameter_file import encoding_of
from pch_adaptive.core.algebra import Array
from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_header import as_header, find_columns, split
from pch_adaptive.logs.recording import MOST_ROWS, Recording

PREAMBLE = 200  # lines that may stand above the header
LONGEST_LINE = 100_000  # characters
CHUNK = 20_000  # lines
_MISSING = {"", "na", "n/a", "null", "none"}


def read_csv(
    path: Path,
    config: Config,
    given: Mapping[str, Sequence[str]],
    progress: Callable[[float], None],
) -> Recording:
    """Return the file's time, positions, velocities and efforts."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
        raw.seek(0)
        total = sum(block.count(b"\n") for block in iter(lambda: raw.read(2**22), b""))
    if total > MOST_ROWS + PREAMBLE:
        raise InputError(f"{path}: more than {MOST_ROWS:,} rows; cut out a part of it")
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = iter(partial(file.readline, LONGEST_LINE), "")
            start = list(islice(lines, PREAMBLE))
            number, delimiter, names = _find_header(start, given)
            columns = find_columns(names, config, given)
            places = [column.place for role in columns for column in columns[role]]
            rest, parts = chain(start[number:], lines), [np.empty((0, len(places)))]
            while chunk := list(islice(rest, CHUNK)):
                parts.append(_numbers(chunk, number, delimiter, names, places))
                progress((number := number + len(chunk)) / (total + 1))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error

    edges = np.cumsum([len(found) for found in columns.values()])
    signals = dict(zip(columns, np.split(np.concatenate(parts), edges[:-1], axis=1), strict=True))
    stated = {role: 1.0 for role in columns if any(column.scale for column in columns[role])}
    for role in stated:
        signals[role] *= [column.scale or 1.0 for column in columns[role]]
    time, position, velocity, effort = signals.values()
    if not velocity.shape[1]:
        velocity = np.full_like(position, nan)
        if {"q1", "p1"} <= set(names):  # from `reproduce`, in the paper's coordinates
            position = position @ np.array(config.mechanism.encoders, dtype=float).T
    return Recording(time[:, 0], position, velocity, effort, stated)


def _find_header(
    lines: Sequence[str], given: Mapping[str, Sequence[str]]
) -> tuple[int, str, list[str]]:
    """Return the last line above the data that could be one: a title may mention time as well."""
    found = None
    for number, line in enumerate(lines, 1):
        if header := as_header(line.replace("\0", ""), given):
            found = number, *header
        elif found and re.match(r"""[\s"',;]*[-+.]?\d""", line):
            break
    if not found:
        raise InputError("no header line with a time column; add one, or pass --column time=NAME")
    return found


def _numbers(
    lines: Sequence[str], offset: int, delimiter: str, names: Sequence[str], places: Sequence[int]
) -> Array:
    if delimiter != " " and {*map(str.count, lines, repeat(delimiter))} == {len(names) - 1}:
        plain = lines if delimiter == "," else [line.replace(",", ".") for line in lines]
        with suppress(ValueError):
            return np.loadtxt(
                plain, delimiter=delimiter, usecols=places, ndmin=2, quotechar='"', comments=None
            )
    rows = []
    for number, line in enumerate(lines, offset + 1):
        if line.lstrip().startswith("#") or not any(cells := split(line, delimiter)):
            continue
        if len(cells) < len(names) and not line.endswith("\n"):  # the recorder was cut off
            cells = [""] * len(names)
        if any(cells[len(names) :]) or len(cells) < len(names) - (not names[-1]):
            raise InputError(
                f"line {number} has {len(cells)} fields, not {len(names)}; mend or delete it"
            )
        rows.append([_number(cells[place], number, names[place]) for place in places])
    return np.reshape(rows, (-1, len(places)))


def _number(cell: str, line: int, name: str) -> float:
    try:
        return nan if cell.lower() in _MISSING else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(
            f"line {line}: '{cell[:40]}' under '{name}' is not a number; mend or delete it"
        ) from None
