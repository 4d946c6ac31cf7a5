"""From the numbers in a file to an ordered log in SI units and in the model's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Array
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.identification.batch_rows import Log

MOST_ROWS, FEWEST_ROWS = 10_000_000, 50
LONGEST_STEP = 0.09  # s: a slower log says little about a mechanism, so its unit is likely wrong
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ANGLE_UNITS = {"rad": 1.0, "deg": np.pi / 180}
_MISREADINGS = {  # by the ratio of Δq/Δt to the velocity
    180 / np.pi: "the positions look like degrees; name the column 'position [deg]'",
    np.pi / 180: "the velocities look like degrees; name the column 'velocity [deg/s]'",
    1e-3: "the time looks like milliseconds; pass --units ms",
}


@dataclass
class Recording:
    """What a reader found. A velocity of NaN is missing.

    Attributes:
        scale: To SI, for each of "time", "position" and "velocity" whose unit the file states.
        measured: Whether `effort` is what acted, as opposed to what was commanded.
        notes: What the user should know about the reading.
    """

    time: Array
    position: Array
    velocity: Array
    effort: Array
    scale: dict[str, float] = field(default_factory=dict)
    measured: bool = False
    notes: list[str] = field(default_factory=list)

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

    def tidy(self) -> None:
        """Drop the rows that have a gap or repeat a stamp, and put the rest in order."""
        given = np.isfinite(self.velocity).all(axis=1)
        mostly = 2 * given.sum() > len(self.time)
        usable = np.isfinite(self.time + self.position.sum(axis=1) + self.effort.sum(axis=1))
        rows = np.flatnonzero(usable & given if mostly else usable)
        if not mostly:
            self.velocity[:] = np.nan
            self.notes.append("no velocities: derived them from the positions")
        if len(rows) and np.median(np.diff(self.time[rows], prepend=self.time[rows[0]])) < 0:
            rows = rows[::-1]  # newest first
        steps = np.diff(self.time[rows])
        if (steps > 0).sum() + 1 < FEWEST_ROWS:
            raise InputError(f"under {FEWEST_ROWS} usable rows with different times; record more")
        if steps.min() < -5 * np.median(steps[steps > 0]):
            before, after = self.time[rows[steps.argmin() :][:2]]
            raise InputError(f"time jumps back from {before:g} to {after:g}; split the log there")
        rows = rows[np.unique(self.time[rows], return_index=True)[1]]
        if dropped := len(self.time) - len(rows):
            self.notes.append(f"left out {dropped} rows that lack a value or repeat a time")
        self.time, self.position = self.time[rows] - self.time[rows[0]], self.position[rows]
        self.velocity, self.effort = self.velocity[rows], self.effort[rows]

    def log(self, config: Config, angle_scale: float = 1.0) -> Log:
        """Return the tidied recording as the controller would see it, or say what is ambiguous."""
        system, direction = config.mechanism, np.array(config["calibration.direction"])
        time = self.time * self.scale.get("time", 1.0)
        if "time" not in self.scale and (step := np.median(np.diff(time))) > LONGEST_STEP:
            raise InputError(
                f"the time advances by {step:g} a row, which looks like milliseconds or less; "
                "pass --units ms, us, ns or s"
            )
        position, velocity = (
            column * np.where(system.revolute, self.scale.get(role, angle_scale), 1.0) * direction
            for role, column in (("position", self.position), ("velocity", self.velocity))
        )
        position -= direction * config["calibration.offset"]
        for j, joint in enumerate(config["joints"]):
            if np.isfinite(velocity[0, j]):
                _check_velocity(joint, time, position[:, j], velocity[:, j])
            if system.revolute[j]:
                position[:, j] = np.unwrap(position[:, j])
        if np.isnan(velocity[0, 0]):
            velocity = np.gradient(position, time, axis=0)
        effort = self.effort * direction[list(system.driven)] / config["calibration.effort_scale"]
        if not self.measured and (delay := config["command_delay"]):
            edges = np.append(time, 2 * time[-1] - time[-2])
            for column in effort.T:  # the mean, over each step, of the commands as they acted
                impulse = np.append(0.0, np.cumsum(column * np.diff(edges)))
                column[:] = np.diff(np.interp(edges - delay, edges, impulse)) / np.diff(edges)
        return Log(time, np.hstack([position, velocity]), effort)


def _check_velocity(joint: str, time: Array, position: Array, velocity: Array) -> None:
    """Refuse a velocity that is not the position's rate, judged where the joint moves fastest."""
    span = int(np.clip(0.05 / np.median(np.diff(time)), 5, len(time) // 10))
    travel = np.append(0.0, np.cumsum(np.diff(time) * (velocity[1:] + velocity[:-1]) / 2))
    expected, seen = np.diff(travel[::span]), np.diff(position[::span])
    fastest = np.argsort(-abs(expected))[
        : max(9, (abs(expected) > 0.3 * abs(expected).max()).sum())
    ]
    if not expected[fastest].all():
        return
    low, ratio, high = np.quantile(seen[fastest] / expected[fastest], [0.35, 0.5, 0.65])
    if high - low < 0.3 * abs(ratio) and not 0.75 < ratio < 1.33:  # noise alone gives no one ratio
        known = (why for factor, why in _MISREADINGS.items() if 0.75 < ratio / factor < 1.33)
        mend = next(known, "check the units, signs and columns")
        raise InputError(
            f"{joint}: the position changes {ratio:.3g} times as fast as the velocity says: {mend}"
        )
