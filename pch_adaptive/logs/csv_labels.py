"""What a column's name says: in plain words, or in those of a tool that we know."""

import re
from collections.abc import Iterator, Sequence
from math import pi, tau
from typing import NamedTuple

from pch_adaptive.logs.recording import ANGLE_UNITS, TIME_UNITS

WORDS = {
    "time": "time t timestamp timestamps stamp seconds sec secs",
    "position": "position pos q angle theta θ phi",
    "velocity": "velocity vel v dq qd qdot speed omega ω dtheta thetadot angularvelocity",
    "acceleration": "acceleration accel acc ddq qdd qddot",
    "effort": "effort torque tau τ u force",
    "command": "command cmd",
    "current": "current iq",
}
_DEGREE = pi / 180
_EFFORT_UNITS = {"nm": 1.0, "n": 1.0, "mnm": 1e-3}
CURRENT_UNITS = {"a": 1.0, "ma": 1e-3}
UNITS = {
    "time": TIME_UNITS | {"sec": 1.0, "seconds": 1.0, "µs": 1e-6, "μs": 1e-6},
    "position": ANGLE_UNITS
    | {"°": _DEGREE, "degrees": _DEGREE, "rev": tau, "turns": tau, "m": 1.0, "mm": 1e-3},
    "velocity": {"rad/s": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE, "rpm": tau / 60, "m/s": 1.0}
    | {"rads": 1.0, "degs": _DEGREE, "dps": _DEGREE, "rev/s": tau, "turns/s": tau, "mm/s": 1e-3},
    "acceleration": {
        f"{length}/s{square}": scale
        for length, scale in {
            "rad": 1.0,
            "deg": _DEGREE,
            "°": _DEGREE,
            "m": 1.0,
            "mm": 1e-3,
        }.items()
        for square in ("²", "2", "^2")
    },
    "effort": _EFFORT_UNITS | CURRENT_UNITS,
    "command": _EFFORT_UNITS | CURRENT_UNITS,
    "current": CURRENT_UNITS,
}
_UNIT_SUFFIXES = "ms|us|ns|s|sec|rad|deg|degrees|rad[_/]?s|deg[_/]?s|dps|rpm|nm|mnm"
_NAME_AND_UNIT = re.compile(  # as in "angle", "angle [deg]", "angle (deg)" and "angle_deg"
    r"(?P<name>.+?)(?:\s*[(\[](?P<bracketed>[^\d)\]]+|[^\d)\]]+/s\^?2)[)\]]"
    rf"|[_ /](?P<suffix>{_UNIT_SUFFIXES}))?",
    re.DOTALL,
)

# A tool's columns: (pattern, role, unit). A pattern's group is the joint's name or number. Of
# several for one role, the first that a file has is used.
_SI = (("position", "rad"), ("velocity", "rad/s"), ("effort", "nm"))
_AXIS = r"(?:\w+\.)?axis(\d+)\."
_ROSTOPIC = [
    (r"field\.header\.stamp()", "time", "ns"),
    (r"time()", "time", "ns"),
    *((rf"field\.{role}(\d+)", role, unit) for role, unit in _SI),
]
_PLOTJUGGLER = [
    (r".*joint_states/header[/.]stamp()", "time", "s"),
    (r"__time()", "time", "s"),
    *((rf".*joint_states/(.+)/{role}", role, unit) for role, unit in _SI),
    *((rf".*joint_states/{role}[.\[/](\d+)\]?", role, unit) for role, unit in _SI),
    *((rf".*/([^/]+)/{role}", role, unit) for role, unit in _SI),
    (r".*effort_command/(.+)/data", "command", "nm"),
    (r".*(?:commands|effort_command)/data[.\[/]?(\d*)\]?", "command", "nm"),
]
_RTDE = [
    (r"timestamp()", "time", "s"),
    (r"actual_q_(\d)", "position", "rad"),
    (r"actual_qd_(\d)", "velocity", "rad/s"),
    (r"actual_current_as_torque_(\d)", "effort", "nm"),
    (r"actual_current_(\d)", "current", "a"),
    (r"target_current_(\d)", "target_current", "a"),
    (r"target_moment_(\d)", "target_moment", "nm"),
]
_ODRIVE = [
    (_AXIS + r"(?:encoder\.)?pos_estimate", "position", "turns"),
    (_AXIS + r"pos_vel_mapper\.pos_(?:abs|rel)", "position", "turns"),
    (_AXIS + r"(?:(?:encoder\.)?vel_estimate|pos_vel_mapper\.vel)", "velocity", "turns/s"),
    (_AXIS + r"motor\.torque_estimate", "effort", "nm"),
    (_AXIS + r"motor\.(?:foc|current_control)\.Iq_measured", "current", "a"),
    (_AXIS + r"controller\.effective_torque_setpoint", "command", "nm"),
    (_AXIS + r"controller\.torque_setpoint", "command", "nm"),
    (_AXIS + r"controller\.input_torque", "command", "nm"),
    (_AXIS + r"motor\.(?:foc|current_control)\.Iq_setpoint", "current", "a"),
]
_TOOLS = {  # each with a column by which it is known
    "rostopic": (r"field\.position0", _ROSTOPIC),
    "PlotJuggler": (r"__time", _PLOTJUGGLER),
    "RTDE": (r"actual_q_0", _RTDE),
    "ODrive": (_AXIS + r".*pos_(?:estimate|abs|rel)", _ODRIVE),
}


class Label(NamedTuple):
    """One reading of a column's name.

    Attributes:
        place: Of the column.
        role: A key of `WORDS`, or another that a tool has.
        joint: Its name or number without case or punctuation, or "" if it names none.
        unit: Or "" if it states none.
        rank: Of several columns for one role and joint, the lowest is used.
    """

    place: int
    role: str
    joint: str
    unit: str
    rank: int = 0


def tool_of(names: Sequence[str]) -> str:
    """Return the tool that wrote these columns, or ""."""
    known = (
        tool for tool, (sign, _) in _TOOLS.items() if any(re.fullmatch(sign, n) for n in names)
    )
    return next(known, "")


def labels_of(names: Sequence[str]) -> Iterator[Label]:
    """Yield each way in which a column can be read."""
    patterns = _TOOLS[tool][1] if (tool := tool_of(names)) else []
    for place, name in enumerate(names):
        for rank, (pattern, role, unit) in enumerate(patterns):
            if match := re.fullmatch(pattern, name):
                yield Label(place, role, plain(match[1]), unit, rank)
        for role, joint in _in_plain_words(name):
            if not tool or (tool, role) == ("ODrive", "time"):
                yield Label(place, role, joint, name_and_unit(name)[1])


def name_and_unit(column: str) -> tuple[str, str]:
    """Return both, without case or punctuation."""
    match = _NAME_AND_UNIT.fullmatch(column.lower().strip())
    if not match:
        return "", ""
    return plain(match["name"]), plain_unit(match["bracketed"] or match["suffix"] or "")


def plain(name: str) -> str:
    """Return a name without case or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def plain_unit(unit: str) -> str:
    """Return a unit as `UNITS` spells it. A dash stands for none."""
    return re.sub(r"[\s·*._()\[\]-]", "", unit.lower())


def _in_plain_words(column: str) -> Iterator[tuple[str, str]]:
    """Yield (role, joint) for pos2, elbow_pos, elbow_joint/position and so on."""
    name = name_and_unit(column)[0]
    for role, words in WORDS.items():
        for word in words.split():
            if name.startswith(word):
                yield role, name.removeprefix(word)
            elif name.endswith(word):
                yield role, name.removesuffix(word)
