"""The numbers that a reader found in a file, and putting their rows in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.measurement.refresh import RefreshMeter

Rows: TypeAlias = NDArray[np.intp]

MAX_GIBIBYTES = 4
MAX_ROWS = 10_000_000
MIN_ROWS = 50
ROWS_TO_FIND_REPEATS = 5000
MAX_STEPS_BACK = 5  # usual steps; a stamp that is further back starts another recording
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ANGLE_UNITS = {"rad": 1.0, "deg": np.pi / 180}


@dataclass
class Recording:
    """What a reader found. A velocity of NaN is missing.

    Attributes:
        scale: To SI, for each of "time", "position" and "velocity" whose unit is known.
        measured: Whether `effort` is what acted, as opposed to what was commanded.
        notes: What the user should know about the reading.
        command: The commands, if the file has them beside a measured `effort`.
        sources: The columns or topics that each signal is from.
        start: The file's own time of the first row, once the rows are tidy.
    """

    time: Array
    position: Array
    velocity: Array
    effort: Array
    scale: dict[str, float] = field(default_factory=dict)
    measured: bool = False
    notes: list[str] = field(default_factory=list)
    command: Array | None = None
    sources: dict[str, list[str]] = field(default_factory=dict)
    start: float = 0.0

    def use_commands(self) -> None:
        """Take the commands as the effort."""
        assert self.command is not None
        self.effort, self.command, self.measured = self.command, None, False
        others = {role: names for role, names in self.sources.items() if role != "command"}
        self.sources = others | {"effort": self.sources["command"]}

    def assume(self, units: Sequence[str]) -> None:
        """Take these units for the columns that state none."""
        for unit in units:
            if unit in TIME_UNITS:
                self.scale.setdefault("time", TIME_UNITS[unit])
            elif unit in ANGLE_UNITS:
                self.scale.setdefault("position", ANGLE_UNITS[unit])
                self.scale.setdefault("velocity", ANGLE_UNITS[unit])
            else:
                raise InputError(f"--units: '{unit}'; {suggest(unit, [*TIME_UNITS, *ANGLE_UNITS])}")

    def tidy(self, least_rows: int = MIN_ROWS) -> None:
        """Drop the rows that lack a value or repeat a stamp, and put the rest in order."""
        rows = self._in_order(self._complete_rows(), least_rows)
        if dropped := len(self.time) - len(rows):
            self.notes.append(f"left out {dropped} rows that lack a value or repeat a time")
        self.start = float(self.time[rows[0]])
        self.time = self.time[rows] - self.start
        self.position = self.position[rows]
        self.velocity = self.velocity[rows]
        self.effort = self.effort[rows]
        self._drop_repeats()

    def _drop_repeats(self) -> None:
        """Keep the fresh readings of a driver that repeats each, and the mean command of each."""
        signals, meter = np.nan_to_num(np.hstack([self.position, self.velocity])), RefreshMeter()
        moves = np.flatnonzero(np.diff(signals, axis=0).any(axis=1)) + 1
        first = moves[0] - 1 if len(moves) else 0
        for row in signals[first : first + ROWS_TO_FIND_REPEATS].tolist():
            meter.is_fresh(row)
        if (usual := ceil(meter.states_per_reading)) == 1:
            return
        fresh, rows = np.r_[0, moves], np.arange(len(signals))
        repeats = rows - fresh[fresh.searchsorted(rows, "right") - 1]
        kept = np.flatnonzero((repeats % usual == 0) & (repeats != usual))
        means = np.add.reduceat(self.effort, kept) / np.diff(kept, append=len(rows))[:, None]
        self.effort = self.effort[kept] if self.measured else means
        self.time, self.position = self.time[kept], self.position[kept]
        self.velocity = self.velocity[kept]
        self.notes.append(
            f"only one row in {meter.states_per_reading:.2g} is a fresh reading, so those were used"
        )

    def _complete_rows(self) -> Rows:
        """Return the rows with every value. If most lack a velocity, give up all velocities."""
        for role, signal in (
            ("time", self.time),
            ("position", self.position),
            ("effort", self.effort),
        ):
            is_empty = np.atleast_1d(np.isnan(signal).all(axis=0))
            if len(signal) and is_empty.any():
                names = self.sources[role]
                raise InputError(
                    f"'{names[is_empty.argmax() % len(names)]}' has no {role} in any row"
                )
        complete = np.isfinite(self.time + self.position.sum(axis=1) + self.effort.sum(axis=1))
        has_velocity = np.isfinite(self.velocity).all(axis=1)
        if 2 * (complete & has_velocity).sum() > complete.sum():
            return np.flatnonzero(complete & has_velocity)
        self.velocity = np.full_like(self.position, np.nan)
        self.sources = {role: names for role, names in self.sources.items() if role != "velocity"}
        self.notes.append("no velocities: derived them from the positions")
        return np.flatnonzero(complete)

    def _in_order(self, rows: Rows, least: int) -> Rows:
        """Return these rows by rising time, with one for each time."""
        if len(rows) and np.median(np.diff(self.time[rows], prepend=self.time[rows[0]])) < 0:
            rows = rows[::-1]  # the file has the newest row first
        time = self.time[rows]
        steps = np.diff(time)
        if (steps > 0).sum() + 1 < least:
            raise InputError(f"under {least} usable rows with different times; record more")
        if steps.min() < -MAX_STEPS_BACK * np.median(steps[steps > 0]):
            before, after = time[steps.argmin()], time[steps.argmin() + 1]
            raise InputError(f"time jumps back from {before:g} to {after:g}; split the log there")
        ordered: Rows = rows[np.unique(time, return_index=True)[1]]
        return ordered


def how_to_name_joints(config: ControllerConfig) -> str:
    """Return the fix for a file that has other names for the joints."""
    fix = "name yours with -p joints:=[...]"
    return f"{fix}, and the URDF's with -p urdf.joints:=[...]" if config.urdf else fix
