"""Reading the numbers of a CSV file: at NumPy's speed where it is clean, line by line where not."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, compress, islice, repeat
from math import isfinite, nan
from operator import itemgetter
from pathlib import Path

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_header import find_header, split
from pch_adaptive.logs.recording import MAX_ROWS

MAX_LINES_ABOVE_HEADER = 1000
MAX_LINE_CHARACTERS = 100_000
CHUNK_LINES = 20_000
_WORDS_FOR_MISSING = {"", "-", "na", "n/a", "null", "none"}
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.]+)\)|([\d.]+)-")
_SPREADSHEET_ERROR = re.compile(r"#[^a-z\s]+[!?]|#\w/\w|#NV")  # such as #VALUE!, #N/A or #WERT!


@contextmanager
def open_table(path: Path, named: Mapping[str, Sequence[str]]) -> Iterator["Table"]:
    """Open a file in which the user has `named` some columns. Each refusal inside names it."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
        raw.seek(0)
        total_lines = sum(block.count(b"\n") for block in iter(partial(raw.read, 2**22), b""))
    try:
        if total_lines > MAX_ROWS + MAX_LINES_ABOVE_HEADER:
            raise InputError(f"more than {MAX_ROWS:,} rows; cut out a part of it")
        with path.open(encoding=encoding, errors="replace") as file:
            yield Table(iter(partial(file.readline, MAX_LINE_CHARACTERS), ""), total_lines, named)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error


class Table:
    """The lines of an open file. Its rows can be read once.

    Attributes:
        header: What stands above them.
        foreign_rows: How many were left out, since a `rostopic` file has other joints in them.
    """

    def __init__(
        self, lines: Iterator[str], total_lines: int, named: Mapping[str, Sequence[str]]
    ) -> None:
        top = list(islice(lines, MAX_LINES_ABOVE_HEADER))
        self.header = find_header(top, named)
        self.foreign_rows = 0
        self._total_lines = total_lines
        self._body = chain(top[self.header.line :], lines)

    def read(self, places: Sequence[int], progress: Callable[[float], None]) -> Array:
        """Return the columns at these places, with NaN where a value is missing."""
        parts, lines_read = [np.empty((0, len(places)))], self.header.line
        while chunk := self._of_our_publisher(list(islice(self._body, CHUNK_LINES))):
            numbers = self._parse_at_once(chunk, places)
            if numbers is None:
                rows = [row for _, row in self._rows(chunk, lines_read + 1, places)]
                numbers = np.reshape(rows, (-1, len(places)))
            parts.append(numbers)
            lines_read += len(chunk)
            progress(lines_read / (self._total_lines + 1))
        return np.concatenate(parts)

    def read_complete(self, places: Sequence[int]) -> Array:
        """Return the same, or refuse the first value that is missing."""
        rows = []
        for line, row in self._rows(self._body, self.header.line + 1, places):
            for place, value in zip(places, row, strict=True):
                if not isfinite(value):
                    name = self.header.names[place]
                    raise InputError(f"line {line} has no number under '{name}'; fix or delete it")
            rows.append(row)
        return np.reshape(rows, (-1, len(places)))

    def _of_our_publisher(self, lines: list[str]) -> list[str]:
        """Blank the rows that are about other joints than the first row."""
        is_name = [name.startswith("field.name") for name in self.header.names]
        if not any(is_name):
            return lines
        joints = self.header.delimiter.join(["", *compress(self.header.first_row, is_name), ""])
        self.foreign_rows += sum(joints not in line for line in lines if line.strip())
        return [line if joints in line else "\n" for line in lines]

    def _parse_at_once(self, lines: Sequence[str], places: Sequence[int]) -> Array | None:
        """Return the numbers if every line is clean, or else None."""
        delimiter = self.header.delimiter
        lines = [line for line in lines if line != "\n"]
        delimiter_counts = set(map(str.count, lines, repeat(delimiter)))
        if delimiter_counts != {len(self.header.names) - 1} or "#" in map(itemgetter(0), lines):
            return None
        if delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        with suppress(ValueError):
            return np.loadtxt(
                lines, delimiter=delimiter, usecols=places, ndmin=2, quotechar='"', comments=None
            )
        return None

    def _rows(
        self, lines: Iterable[str], first_number: int, places: Sequence[int]
    ) -> Iterator[tuple[int, list[float]]]:
        """Yield the number and the values of each line that is no comment."""
        names = self.header.names
        fewest_cells = len(names) - (not names[-1])  # the header may end in a delimiter
        for number, line in enumerate(lines, first_number):
            cells = split(line, self.header.delimiter)
            is_marked = line.lstrip().startswith(("#", "```"))
            if not any(cells) or (is_marked and not _is_spreadsheet_error(cells)):
                continue
            is_cut_off = not line.endswith("\n")  # by the recorder
            if len(cells) < len(names) and (is_cut_off or is_marked):
                cells = [""] * len(names)
            if any(cells[len(names) :]) or len(cells) < fewest_cells:
                raise InputError(
                    f"line {number} has {len(cells)} fields, not {len(names)}; fix or delete it"
                )
            yield number, [_parse_cell(cells[place], number, names[place]) for place in places]


def _is_spreadsheet_error(cells: Sequence[str]) -> bool:
    """Return whether a line that begins with # is a row. A narrow column shows only those signs."""
    is_too_narrow = re.fullmatch("###+", cells[0]) and re.match(r"[-+.]?\d", "".join(cells[1:2]))
    return bool(is_too_narrow or _SPREADSHEET_ERROR.fullmatch(cells[0]))


def _parse_cell(cell: str, line: int, name: str) -> float:
    if cell.lower() in _WORDS_FOR_MISSING or cell.startswith(("#", "Err:")):
        return nan
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("−", "-")
    try:
        match = _ACCOUNTANTS_MINUS.fullmatch(text)
        return -float(match[1] or match[2]) if match else float(text)
    except ValueError:
        raise InputError(
            f"line {line}: '{cell[:40]}' under '{name}' is not a number; fix or delete it"
        ) from None
