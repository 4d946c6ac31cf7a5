"""Finding a CSV file's header, and any row of units under it."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_labels import UNITS, WORDS, labels_of, name_and_unit, plain_unit, tool_of

DELIMITERS = ",;\t| "
FORMULA_SIGNS = "=+-@"  # a spreadsheet runs a cell that begins with one, unless ' comes first
_ESCAPED_FORMULA = re.compile(f"^'(?='*[{re.escape(FORMULA_SIGNS)}])")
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


def as_cell(name: str) -> str:
    """Return a column's name in a form that stays one cell of text in a spreadsheet."""
    text = f"'{name}" if name.lstrip("' \t").startswith(tuple(FORMULA_SIGNS)) else name
    needs_quotes = any(character in text for character in ',;\t"\r\n')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def find_header(lines: Sequence[str], named: Mapping[str, Sequence[str]]) -> Header:
    """Return the last line above the data that could be one: a title may mention time as well."""
    words_for_time = {name_and_unit(name)[0] for name in named.get("time", WORDS["time"].split())}
    found, is_plain = None, False
    for number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith("#")
        if found and _is_units(cells := split(line.lstrip("#"), found.delimiter), found):
            found = found._replace(line=number, units=[*map(plain_unit, cells)])
        elif header := not (is_plain and is_comment) and _as_header(number, line, words_for_time):
            found, is_plain = header, not is_comment
        elif found and _STARTS_WITH_NUMBER.match(line):
            return found._replace(first_row=cells)
    if not found and any("\0" in line for line in lines):
        raise InputError("this is neither text nor a bag; give a CSV file or a bag")
    if not found:
        fix = "add one, or in a log name that column with --column time=NAME"
        raise InputError(f"no header line with a time column; {fix}")
    return found


def _as_header(number: int, line: str, words_for_time: set[str]) -> Header | None:
    """Return the header, if this line has a time column and two others, or else a position."""
    text = line.replace("\0", "").lstrip("#% ")
    for delimiter in DELIMITERS:
        names = [_ESCAPED_FORMULA.sub("", name) for name in split(text, delimiter)]
        has_time = any(name_and_unit(name)[0] in words_for_time for name in names)
        is_wide = len(names) >= 3 or any(label.role == "position" for label in labels_of(names))
        if len(names) >= 2 and is_wide and (has_time or tool_of(names)):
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
