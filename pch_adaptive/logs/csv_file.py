"""Reading the numbers of a CSV file: at NumPy's speed where it is clean, line by line where not."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, compress, islice, repeat
from math import nan
from pathlib import Path

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_columns import find_columns
from pch_adaptive.logs.csv_header import Header, find_header, split
from pch_adaptive.logs.csv_signals import as_recording
from pch_adaptive.logs.recording import MAX_ROWS, Recording

MAX_LINES_ABOVE_HEADER = 200
MAX_LINE_CHARACTERS = 100_000
CHUNK_LINES = 20_000
_WORDS_FOR_MISSING = {"", "-", "na", "n/a", "null", "none"}
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.]+)\)|([\d.]+)-")


def read_csv(
    path: Path,
    config: ControllerConfig,
    named: Mapping[str, Sequence[str]],
    progress: Callable[[float], None],
) -> Recording:
    """Return the file's time, positions, velocities and efforts. The user `named` some columns."""
    encoding, total_lines = _inspect(path)
    if total_lines > MAX_ROWS + MAX_LINES_ABOVE_HEADER:
        raise InputError(f"{path}: more than {MAX_ROWS:,} rows; cut out a part of it")
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = iter(partial(file.readline, MAX_LINE_CHARACTERS), "")
            top = list(islice(lines, MAX_LINES_ABOVE_HEADER))
            header = find_header(top, named)
            columns = find_columns(header, config, named)
            places = [column.place for role in columns for column in columns[role]]
            body = _of_our_publisher(chain(top[header.line :], lines), header)
            table = _read_table(
                body, header, places, lambda line: progress(line / (total_lines + 1))
            )
        recording = as_recording(table, columns, header, config)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error

    if "velocity" not in columns and {"q1", "p1"} <= set(header.names):
        # `reproduce` wrote this, in the paper's coordinates q.
        recording.position = recording.position @ config.dynamics.encoders.T
    return recording


def _inspect(path: Path) -> tuple[str, int]:
    """Return the file's encoding, and its number of lines."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
        file.seek(0)
        return encoding, sum(block.count(b"\n") for block in iter(partial(file.read, 2**22), b""))


def _of_our_publisher(lines: Iterator[str], header: Header) -> Iterator[str]:
    """Blank the rows of a `rostopic` file that are about other joints than its first row."""
    is_name = [name.startswith("field.name") for name in header.names]
    if not any(is_name):
        return lines
    joints = header.delimiter.join(["", *compress(header.first_row, is_name), ""])
    return (line if joints in line else "\n" for line in lines)


def _read_table(
    lines: Iterator[str], header: Header, places: Sequence[int], progress: Callable[[int], None]
) -> Array:
    """Return the columns at these places. `progress` takes the number of the last line read."""
    parts = [np.empty((0, len(places)))]
    lines_read = header.line
    while chunk := list(islice(lines, CHUNK_LINES)):
        numbers = _parse_at_once(chunk, header, places)
        if numbers is None:
            numbers = _parse_line_by_line(chunk, lines_read + 1, header, places)
        parts.append(numbers)
        lines_read += len(chunk)
        progress(lines_read)
    return np.concatenate(parts)


def _parse_at_once(lines: Sequence[str], header: Header, places: Sequence[int]) -> Array | None:
    """Return the numbers if every line is clean, or else None."""
    delimiter = header.delimiter
    lines = [line for line in lines if line != "\n"]
    delimiter_counts = set(map(str.count, lines, repeat(delimiter)))
    if delimiter_counts != {len(header.names) - 1}:
        return None
    if delimiter != ",":
        lines = [line.replace(",", ".") for line in lines]
    with suppress(ValueError):
        return np.loadtxt(
            lines, delimiter=delimiter, usecols=places, ndmin=2, quotechar='"', comments=None
        )
    return None


def _parse_line_by_line(
    lines: Sequence[str], first_number: int, header: Header, places: Sequence[int]
) -> Array:
    names = header.names
    fewest_cells = len(names) if names[-1] else len(names) - 1  # the header may end in a delimiter
    rows = []
    for number, line in enumerate(lines, first_number):
        if line.lstrip().startswith(("#", "```")):
            continue
        cells = split(line, header.delimiter)
        if not any(cells):
            continue
        if len(cells) < len(names) and not line.endswith("\n"):  # the recorder was cut off
            cells = [""] * len(names)
        if any(cells[len(names) :]) or len(cells) < fewest_cells:
            raise InputError(
                f"line {number} has {len(cells)} fields, not {len(names)}; fix or delete it"
            )
        rows.append([_parse_cell(cells[place], number, names[place]) for place in places])
    return np.reshape(rows, (-1, len(places)))


def _parse_cell(cell: str, line: int, name: str) -> float:
    if cell.lower() in _WORDS_FOR_MISSING or cell.startswith("#"):  # as in a spreadsheet's #N/A
        return nan
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("−", "-")
    try:
        match = _ACCOUNTANTS_MINUS.fullmatch(text)
        return -float(match[1] or match[2]) if match else float(text)
    except ValueError:
        raise InputError(
            f"line {line}: '{cell[:40]}' under '{name}' is not a number; fix or delete it"
        ) from None
