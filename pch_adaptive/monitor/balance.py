"""The momentum balance over the last second or so, and how well a model of the drive explains it.

The estimator may have learned from a fault, so a model can be given the θ that suits it best.
"""

from array import array
from bisect import bisect
from collections import deque
from functools import cache
from itertools import pairwise
from math import sqrt
from operator import neg
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive, Motor
from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.core.regressor import Y_COLUMN
from pch_adaptive.core.time_slicing import Sliced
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
STEPS_PER_SLICE = 3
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


class _Terms(NamedTuple):
    """What follows from the θ in `values`, whatever the torque.

    Attributes:
        factors: [1, -φ], which turns a row [y, *A] into its residual.
        unfiltered: That residual with no torque, by step and equation.
        size: Each equation's largest term, or half of its gravity torque.
    """

    values: Vector
    factors: Array
    unfiltered: Array
    size: Array


class Recording:
    """The latest blocks, and the commands that acted in them.

    Attributes:
        steps: By the stamp between two blocks, their rows [y, *A] and the driver's gravity torque.
            Windows overlap, so a `Balance` leaves here those that it has worked out.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self.config = config
        self.regressor = config.dynamics.regressor(config.estimator.unknown)
        self.solver = solver_for(self.regressor, config.estimator.bounds_of_unknowns)
        self.blocks: deque[DecimatedSample] = deque(maxlen=LONGEST_WINDOW)
        self.steps: dict[float, tuple[Array, Vector]] = {}
        self._stamps, self._commands = array("d"), array("d")
        self._latest: Vector = [0.0] * config.dynamics.inputs

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.blocks.clear()
        self.steps = {}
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
        start = self.blocks[0].start
        for stamp in [stamp for stamp in self.steps if stamp <= start]:
            del self.steps[stamp]
        margin = self.config.command_delay + EARLIER_BLOCKS * (block.end - block.start)
        self._forget(max(bisect(self._stamps, start - margin) - 1, 0))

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
        self._terms: _Terms | None = None

    def prepare(self, drive: Drive, nominal: DriveModel) -> Sliced[Array]:
        """Work out the equations and their noise, and return the `nominal` model's `torque`."""
        recording, blocks = self._recording, self.blocks
        holds_for_any_theta = recording.regressor.separable and self._time_scale == 1.0
        steps = dict(recording.steps) if holds_for_any_theta else {}
        missing = [pair for pair in pairwise(blocks) if pair[0].end not in steps]
        for count, (before, after) in enumerate(missing):
            if count % STEPS_PER_SLICE == 0:
                yield
            steps[before.end] = self._rows(before, after), drive.gravity(before.end_position)
        if holds_for_any_theta:
            recording.steps = dict(steps)  # it will forget some while this still needs them

        yield
        rows, between = zip(*(steps[block.end] for block in blocks[:-1]), strict=True)
        first, last = map(drive.gravity, (blocks[0].start_position, blocks[-1].end_position))
        gravity = [first, *between, last]
        acts_at = self._stamps + nominal.delay
        self._gravity = np.array(
            [np.interp(acts_at, self._edges, g) for g in np.array(gravity).T]
        ).T
        self._unfiltered = np.array(rows)  # by step, equation and column
        by_step = self._filter @ self._unfiltered.reshape(len(rows), -1)
        self._table = by_step.reshape(self._unfiltered.shape)
        steady = self._filter.sum(axis=1)
        self._steady = steady / np.linalg.norm(steady)
        self._gears = np.array(self._recording.config.unmodelled_torque) * rms(steady)
        yield
        torque = self.torque(nominal)
        self._weights = 1.0 / self._sizes(self._values, torque @ self._inputs)[0]
        yield
        return torque

    def torque(self, model: DriveModel) -> Array:
        """Return each motor's over each step.

        A difference of mean velocities weights the torque with a triangle over two blocks, which is
        the second difference of its second integral.
        """
        gain, gravity_fraction, ceiling = np.array(model.motors).T
        held = gain * self.commands + gravity_fraction * self._gravity
        held = np.minimum(np.maximum(held, -ceiling), ceiling)
        time, edges = self._stamps + model.delay / self._time_scale, self._edges
        dt, (first, second) = _diff(time)[:, None], np.zeros((2, *held.shape))
        (held[:-1] * dt).cumsum(axis=0, out=first[1:])
        (dt * (first[:-1] + first[1:]) / 2).cumsum(axis=0, out=second[1:])
        acting = np.maximum(time.searchsorted(edges, "right") - 1, 0)
        since = (edges - time[acting])[:, None]
        at_edges = second[acting] + since * (first[acting] + since * held[acting] / 2)
        mean_impulse = _diff(at_edges) / _diff(edges)[:, None]
        mean: Array = _diff(mean_impulse) * (self._time_scale / self._dt[:, None])
        return mean

    def fit(self, torque: Array, values: Vector = (), with_push: bool = False) -> Sliced[Fit]:
        """Explain the motion by this torque, and perhaps by a constant one on each joint too.

        θ is that of `values` if they are given, and otherwise the best within the bounds.
        """
        recording, table, drive = self._recording, self._table.copy(), torque @ self._inputs
        by_step = table.reshape(len(table), -1)  # a view
        table[..., 0] += self._filter @ drive
        if with_push:
            by_step -= self._steady[:, None] * (self._steady @ by_step)
        if recording.regressor.terms and not values:
            rows = (table * self._weights[:, None]).reshape(-1, table.shape[2])
            stiffness = PRIOR_WEIGHT * len(rows)
            values = yield from recording.solver.solve_rows(rows, self._values, stiffness)
        values = values or self._values
        floor, size = self._sizes(values, drive)
        error = np.maximum(_rms_over_steps(table @ self._terms_of(values).factors), floor)
        yield
        return Fit(error / size, floor / size, self._gears / size, values)

    def fit_with_new_push(self, torque: Array, values: Vector) -> Sliced[Fit]:
        """The same for this θ, with a push that may begin or end at any one step."""
        drive, onsets = torque @ self._inputs, _push_onsets(len(torque))
        floor, size = self._sizes(values, drive)
        left = (self._table @ self._terms_of(values).factors + self._filter @ drive) / size
        left -= np.outer(self._steady, self._steady @ left)
        best = onsets[((onsets @ left) ** 2).sum(axis=1).argmax()]
        error = _rms_over_steps(left - np.outer(best, best @ left))
        yield
        return Fit(np.maximum(error, floor / size), floor / size, self._gears / size, values)

    def _rows(self, before: DecimatedSample, after: DecimatedSample) -> Array:
        """Return [y, *A] from the middle of one block to that of the next, as torques."""
        first, second = (
            halfway_state(b.start_position, b.end_position, self._time_scale * (b.end - b.start))
            for b in (before, after)
        )
        dt, no_effort = self._time_scale * (after.end - before.start) / 2, [0.0] * len(self._inputs)
        rows = self._recording.regressor.rows(first, second, no_effort, dt, self._values)
        torques: Array = np.array(rows)[:, Y_COLUMN:] / dt
        return torques

    def _sizes(self, values: Vector, drive: Array) -> tuple[Array, Array]:
        """Return the least error of each equation, and its largest torque.

        A residual holds the noise's second difference, and two more remove the signal.
        """
        terms = self._terms_of(values)
        curvature = np.sort(abs(_diff(_diff(terms.unfiltered + drive))), axis=0)
        noise = _noise_gain(len(drive)) * curvature[len(curvature) // 2]
        size = np.maximum(terms.size, _rms_over_steps(self._filter @ drive)) + 1e-12
        least = np.maximum(LEAST_ERROR * size, LEAST_OF_GEARS * self._gears)
        return np.maximum(noise, least), np.maximum(size, self._gears)

    def _terms_of(self, values: Vector) -> _Terms:
        """A search keeps one θ for many fits."""
        if not (self._terms and self._terms.values == values):
            factors = np.array([1.0, *map(neg, self._recording.regressor.phi(values))])
            largest = _rms_over_steps(abs(self._table * factors).max(axis=2))
            pose = self.blocks[len(self.blocks) // 2].end_position
            gravity = abs(self._dynamics.gravity(pose, values) @ self._dynamics.encoders)
            size = np.maximum(largest, gravity / 2)
            self._terms = _Terms(list(values), factors, self._unfiltered @ factors, size)
        return self._terms


@cache
def _low_pass(steps: int) -> Array:
    """Return the matrix of two first-order lags in series, from rest."""
    age = np.subtract.outer(np.arange(steps), np.arange(steps))
    fraction = min(0.5, WINDOW_TIME_CONSTANTS / steps)
    return np.where(age >= 0, fraction**2 * (age + 1) * (1 - fraction) ** abs(age), 0.0)


@cache
def _push_onsets(steps: int) -> Array:
    """Return the filtered unit step at each half step, less a constant push, as unit rows."""
    begins = np.arange(0.5, steps - 0.75, 0.5)
    rows = (np.arange(1.0, steps + 1) - begins[:, None]).clip(0.0, 1.0) @ _low_pass(steps).T
    steady = _low_pass(steps).sum(axis=1)
    rows -= np.outer(rows @ steady, steady) / (steady @ steady)
    unit: Array = rows / np.linalg.norm(rows, axis=1)[:, None]
    return unit


@cache
def _noise_gain(steps: int) -> float:
    """Return the filtered residual's RMS, for each unit of the unfiltered one's curvature."""
    second_difference = np.diff(np.eye(steps + 2), 2, axis=0)
    return NOISE_PER_CURVATURE * rms(_low_pass(steps) @ second_difference) * sqrt(steps + 2)


def _diff(rows: Array) -> Array:
    """Return `np.diff` along the first axis, in a fifth of its time."""
    steps: Array = rows[1:] - rows[:-1]
    return steps


def _rms_over_steps(torque: Array) -> Array:
    found: Array = np.sqrt((torque * torque).sum(axis=0) / len(torque))
    return found
