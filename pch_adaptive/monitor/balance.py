"""The momentum balance over the last two seconds, and how well a given torque explains it.

The estimator may have learned from a fault, so each torque can be given the θ that suits it best.
"""

from collections import deque
from dataclasses import dataclass
from functools import cache
from math import sqrt
from operator import neg
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.core.regressor import Y_COLUMN
from pch_adaptive.core.time_slicing import Sliced
from pch_adaptive.estimation.solver import solver_for
from pch_adaptive.measurement.velocity_filter import halfway_state
from pch_adaptive.monitor.frame import Interval, weighted

LONGEST_WINDOW = 100  # steps, each from the middle of one block to that of the next
WINDOW_TIME_CONSTANTS = 8  # of its filter, so that a longer window leaves less noise
LEAST_ERROR = 0.005  # of the largest torque: that of taking velocities from decimated positions
LEAST_OF_GEARS = 0.15  # of the torque that they may take beyond any model
MAX_TIMES_FLOOR = 1.5  # an error within this is noise
CLOSE_FIT = 0.02  # of that torque; a model that leaves less is taken to be right
LOOSE_FIT = 0.05  # may be left by a fault, if the healthy drive fits far worse
PRIOR_WEIGHT = 0.01  # what it costs in each row to move an unknown across its bounds
STEPS_PER_SLICE = 2
NOISE_PER_CURVATURE = 1 / 5.64  # of the median fourth difference of white noise


class Fit(NamedTuple):
    """How well a torque explains each equation, with the θ in `values`.

    Attributes:
        error: The RMS residual over the largest torque, or a light enough model would explain
            anything. It is never below `floor`.
        floor: What noise, and the least error of any model, would leave.
        gears: What gears may add to that.
        size: That largest torque.
    """

    error: Array
    floor: Array
    gears: Array
    size: Array
    values: Vector

    def beats(self, other: "Fit", margin: float) -> bool:
        """Return whether it explains some equation this many times better."""
        is_better = margin * self.error < other.error
        return bool((is_better & (other.error > MAX_TIMES_FLOOR * other.floor)).any())

    def is_within(self, fraction: Array | float) -> bool:
        """Return whether it leaves no more than this fraction of the torque, or than it must."""
        least = MAX_TIMES_FLOOR * np.maximum(self.floor, self.gears)
        return bool((self.error < np.maximum(fraction, least)).all())


@dataclass
class Step:
    """Two blocks in a row. The numbers are worked out when they are first needed.

    Attributes:
        rows: [y, *A] of one equation after another, with no torque.
        torques: Ours, the reported one and the gravity torque of the driver's model, in a row.
    """

    first: list[Interval]
    second: list[Interval]
    rows: Vector = ()
    torques: Vector = ()

    @property
    def position(self) -> Vector:
        """Where the joints are between the two."""
        return self.first[-1].after.position


class BalanceWindow:
    """Keeps the latest blocks.

    Attributes:
        steps: Those.
        is_from_start: Whether they reach back to the activation.
    """

    def __init__(self, config: ControllerConfig, drive: Drive) -> None:
        self.config = config
        self.regressor = config.dynamics.regressor(config.estimator.unknown)
        self.solver = solver_for(self.regressor, config.estimator.bounds_of_unknowns)
        self.steps: deque[Step] = deque(maxlen=LONGEST_WINDOW)
        self.is_from_start = True
        self._drive = drive
        self._last: list[Interval] = []

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.is_from_start &= not self.steps
        self.steps.clear()
        self._last = []

    def add(self, block: list[Interval]) -> None:
        """Take the next block."""
        self.is_from_start &= len(self.steps) < LONGEST_WINDOW
        if self._last:
            self.steps.append(Step(self._last, block))
        self._last = block

    def balance(
        self, steps: list[Step], values: Vector, time_scale: float = 1.0
    ) -> Sliced["Balance"]:
        """Return the equations of some of the steps. Each fit starts from these `values`.

        `time_scale` is the true time in a second of the stamps.
        """
        if time_scale != 1.0:
            steps = [Step(step.first, step.second) for step in steps]
        for count, step in enumerate([step for step in steps if not step.rows]):
            if count % STEPS_PER_SLICE == 0:
                yield
            step.rows, step.torques = self._rows(step, values, time_scale), self._torques(step)
        yield
        return Balance(self, steps, values)

    def _rows(self, step: Step, values: Vector, time_scale: float) -> Vector:
        start, middle, end = step.first[0].before, step.first[-1].after, step.second[-1].after
        early = time_scale * (middle.stamp - start.stamp)
        late = time_scale * (end.stamp - middle.stamp)
        first = halfway_state(start.position, middle.position, early)
        second = halfway_state(middle.position, end.position, late)
        dt, no_effort = (early + late) / 2, [0.0] * self.config.dynamics.inputs
        rows = self.regressor.rows(first, second, no_effort, dt, values)
        return [entry / dt for row in rows for entry in row[Y_COLUMN:]]

    def _torques(self, step: Step) -> Vector:
        """A difference of mean velocities weights the torque with a triangle over two blocks."""
        _, afters, ours, reported = zip(*step.first, *step.second, strict=True)
        start, peak, end = step.first[0].before.stamp, step.first[-1].after.stamp, afters[-1].stamp
        weights = []
        for sample in afters:
            middle = sample.stamp - sample.elapsed / 2
            foot = start if middle < peak else end
            weights.append(2 * (middle - foot) / (peak - foot) * sample.elapsed / (end - start))
        by_driver = weighted(weights, reported) or [0.0] * len(ours[0])
        return [*weighted(weights, ours), *by_driver, *self._drive.gravity(step.position)]


