"""Finding a CSV file's header, and which of its columns hold what."""

import csv
import re
from collections.abc import Mapping, Sequence
from math import pi, tau
from typing import NamedTuple

from pch_adaptive.config.node import Config
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.logs.recording import ANGLE_UNITS, TIME_UNITS

DELIMITERS = ",;\t| "
_NAMES = {
    "time": "time t timestamp stamp seconds sec secs",
    "position": "position pos q angle theta θ phi",
    "velocity": "velocity vel v dq qd qdot speed omega ω dtheta thetadot angularvelocity",
    "effort": "effort torque tau τ u force command cmd",
}
ROLES = tuple(_NAMES)
_UNITS = {
    "time": TIME_UNITS | {"sec": 1.0, "seconds": 1.0, "µs": 1e-6, "μs": 1e-6},
    "position": ANGLE_UNITS | {"°": pi / 180, "degrees": pi / 180, "rev": tau, "m": 1.0},
    "velocity": {"rad/s": 1.0, "deg/s": pi / 180, "°/s": pi / 180, "rpm": tau / 60, "m/s": 1.0},
    "effort": {"nm": 1.0, "n": 1.0, "mnm": 1e-3},
}
_UNITS["velocity"] |= {"rads": 1.0, "degs": pi / 180, "dps": pi / 180}
_SUFFIXES = "ms|us|ns|s|sec|rad|deg|degrees|rad[_/]?s|deg[_/]?s|dps|rpm|nm|mnm"


class Column(NamedTuple):
    """Where a signal is, and its factor to SI if the header states a unit."""

    place: int
    scale: float | None


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's fields."""
    text = line.strip() if delimiter == " " else line
    return [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    ]


def as_header(line: str, given: Mapping[str, Sequence[str]]) -> tuple[str, list[str]] | None:
    """Return the delimiter and the names, if this line has a time column and two others."""
    times = {_parse(name)[0] for name in given.get("time", _NAMES["time"].split())}
    for delimiter in DELIMITERS:
        names = split(line.lstrip("#% "), delimiter)
        if len(names) >= 3 and any(_parse(name)[0] in times for name in names):
            return delimiter, names
    return None


def find_columns(
    names: Sequence[str], config: Config, given: Mapping[str, Sequence[str]]
) -> dict[str, list[Column]]:
    """Return each role's columns, one for each joint. Only the velocity may have none."""
    joints, keys = range(len(config["joints"])), [_parse(name)[0] for name in names]
    owners = {
        "time": [0],
        "position": joints,
        "velocity": joints,
        "effort": config.mechanism.driven,
    }
    columns = {}
    for role, owner in owners.items():
        if role in given:
            options = [{_parse(name)[0]} for name in given[role]]
            for name in given[role]:
                if _parse(name)[0] not in keys:
                    raise InputError(f"--column {role}: no column '{name}'; {suggest(name, names)}")
        else:
            options = [_spellings(role, j, config["joints"][j], len(owner) == 1) for j in owner]
        found = [[place for place, key in enumerate(keys) if key in option] for option in options]
        mend = f"pass --column {role}={','.join(['NAME'] * len(owner))}"
        if twice := next((places for places in found if len(places) > 1), None):
            raise InputError(
                f"{' and '.join(repr(names[p]) for p in twice)} could each be the {role}; {mend}"
            )
        if (len(found) != len(owner) or not all(found)) and (role != "velocity" or any(found)):
            raise InputError(f"need {len(owner)} {role} column(s) among {', '.join(names)}; {mend}")
        columns[role] = [
            Column(place, _scale(role, names[place])) for (place,) in filter(None, found)
        ]
    return columns


def _spellings(role: str, index: int, joint: str, alone: bool) -> set[str]:
    """Return the ways to name a joint's column: pos2, elbow_pos, elbow_joint/position and so on."""
    name = _parse(joint)[0]
    tags = {name, name.removesuffix("joint"), str(index + 1), f"joint{index + 1}"}
    tags |= {"", "meas", "measured"} if alone else set()
    return {
        text for word in _NAMES[role].split() for tag in tags for text in (word + tag, tag + word)
    }


def _parse(name: str) -> tuple[str, str]:
    """Return a column's name and its unit, without case or punctuation."""
    pattern = rf"(.+?)(?:\s*[(\[]([^\d)\]]+)[)\]]|[_ /]({_SUFFIXES}))?"
    match = re.fullmatch(pattern, name.lower().strip(), re.DOTALL)
    stem, unit = (match[1], match[2] or match[3] or "") if match else ("", "")
    return re.sub(r"[\W_]", "", stem), re.sub(r"[\s·*._-]", "", unit)


def _scale(role: str, name: str) -> float | None:
    if (unit := _parse(name)[1]) and unit not in _UNITS[role]:
        raise InputError(f"column '{name}': convert it to one of {', '.join(_UNITS[role])}")
    return _UNITS[role].get(unit)
