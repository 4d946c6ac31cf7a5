"""Finding a CSV file's header, and any row of units under it."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_labels import UNITS, WORDS, name_and_unit, plain_unit, tool_of

DELIMITERS = ",;\t| "
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;]*[-+.]?\d""")


class Header(NamedTuple):
    """What stands above the data.

    Attributes:
        line: The number of its last line, from 1.
        delimiter: Between the fields.
        names: Of the columns.
        units: That of each column from a row of units, or "".
        first_row: The fields of the first line of data.
    """

    line: int
    delimiter: str
    names: list[str]
    units: list[str]
    first_row: list[str]

    def first_cell(self, place: int) -> str:
        """Return a column's first value, or ""."""
        return self.first_row[place] if place < len(self.first_row) else ""


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's fields."""
    text = line.strip() if delimiter == " " else line
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_header(lines: Sequence[str], named: Mapping[str, Sequence[str]]) -> Header:
    """Return the last line above the data that could be one: a title may mention time as well."""
    words_for_time = {name_and_unit(name)[0] for name in named.get("time", WORDS["time"].split())}
    found = None
    for number, line in enumerate(lines, 1):
        if found and _is_units(cells := split(line, found.delimiter), found):
            found = found._replace(line=number, units=[*map(plain_unit, cells)])
        elif header := _as_header(number, line, words_for_time):
            found = header
        elif found and _STARTS_WITH_NUMBER.match(line):
            return found._replace(first_row=cells)
    if not found and any("\0" in line for line in lines):
        raise InputError("this is neither text nor a bag; give a CSV file or a bag")
    if not found:
        raise InputError("no header line with a time column; add one, or pass --column time=NAME")
    return found


def _as_header(number: int, line: str, words_for_time: set[str]) -> Header | None:
    """Return the header, if this line has a time column and two others."""
    text = line.replace("\0", "").lstrip("#% ")
    for delimiter in DELIMITERS:
        names = split(text, delimiter)
        has_time = any(name_and_unit(name)[0] in words_for_time for name in names)
        if len(names) >= 3 and (has_time or tool_of(names)):
            return Header(number, delimiter, names, [""] * len(names), [])
    return None


def _is_units(cells: Sequence[str], header: Header) -> bool:
    """A row of units holds no number. It has a unit that we know, or else only dashes."""
    if len(cells) != len(header.names) or not any(cells) or any(header.units):
        return False
    units = set(map(plain_unit, cells))
    if any(re.match(r"[\d,]+(e|$)", unit) and unit != "1" for unit in units):
        return False
    return units == {""} or any(unit in known for known in UNITS.values() for unit in units)
