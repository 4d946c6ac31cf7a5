"""Finding a CSV file's header, and which of its columns hold what."""

import csv
import re
from collections.abc import Mapping, Sequence
from math import pi, tau
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.logs.recording import ANGLE_UNITS, TIME_UNITS

DELIMITERS = ",;\t| "
_WORDS = {
    "time": "time t timestamp stamp seconds sec secs",
    "position": "position pos q angle theta θ phi",
    "velocity": "velocity vel v dq qd qdot speed omega ω dtheta thetadot angularvelocity",
    "effort": "effort torque tau τ u force command cmd",
}
ROLES = tuple(_WORDS)
_DEGREE = pi / 180
_UNITS = {
    "time": TIME_UNITS | {"sec": 1.0, "seconds": 1.0, "µs": 1e-6, "μs": 1e-6},
    "position": ANGLE_UNITS | {"°": _DEGREE, "degrees": _DEGREE, "rev": tau, "m": 1.0},
    "velocity": {"rad/s": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE, "rpm": tau / 60, "m/s": 1.0}
    | {"rads": 1.0, "degs": _DEGREE, "dps": _DEGREE},
    "effort": {"nm": 1.0, "n": 1.0, "mnm": 1e-3},
}
_UNIT_SUFFIXES = "ms|us|ns|s|sec|rad|deg|degrees|rad[_/]?s|deg[_/]?s|dps|rpm|nm|mnm"
_NAME_AND_UNIT = re.compile(  # as in "angle", "angle [deg]", "angle (deg)" and "angle_deg"
    rf"(?P<name>.+?)(?:\s*[(\[](?P<bracketed>[^\d)\]]+)[)\]]|[_ /](?P<suffix>{_UNIT_SUFFIXES}))?",
    re.DOTALL,
)
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;]*[-+.]?\d""")


class Header(NamedTuple):
    """The line that names the columns. `line` is its number, from 1."""

    line: int
    delimiter: str
    names: list[str]


class Column(NamedTuple):
    """Where a signal is, and its factor to SI if the header states a unit."""

    place: int
    scale: float | None


class _Label(NamedTuple):
    """A column's name and unit, without case or punctuation."""

    name: str
    unit: str


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's fields."""
    text = line.strip() if delimiter == " " else line
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_header(lines: Sequence[str], named: Mapping[str, Sequence[str]]) -> Header:
    """Return the last line above the data that could be one: a title may mention time as well."""
    words_for_time = {_label(name).name for name in named.get("time", _WORDS["time"].split())}
    found = None
    for number, line in enumerate(lines, 1):
        if header := _as_header(number, line, words_for_time):
            found = header
        elif found and _STARTS_WITH_NUMBER.match(line):
            break
    if not found:
        raise InputError("no header line with a time column; add one, or pass --column time=NAME")
    return found


def find_columns(
    names: Sequence[str], config: ControllerConfig, named: Mapping[str, Sequence[str]]
) -> dict[str, list[Column]]:
    """Return each role's columns, one for each joint. Only the velocity may have none."""
    every_joint = range(len(config.joints))
    joints_by_role: dict[str, Sequence[int]] = {
        "time": [0],
        "position": every_joint,
        "velocity": every_joint,
        "effort": config.dynamics.driven,
    }
    columns = {}
    for role, joints in joints_by_role.items():
        if role in named:
            spellings = [{_existing(role, name, names)} for name in named[role]]
        else:
            spellings = [_spellings(role, j, config.joints[j], len(joints) == 1) for j in joints]
        places = _find_places(role, names, spellings, len(joints))
        columns[role] = [Column(place, _scale(role, names[place])) for place in places]
    return columns


def _as_header(number: int, line: str, words_for_time: set[str]) -> Header | None:
    """Return the header, if this line has a time column and two others."""
    text = line.replace("\0", "").lstrip("#% ")
    for delimiter in DELIMITERS:
        names = split(text, delimiter)
        if len(names) >= 3 and any(_label(name).name in words_for_time for name in names):
            return Header(number, delimiter, names)
    return None


def _existing(role: str, name: str, names: Sequence[str]) -> str:
    """Return the plain form of a name that the user gave, if there is such a column."""
    plain = _label(name).name
    if plain not in (_label(each).name for each in names):
        raise InputError(f"--column {role}: no column '{name}'; {suggest(name, names)}")
    return plain


def _spellings(role: str, index: int, joint: str, alone: bool) -> set[str]:
    """Return the ways to name a joint's column: pos2, elbow_pos, elbow_joint/position and so on."""
    name = _label(joint).name
    tags = {name, name.removesuffix("joint"), str(index + 1), f"joint{index + 1}"}
    if alone:
        tags |= {"", "meas", "measured"}
    words = _WORDS[role].split()
    return {text for word in words for tag in tags for text in (word + tag, tag + word)}


def _find_places(
    role: str, names: Sequence[str], spellings: Sequence[set[str]], needed: int
) -> list[int]:
    """Return the place of the one column that has each set of spellings."""
    plain_names = [_label(name).name for name in names]
    matches = [
        [place for place, name in enumerate(plain_names) if name in accepted]
        for accepted in spellings
    ]
    mend = f"pass --column {role}={','.join(['NAME'] * needed)}"
    for places in matches:
        if len(places) > 1:
            rivals = " and ".join(repr(names[place]) for place in places)
            raise InputError(f"{rivals} could each be the {role}; {mend}")
    if role == "velocity" and not any(matches):
        return []
    if len(matches) != needed or not all(matches):
        raise InputError(f"need {needed} {role} column(s) among {', '.join(names)}; {mend}")
    return [places[0] for places in matches]


def _label(column: str) -> _Label:
    match = _NAME_AND_UNIT.fullmatch(column.lower().strip())
    if not match:
        return _Label("", "")
    unit = match["bracketed"] or match["suffix"] or ""
    return _Label(re.sub(r"[\W_]", "", match["name"]), re.sub(r"[\s·*._-]", "", unit))


def _scale(role: str, column: str) -> float | None:
    unit = _label(column).unit
    if unit and unit not in _UNITS[role]:
        raise InputError(f"column '{column}': convert it to one of {', '.join(_UNITS[role])}")
    return _UNITS[role].get(unit)
