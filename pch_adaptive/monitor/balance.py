"""The momentum balance over the last second or so, and how well a model of the drive explains it.

The estimator may have learned from a fault, so a model can be given the θ that suits it best.
"""

from array import array
from bisect import bisect
from collections import deque
from collections.abc import Iterator
from functools import cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive, Motor
from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.core.regressor import Y_COLUMN
from pch_adaptive.estimation.solver import solver_for
from pch_adaptive.measurement.velocity_filter import halfway_state
from pch_adaptive.monitor.decimation import DecimatedSample

LONGEST_WINDOW = 64  # blocks
EARLIER_BLOCKS = 6  # commands are kept from this long before it, since they may act late
WINDOW_TIME_CONSTANTS = 8  # of its filter, so that a longer window leaves less noise
LEAST_ERROR = 0.005  # of the largest torque: that of taking velocities from decimated positions
LEAST_OF_GEARS = 0.15  # of the torque that they may take beyond any model
MAX_TIMES_FLOOR = 1.5  # an error within this is noise
CLOSE_FIT = 0.02  # of that torque; a model that leaves less is taken to be right
PRIOR_WEIGHT = 0.01  # what it costs in each row to move an unknown across its bounds
ROWS_PER_PIECE = 3
NOISE_PER_CURVATURE = 1 / 5.64  # of the median fourth difference of white noise


class DriveModel(NamedTuple):
    """What each motor makes of its command, and how much later."""

    motors: tuple[Motor, ...]
    delay: float


class Fit(NamedTuple):
    """How well a model explains each equation, with the θ in `values`.

    Attributes:
        error: The RMS residual over the largest torque, or a light enough model would explain
            anything. It is never below `floor`.
        floor: What noise, and the least error of any model, would leave.
        gears: What gears may add to that.
    """

    error: Array
    floor: Array
    gears: Array
    values: Vector

    def cost(self, null: "Fit") -> float:
        """Return one number for all equations, whatever their sizes."""
        return float(((self.error / (null.error + CLOSE_FIT)) ** 2).sum())

    def beats(self, other: "Fit", margin: float) -> bool:
        """Return whether it explains some equation this many times better."""
        is_better = margin * self.error < other.error
        return bool((is_better & (other.error > MAX_TIMES_FLOOR * other.floor)).any())

    def has_room(self, margin: float) -> bool:
        """Return whether any other model could beat it by this factor."""
        return bool((self.error > margin * self.floor).any())

    def is_within(self, fraction: Array | float) -> bool:
        """Return whether it leaves no more than this fraction of the torque, or than it must."""
        least = MAX_TIMES_FLOOR * np.maximum(self.floor, self.gears)
        return bool((self.error < np.maximum(fraction, least)).all())


class Recording:
    """The latest blocks, and the commands that acted in them."""

    def __init__(self, config: ControllerConfig) -> None:
        self.config = config
        self.regressor = config.dynamics.regressor(config.estimator.unknown)
        self.solver = solver_for(self.regressor, config.estimator.bounds_of_unknowns)
        self.blocks: deque[DecimatedSample] = deque(maxlen=LONGEST_WINDOW)
        self._stamps, self._commands = array("d"), array("d")
        self._latest: Vector = [0.0] * config.dynamics.inputs

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.blocks.clear()
        self._forget(len(self._stamps))

    def record(self, stamp: float, command: Vector) -> None:
        """Note the answer to the sample with this stamp."""
        if not self._stamps:  # until it acts, the one before it does
            self._stamps.append(stamp - 1.0)
            self._commands.extend(self._latest)
        self._stamps.append(max(stamp, self._stamps[-1] + 1e-9))
        self._commands.extend(command)
        self._latest = command

    def add(self, block: DecimatedSample) -> None:
        """Take the next block."""
        self.blocks.append(block)
        margin = self.config.command_delay + EARLIER_BLOCKS * (block.end - block.start)
        self._forget(max(bisect(self._stamps, self.blocks[0].start - margin) - 1, 0))

    def commands(self) -> tuple[Array, Array]:
        """Return their stamps, and a row for each."""
        return np.array(self._stamps), np.array(self._commands).reshape(len(self._stamps), -1)

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._commands[: count * len(self._latest)]


