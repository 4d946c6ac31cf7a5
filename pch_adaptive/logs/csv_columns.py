"""Which columns of a CSV file hold which signal of which joint. It never guesses among joints."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.logs.csv_header import Header
from pch_adaptive.logs.csv_labels import (
    CURRENT_UNITS,
    UNITS,
    Label,
    labels_of,
    name_and_unit,
    plain,
    tool_of,
)
from pch_adaptive.logs.recording import how_to_name_joints

ROLES = ("time", "position", "velocity", "effort")  # that the user can name
DERIVATIVES = ("position", "velocity", "acceleration")
MAX_NAMES_SHOWN = 8
NO_JOINT = ("", "meas", "measured")
UR_JOINTS = ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
_NUMBER = re.compile(r"(?:joint)?(\d+)")


class Column(NamedTuple):
    """Where a signal is, and its factor to SI if the header states a unit."""

    place: int
    scale: float | None
    is_current: bool


def find_columns(
    header: Header, config: ControllerConfig, named: Mapping[str, Sequence[str]]
) -> dict[str, list[Column]]:
    """Return the columns of the time, the positions and the efforts, and of any other role."""
    finder = _Finder(header, config.joints, config.dynamics.driven, named)
    found = {role: finder.find(role) for role in ROLES}
    if "effort" not in named:
        commands: list[Column] = []
        try:
            commands = finder.find("command")
        except InputError:
            if not found["effort"]:  # otherwise they are not needed
                raise
        found["effort"] = found["effort"] or finder.find("current", unless=commands)
        found |= {"command": commands} if found["effort"] else {"effort": commands}
    if any(column.is_current for column in found["effort"]):
        found |= {role: finder.find(role) for role in ("target_current", "target_moment")}
    for role in ("time", "position", "effort"):
        if not found[role]:
            raise InputError(f"no {role} column {finder.among(role, how_to_name_joints(config))}")
    return {role: columns for role, columns in found.items() if columns}


def find_trajectory_columns(header: Header, joints: Sequence[str]) -> list[Column]:
    """Return the column of the time, and then each joint's for as many `DERIVATIVES` as it has."""
    finder = _Finder(header, joints, driven=(), named=None)
    finder.prefer_our_names()
    order = max(k for k, role in enumerate(DERIVATIVES, 1) if k == 1 or finder.has_any(role))
    columns = []
    for role in ("time", *DERIVATIVES[:order]):
        if not (found := finder.find(role)):
            raise InputError(f"no {role} column {finder.among(role, 'set joints to those')}")
        columns += found
    return columns