class Balance:
    """The equations of a window. Each of these has a row for each step, and a column for a motor.

    Attributes:
        torque: Ours, as the model of the drive has it.
        reported_torque: The driver's, or zero.
        gravity: The torque that holds the driver's model.
        present: How well our torque and the given `values` fit, with nothing to choose.
    """

    def __init__(self, window: BalanceWindow, steps: list[Step], values: Vector) -> None:
        self._window = window
        self._dynamics = dynamics = window.config.dynamics
        self._pose = steps[len(steps) // 2].position
        self._inputs = dynamics.encoders[list(dynamics.driven)]
        self._filter = _low_pass(len(steps))
        rows, shape = np.array([step.rows for step in steps]), (len(steps), len(self._pose), -1)
        self._unfiltered, self._table = rows.reshape(shape), (self._filter @ rows).reshape(shape)
        torques = np.array([step.torques for step in steps]).reshape(len(steps), 3, -1)
        self.torque: Array = torques[:, 0]
        self.reported_torque: Array = torques[:, 1]
        self.gravity: Array = torques[:, 2]
        self._gears = np.multiply(window.config.unmodelled_torque, _steady(len(steps))[1])
        drive = self.torque.dot(self._inputs)
        self.present = self._judge(self._driven_by(drive), drive, values)

    def fit(self, torque: Array, values: Vector = (), with_push: bool = False) -> Sliced[Fit]:
        """Explain the motion by this torque, and perhaps by a constant one on each joint too.

        θ is that of `values` if they are given, and otherwise the best within the bounds.
        """
        yield
        table = self._driven_by(drive := torque @ self._inputs)
        if with_push:
            steady, by_step = _steady(len(table))[0], table.reshape(len(table), -1)  # a view
            by_step -= steady[:, None] * (steady @ by_step)
        if self._window.regressor.terms and not values:
            floor = self.present.floor * self.present.size
            rows = (table / floor[:, None]).reshape(-1, table.shape[2])
            stiffness = PRIOR_WEIGHT * len(rows)
            values = yield from self._window.solver.solve_rows(rows, self.present.values, stiffness)
            yield
        return self._judge(table, drive, values or self.present.values)

    def _driven_by(self, drive: Array) -> Array:
        table: Array = self._table.copy()
        table[..., 0] += self._filter @ drive
        return table

    def _judge(self, table: Array, drive: Array, values: Vector) -> Fit:
        """A residual holds the noise's second difference, and two more remove the signal."""
        factors = np.array([1.0, *map(neg, self._window.regressor.phi(values))])
        residual = self._unfiltered @ factors + drive
        curvature = np.sort(abs(residual[2:] - 2 * residual[1:-1] + residual[:-2]), axis=0)
        noise = _noise_gain(len(drive)) * curvature[len(curvature) // 2]
        largest = abs(self._table * factors).max(axis=2)
        left, *torques = _rms_over_steps([table @ factors, largest, self._filter @ drive])
        gravity = abs(self._dynamics.gravity(self._pose, values) @ self._dynamics.encoders)
        size = np.maximum(np.maximum(*torques), gravity / 2) + 1e-12
        floor = np.maximum(noise, np.maximum(LEAST_ERROR * size, LEAST_OF_GEARS * self._gears))
        size = np.maximum(size, self._gears)
        return Fit(np.maximum(left, floor) / size, floor / size, self._gears / size, size, values)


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


@cache
def _steady(steps: int) -> tuple[Array, float]:
    """Return what the filter makes of a constant: its direction, and its RMS."""
    steady = _low_pass(steps).sum(axis=1)
    return steady / np.linalg.norm(steady), rms(steady)


def _rms_over_steps(torques: list[Array]) -> Array:
    found: Array = np.sqrt(np.square(torques).sum(axis=1) / len(torques[0]))
    return found