class Balance:
    """The equations over the latest blocks. Run through `prepare` before any `fit`.

    Args:
        recording: Where they come from.
        length: The number of blocks.
        values: The present estimate, from which each fit starts.
        time_scale: The true seconds in one second of the stamps.

    Attributes:
        blocks: Those.
        commands: A row for each one that may have acted in them.
    """

    def __init__(
        self, recording: Recording, length: int, values: Vector, time_scale: float = 1.0
    ) -> None:
        self._recording = recording
        self._dynamics = recording.config.dynamics
        self._values = list(values)
        self._time_scale = time_scale
        self.blocks = list(recording.blocks)[-length:]
        self._stamps, self.commands = recording.commands()
        self._edges = np.array([self.blocks[0].start, *(block.end for block in self.blocks)])
        self._dt = time_scale * (self._edges[2:] - self._edges[:-2]) / 2
        self._inputs = self._dynamics.encoders[list(self._dynamics.driven)]
        self._filter = _low_pass(len(self._dt))

    def prepare(self, drive: Drive, nominal: DriveModel) -> Iterator[None]:
        """Work out the equations and their noise. It yields after each piece of the work."""
        regressor, no_effort = self._recording.regressor, [0.0] * self._dynamics.inputs
        states = [
            halfway_state(b.start_position, b.end_position, self._time_scale * (b.end - b.start))
            for b in self.blocks
        ]
        rows, gravity = [], [drive.gravity(self.blocks[0].start_position)] * 2
        for step, dt in enumerate(self._dt.tolist()):
            found = regressor.rows(states[step], states[step + 1], no_effort, dt, self._values)
            rows.append(np.array(found)[:, Y_COLUMN:] / dt)
            gravity.insert(-1, drive.gravity(self.blocks[step].end_position))
            if step % ROWS_PER_PIECE == 0:
                yield
        gravity[-1] = drive.gravity(self.blocks[-1].end_position)
        acts_at = self._stamps + nominal.delay
        self._gravity = np.transpose(
            [np.interp(acts_at, self._edges, g) for g in np.transpose(gravity)]
        )
        self._unfiltered = np.array(rows)  # by step, equation and column
        self._table = np.tensordot(self._filter, self._unfiltered, 1)
        steady = self._filter.sum(axis=1)
        self._steady = steady / np.linalg.norm(steady)
        self._gears = np.array(self._recording.config.unmodelled_torque) * rms(steady)
        self._weights = 1.0 / self._sizes(self._values, self.torque(nominal) @ self._inputs)[0]

    def torque(self, model: DriveModel) -> Array:
        """Return each motor's over each step.

        A difference of mean velocities weights the torque with a triangle over two blocks, which is
        the second difference of its second integral.
        """
        gain, gravity_fraction, ceiling = np.transpose(model.motors)
        held = (gain * self.commands + gravity_fraction * self._gravity).clip(-ceiling, ceiling)
        time, edges = self._stamps + model.delay / self._time_scale, self._edges
        dt, zeros = np.diff(time)[:, None], np.zeros((1, held.shape[1]))
        first = np.vstack([zeros, (held[:-1] * dt).cumsum(axis=0)])
        second = np.vstack([zeros, (dt * (first[:-1] + first[1:]) / 2).cumsum(axis=0)])
        acting = np.maximum(time.searchsorted(edges, "right") - 1, 0)
        since = (edges - time[acting])[:, None]
        at_edges = second[acting] + since * (first[acting] + since * held[acting] / 2)
        mean_impulse = np.diff(at_edges, axis=0) / np.diff(edges)[:, None]
        mean: Array = np.diff(mean_impulse, axis=0) * (self._time_scale / self._dt[:, None])
        return mean

    def fit(self, torque: Array, values: Vector = (), with_push: bool = False) -> Fit:
        """Explain the motion by this torque, and perhaps by a constant one on each joint too.

        θ is that of `values` if they are given, and otherwise the best within the bounds.
        """
        recording, table, drive = self._recording, self._table.copy(), torque @ self._inputs
        table[..., 0] += self._filter @ drive
        if with_push:
            table -= np.multiply.outer(self._steady, np.tensordot(self._steady, table, 1))
        if recording.regressor.terms and not values:
            rows = (table * self._weights[:, None]).reshape(-1, table.shape[2])
            values = recording.solver.solve_rows(rows, self._values, PRIOR_WEIGHT * len(rows))
        values = values or self._values
        floor, size = self._sizes(values, drive)
        error = np.maximum(_rms_over_steps(table @ self._factors(values)), floor)
        return Fit(error / size, floor / size, self._gears / size, values)

    def _sizes(self, values: Vector, drive: Array) -> tuple[Array, Array]:
        """Return the least error of each equation, and its largest torque.

        A residual holds the noise's second difference, and two more remove the signal.
        """
        factors = self._factors(values)
        curvature = np.sort(abs(np.diff(self._unfiltered @ factors + drive, 2, axis=0)), axis=0)
        noise = _noise_gain(len(drive)) * curvature[len(curvature) // 2]
        size = _rms_over_steps(abs(self._table * factors).max(axis=2))
        pose = self.blocks[len(self.blocks) // 2].end_position
        gravity = abs(self._dynamics.gravity(pose, values) @ self._dynamics.encoders)
        size = np.max([size, _rms_over_steps(self._filter @ drive), gravity / 2], axis=0) + 1e-12
        return np.max(
            [noise, LEAST_ERROR * size, LEAST_OF_GEARS * self._gears], axis=0
        ), np.maximum(size, self._gears)

    def _factors(self, values: Vector) -> Array:
        """Return what turns a row [y, *A] into its residual."""
        return np.append(1.0, np.negative(self._recording.regressor.phi(values)))


@cache
def _low_pass(steps: int) -> Array:
    """Return the matrix of two first-order lags in series, from rest."""
    age = np.subtract.outer(np.arange(steps), np.arange(steps))
    fraction = min(0.5, WINDOW_TIME_CONSTANTS / steps)
    return np.where(age >= 0, fraction**2 * (age + 1) * (1 - fraction) ** abs(age), 0.0)


@cache
def _noise_gain(steps: int) -> float:
    """Return the filtered residual's RMS, for each unit of the unfiltered one's curvature."""
    second_difference = np.diff(np.eye(steps + 2), 2, axis=0)
    return NOISE_PER_CURVATURE * rms(_low_pass(steps) @ second_difference) * sqrt(steps + 2)


def _rms_over_steps(torque: Array) -> Array:
    found: Array = np.sqrt((torque * torque).sum(axis=0) / len(torque))
    return found