class _Finder:
    """`named` is None where the user has no way to name a column."""

    def __init__(
        self,
        header: Header,
        joints: Sequence[str],
        driven: Sequence[int],
        named: Mapping[str, Sequence[str]] | None,
    ) -> None:
        self._header = header
        self._names = joints
        self._driven = driven
        self._may_name = named is not None
        self._named = named or {}
        self._labels = [_with_joints_name(label, header) for label in labels_of(header.names)]

    def find(self, role: str, unless: Sequence[Column] = ()) -> list[Column]:
        """Return a role's column for each joint, or none. A plain current yields to `unless`."""
        if role in self._named:
            return self._as_named(role)
        if unless and not tool_of(self._header.names):
            return []
        ours, names = self._our_names(role), self._header.names
        if role != "time" and all(names.count(name) == 1 for name in ours):
            return [self._column(Label(names.index(name), role, "", "")) for name in ours]
        of_role = [label for label in self._labels if label.role == role]
        for rank in sorted({label.rank for label in of_role}):
            labels = [label for label in of_role if label.rank == rank]
            has_other = len(of_role) > len(labels)
            if role == "time" and has_other and self._is_zero(labels[0]):
                continue  # a driver that leaves its stamps at zero
            if chosen := self._by_name(role, labels) or self._by_number(role, labels):
                return [self._column(label) for label in chosen]
        return []

    def prefer_our_names(self) -> None:
        """Guess less: at no number that may be another joint's name, and at nothing in our form."""
        names, joints = self._header.names, range(len(self._names))
        tags = {tag for j in joints for tag in self._tags("position", j)} - {*NO_JOINT}
        is_ours = {"time", *self._our_names("position")} <= set(names)
        has_numbers = any(map(_NUMBER.fullmatch, tags))

        def counts(label: Label) -> bool:
            if is_ours:
                return label.joint in tags or names[label.place] == "time"
            return label.joint in tags or not (has_numbers and label.joint.startswith("joint"))

        self._labels = list(filter(counts, self._labels))

    def has_any(self, role: str) -> bool:
        """Return whether some joint has a column for this role."""
        tags = {tag for joint in self._joints(role) for tag in self._tags(role, joint)}
        joints = [label.joint for label in self._labels if label.role == role]
        return any(joint in tags or _NUMBER.fullmatch(joint) for joint in joints)

    def among(self, role: str, how_to_rename: str) -> str:
        """Return the end of a message: the columns, or a few of them, and the fix."""
        theirs = {label.joint for label in self._labels if label.role == role} - {""}
        if theirs and tool_of(self._header.names):
            return (
                f"for {', '.join(self._names)}: the file has the joints "
                f"{', '.join(sorted(theirs))}; {how_to_rename}"
            )
        names = [name for name in self._header.names if name]
        shown = ", ".join(names[:MAX_NAMES_SHOWN])
        more = f" and {len(names) - MAX_NAMES_SHOWN} more" if len(names) > MAX_NAMES_SHOWN else ""
        joints = [self._names[joint] for joint in self._joints(role)]
        whose = f"for {', '.join(joints)} " if role != "time" else ""
        return f"{whose}among {shown}{more}; {self._fix(role)}"

    def _is_zero(self, label: Label) -> bool:
        return "stamp" in self._header.names[label.place] and not self._header.first_cell(
            label.place
        ).strip("0.")

    def _joints(self, role: str) -> Sequence[int]:
        if role == "time":
            return [0]
        return range(len(self._names)) if role in DERIVATIVES else self._driven

    def _our_names(self, role: str) -> list[str]:
        """Return those that we write, which tell joints apart even by case and punctuation."""
        return [f"{self._names[joint]}_{role}" for joint in self._joints(role)]

    def _tags(self, role: str, joint: int) -> set[str]:
        """Return what a label may have for this joint."""
        name = plain(self._names[joint])
        tags = {name, name.removesuffix("joint")} - {""} if role != "time" else set()
        return tags | {*NO_JOINT} if len(self._joints(role)) == 1 else tags

    def _fix(self, role: str) -> str:
        if not self._may_name:
            return f"give one column named {role if role == 'time' else f'JOINT_{role}'} for each"
        flag = role if role in ROLES else "effort"
        return f"pass --column {flag}={','.join(['NAME'] * len(self._joints(role)))}"

    def _as_named(self, role: str) -> list[Column]:
        names, given = self._header.names, self._named[role]
        if len(given) != len(self._joints(role)):
            raise InputError(f"--column {role} has {len(given)} names; {self._fix(role)}")
        columns = []
        for name in given:
            alike = [
                p
                for p, each in enumerate(names)
                if name_and_unit(each)[0] == name_and_unit(name)[0]
            ]
            places = [place for place in alike if names[place] == name] or alike
            if len(places) != 1:
                how_many = "several columns" if places else "no column"
                fix = suggest(name, names, listed_in="the header")
                raise InputError(f"--column {role}: {how_many} '{name}'; {fix}")
            known = (each.unit for each in self._labels if each.place == places[0] and each.unit)
            unit = next(known, name_and_unit(names[places[0]])[1])
            is_current = any(each[:2] == (places[0], "current") for each in self._labels)
            columns.append(
                self._column(
                    Label(
                        places[0], "current" if is_current and role == "effort" else role, "", unit
                    )
                )
            )
        return columns

    def _by_name(self, role: str, labels: list[Label]) -> list[Label]:
        joints, chosen = self._joints(role), []
        for joint in joints:
            tags = self._tags(role, joint)
            matches = list({label.place: label for label in labels if label.joint in tags}.values())
            if len(matches) > 1:
                others = " and ".join(repr(self._header.names[each.place]) for each in matches)
                raise InputError(f"{others} could each be the {role}; {self._fix(role)}")
            chosen += matches
        return chosen if len(chosen) == len(joints) else []

    def _by_number(self, role: str, labels: list[Label]) -> list[Label]:
        """The columns have to be as many as the joints or the motors, whether from 0 or from 1."""
        numbered = {
            label.place: (int(match[1]), label)
            for label in labels
            if (match := _NUMBER.fullmatch(label.joint)) and role != "time"
        }
        ordered = [label for _, label in sorted(numbered.values())]
        if not ordered:
            return []
        numbers, joints = sorted(number for number, _ in numbered.values()), self._joints(role)
        if numbers == [joint + 1 for joint in joints] or (len(ordered) == len(joints) == 1):
            return self._in_our_order(ordered)
        count = len(self._names)
        if numbers in (list(range(count)), list(range(1, count + 1))):
            return [self._in_our_order(ordered)[joint] for joint in joints]
        if numbers == list(range(len(joints))):
            return ordered
        first, last = (self._header.names[label.place] for label in (ordered[0], ordered[-1]))
        raise InputError(
            f"'{first}' to '{last}' are {len(ordered)} {role} columns, and the system needs "
            f"{len(joints)}; {self._fix(role)}"
        )

    def _in_our_order(self, labels: list[Label]) -> list[Label]:
        """RTDE counts from the base, and UR's ROS driver has another order."""
        names = self._names
        places = [k for name in names for k, part in enumerate(UR_JOINTS) if part in name]
        is_ur = tool_of(self._header.names) == "RTDE" and sorted(places) == list(range(len(labels)))
        return [labels[place] for place in places] if is_ur else labels

    def _column(self, label: Label) -> Column:
        unit = label.unit or self._header.units[label.place]
        units = UNITS.get(label.role, {unit: 1.0})
        if unit and unit not in units:
            name = self._header.names[label.place]
            raise InputError(
                f"column '{name}' is in {unit}; convert it to one of {', '.join(units)}"
            )
        is_current = label.role == "current" or (unit in CURRENT_UNITS and label.role in UNITS)
        return Column(label.place, units.get(unit), is_current)


def _with_joints_name(label: Label, header: Header) -> Label:
    """`rostopic` numbers the joints, and has their names in each row."""
    column = f"field.name{label.joint}"
    if column not in header.names:
        return label
    return label._replace(joint=plain(header.first_cell(header.names.index(column))))
