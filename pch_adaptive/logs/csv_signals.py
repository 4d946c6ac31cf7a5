"""From a CSV file's columns of numbers to its signals: their units, and what the effort is."""

import re
from collections.abc import Callable, Mapping, Sequence
from math import nan
from pathlib import Path

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError
from pch_adaptive.logs.csv_columns import Column, find_columns
from pch_adaptive.logs.csv_header import Header
from pch_adaptive.logs.csv_labels import tool_of
from pch_adaptive.logs.csv_table import open_table
from pch_adaptive.logs.recording import Recording

MIN_SLIDING_SPEED = 0.01  # rad/s


def read_csv(
    path: Path,
    config: ControllerConfig,
    named: Mapping[str, Sequence[str]],
    progress: Callable[[float], None],
) -> Recording:
    """Return the file's time, positions, velocities and efforts. The user `named` some columns."""
    with open_table(path, named) as file:
        columns = find_columns(file.header, config, named)
        table = file.read([column.place for role in columns for column in columns[role]], progress)
        recording = _as_recording(table, columns, file.header, config)
    if file.foreign_rows:
        recording.notes.append(f"left out {file.foreign_rows} rows that are about other joints")
    if "velocity" not in columns and {"q1", "p1"} <= set(file.header.names):
        # `reproduce` wrote this, in the paper's coordinates q.
        recording.position = recording.position @ config.dynamics.encoders.T
    return recording


def _as_recording(
    table: Array, columns: Mapping[str, Sequence[Column]], header: Header, config: ControllerConfig
) -> Recording:
    """Split the table by role, and take the columns that state a unit to SI."""
    if not len(table):
        raise InputError("there is no row of numbers under the header")
    ends = np.cumsum([len(of_role) for of_role in columns.values()])
    signals = dict(zip(columns, np.split(table, ends[:-1], axis=1), strict=True))
    known_scales = {}
    for role, of_role in columns.items():
        if any(column.scale for column in of_role):
            signals[role] *= [column.scale or 1.0 for column in of_role]
            known_scales[role] = 1.0
    position = signals["position"]
    velocity = signals.get("velocity", np.full_like(position, nan))
    recording = Recording(
        signals["time"][:, 0], position, velocity, signals["effort"], known_scales
    )
    recording.sources = {
        role: [header.names[column.place] for column in of_role]
        for role, of_role in columns.items()
    }
    # A tool logs what the driver reports, unless the commands are all that it has.
    is_command = re.search("command|setpoint|input", recording.sources["effort"][0])
    recording.measured = bool(tool_of(header.names) or "command" in signals) and not is_command
    if "command" in signals:
        recording.command = _held(signals["command"])
    if is_command and tool_of(header.names):
        recording.effort = _held(recording.effort)
    if any(column.is_current for column in columns["effort"]):
        _allow_for_amperes(recording, signals, config)
    return recording


def _held(commands: Array) -> Array:
    """Fill each gap with the command before it. PlotJuggler gives each topic rows of its own."""
    rows = np.where(np.isnan(commands), 0, np.arange(len(commands))[:, None])
    return np.take_along_axis(commands, np.maximum.accumulate(rows), axis=0)


def _allow_for_amperes(
    recording: Recording, signals: Mapping[str, Array], config: ControllerConfig
) -> None:
    """`calibration.effort_scale` takes a current to a torque. A UR's own log can give it too."""
    if set(config.calibration.effort_scale) != {1.0}:
        return
    if "target_current" in signals and "target_moment" in signals:
        current, torque = (np.nan_to_num(signals[f"target_{of}"]) for of in ("current", "moment"))
        recording.effort = recording.effort * _torque_constants(current, torque, recording.velocity)
        recording.notes.append(
            "took the torque for each ampere from target_moment and target_current"
        )
    elif recording.command is not None:
        recording.use_commands()
    else:
        motors = ",".join(["A_PER_NM"] * config.dynamics.inputs)
        raise InputError(
            f"'{recording.sources['effort'][0]}' is a current; give the amperes for one N·m at the "
            f"joint, as in -p calibration.effort_scale:=[{motors}]"
        )


def _torque_constants(current: Array, torque: Array, velocity: Array) -> Array:
    """A UR's target current is its target moment over that constant, and a term for friction."""
    constants: list[float] = []
    for i, moment, v in zip(current.T, torque.T, np.nan_to_num(velocity).T, strict=True):
        terms = np.column_stack([moment, v, np.sign(v) * (abs(v) > MIN_SLIDING_SPEED)])
        amperes_per_torque = np.linalg.lstsq(terms, i, rcond=None)[0][0]
        if not amperes_per_torque > 0.0:
            raise InputError(
                f"joint {len(constants)} has too little target_moment to tell its torque for each "
                "ampere; pass -p calibration.effort_scale:=[...] in A for one N·m"
            )
        constants.append(1.0 / amperes_per_torque)
    return np.array(constants)
