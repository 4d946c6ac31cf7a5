"""The momentum balance over a short window, and how well a given torque explains it.

Only the positions enter, so that a wrong velocity cannot be mistaken for a wrong torque.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import MOMENTUM_COLUMN, Y_COLUMN
from pch_adaptive.estimation.solver import BoundedSolver
from pch_adaptive.measurement.velocity_filter import halfway_state
from pch_adaptive.monitor.decimation import DecimatedSample

FILTER_FRACTION_PER_BLOCK = 0.5  # of two first-order lags in series
MAX_WINDOW_TIME_CONSTANTS = 8  # a longer window gets a slower filter, which leaves less noise
MIN_RESIDUAL_NORM_FRACTION = (
    0.005  # of the largest term: the error of taking velocities from decimated positions
)
PRIOR_FRACTION = 0.1  # of the noise: what it costs to move an unknown across its bounds
GRAVITY_SAMPLES = 6  # steps of a window give the size of the gravity torque


class Step(NamedTuple):
    """From the middle of one block to the middle of the next.

    Attributes:
        before: The one block.
        after: The next.
        torque: The mean torque of each motor, by the `Drive`.
        rows: The regressor's, for that torque.
    """

    before: DecimatedSample
    after: DecimatedSample
    torque: Vector
    rows: list[list[float]]


def step_between(
    config: ControllerConfig,
    before: DecimatedSample,
    after: DecimatedSample,
    values: Vector,
    time_scale: float = 1.0,
) -> Step:
    """Return the step. `time_scale` is the true seconds in one second of the blocks."""
    first_duration = time_scale * (before.end - before.start)
    second_duration = time_scale * (after.end - after.start)
    first = halfway_state(before.start_position, before.end_position, first_duration)
    second = halfway_state(after.start_position, after.end_position, second_duration)
    torque = [(torque + after.torque[motor]) / 2 for motor, torque in enumerate(before.torque)]
    regressor = config.dynamics.regressor(config.estimator.unknown)
    rows = regressor.rows(first, second, torque, (first_duration + second_duration) / 2, values)
    return Step(before, after, torque, rows)


class HypothesisFit(NamedTuple):
    """The best that one hypothesis of the torque can do.

    Attributes:
        residual_norm: The RMS torque that it leaves unexplained, as a fraction of `size`. Without
            that division a light enough model would explain anything. It is never below `floor`.
        floor: The normalized residual that noise, and the least error of any model, would leave.
        size: The RMS of the largest torque in it, in N·m.
        values: With its θ.
        amount: The best multiple of its free part, if it has one.
    """

    residual_norm: float
    floor: float
    size: float
    values: Vector
    amount: float


class Balance:
    """The equations in which one motor's torque appears, low-passed from the window's start.

    Each torque here is an array over the steps.

    Args:
        config: The controller's.
        solver: For its unknowns.
        steps: The window.
        motor: Its index. The other motors are taken to do what the `Drive` says.
        values: The present estimate, from which each fit starts.
        time_scale: That with which the steps were made.
    """

    def __init__(
        self,
        config: ControllerConfig,
        solver: BoundedSolver,
        steps: Sequence[Step],
        motor: int,
        values: Vector,
        time_scale: float = 1.0,
    ) -> None:
        self._dynamics = dynamics = config.dynamics
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._solver = solver
        self._bounds = config.estimator.bounds_of_unknowns
        self._steps = steps
        self._values = list(values)
        first = steps[0].before
        self._edges = np.array([first.start, first.end, *(step.after.end for step in steps)])
        self._dt = time_scale * (self._edges[2:] - self._edges[:-2]) / 2
        self._low_pass = _low_pass(len(steps))
        self._mean_dt = float(self._dt.mean())
        self._filter = self._low_pass.matrix / self._mean_dt
        input_column = dynamics.encoders[dynamics.driven[motor]]
        gears = dynamics.ratings.friction[motor] if dynamics.ratings else 0.0
        self._unmodelled = self._low_pass.steady_gain * gears
        self._involved = np.flatnonzero(input_column)
        self._input = input_column[self._involved]

        rows = [[step.rows[equation] for step in steps] for equation in self._involved.tolist()]
        table = np.array(rows, dtype=float)  # by equation, step and column
        self._momentum = table[..., MOMENTUM_COLUMN] / self._dt
        y_and_A = table[..., Y_COLUMN:]
        own_impulse = np.array([step.torque[motor] for step in steps]) * self._dt
        y_and_A[..., 0] -= np.outer(self._input, own_impulse)
        self._unfiltered = y_and_A
        self._y_and_A = (self._filter @ y_and_A).reshape(-1, 1 + self._regressor.terms)
        factors = self._factors(values)
        largest = _rms(abs(self._y_and_A * factors).max(axis=1))
        least_error = max(
            self._noise(factors, own_impulse / self._dt), MIN_RESIDUAL_NORM_FRACTION * largest
        )
        self._prior_stiffness = len(self._y_and_A) * (PRIOR_FRACTION * least_error) ** 2 + 1e-300

    def from_samples(self, time: Array, torque: Array) -> Array:
        """Return a torque, given values that are each held from their time until the next.

        A difference of mean velocities weights the torque with a triangle over two blocks, which
        is the second difference of its second integral.
        """
        edges = self._edges
        held_for = time[1:] - time[:-1]
        first = np.append(0.0, np.cumsum(torque[:-1] * held_for))
        second = np.append(0.0, np.cumsum(held_for * (first[:-1] + first[1:]) / 2))
        acting = np.maximum(time.searchsorted(edges, "right") - 1, 0)
        since = edges - time[acting]
        at_edges = second[acting] + since * (first[acting] + since * torque[acting] / 2)
        mean_impulse = (at_edges[1:] - at_edges[:-1]) / (edges[1:] - edges[:-1])
        mean: Array = (mean_impulse[1:] - mean_impulse[:-1]) / ((edges[2:] - edges[:-2]) / 2)
        return mean

    def size(self, torque: Array) -> float:
        """Return a torque's RMS, as the filtered equations see it."""
        return _rms(self._filtered(torque))

    def inertial_fraction(self) -> float:
        """Return the rate of change of momentum, as a fraction of the largest torque."""
        change = np.diff(self._momentum, axis=1, prepend=self._momentum[:, :1])
        inertial = _rms(change @ self._filter.T)
        return inertial / (max(inertial, self._gravity_size(self._values)) + 1e-150)

    def travel_fraction(self) -> float:
        """Return how far the driven joint goes, relative to the coordinates that it acts on."""
        positions = np.array([step.after.end_position for step in self._steps])
        q = np.linalg.solve(self._dynamics.encoders, positions.T)[self._involved]
        return float(np.ptp(self._input @ q) / (np.ptp(q, axis=1).max() + 1e-300))

    def explain(
        self, torque: Array, free_part: Array | None = None, values: Vector | None = None
    ) -> HypothesisFit:
        """Explain the motion by this torque, plus any multiple of `free_part`.

        θ is that of `values` if they are given, or else the best inside the bounds.
        """
        table = self.table(torque)
        multiples = np.zeros(table.shape[1])
        if free_part is not None:
            free = self._filtered(free_part)
            multiples = free @ table / (free @ free + 1e-300)
            table -= np.outer(free, multiples)

        def with_theta(values: Vector) -> HypothesisFit:
            factors = self._factors(values)
            amount = -float(multiples @ factors)
            terms = abs(self._y_and_A * factors).max(axis=1)
            size = max(_rms(terms), self._gravity_size(values)) + 1e-150
            whole_torque = torque if free_part is None else torque + amount * free_part
            least_error = max(self._noise(factors, whole_torque), self._unmodelled)
            floor = max(least_error / size, MIN_RESIDUAL_NORM_FRACTION)
            return HypothesisFit(
                max(_rms(table @ factors) / size, floor), floor, size, values, amount
            )

        if values is not None:
            return with_theta(values)
        # Least squares prefers a light model, so the estimate as it stands may be the better.
        candidates = [self._values, self.best_values(table)]
        if free_part is not None and self._regressor.terms:
            # Also start from the middle of the bounds, to avoid the local minimum at low mass.
            candidates.append(self._solver.solve_rows(table, self._middle(), self._prior_stiffness))
        return min(map(with_theta, candidates), key=lambda explanation: explanation.residual_norm)

    def table(self, torque: Array) -> Array:
        """Return the filtered rows [y, *A] under this torque."""
        table: Array = self._y_and_A.copy()
        table[:, 0] += self._filtered(torque)
        return table

    def best_values(self, table: Array) -> Vector:
        """Return the estimate's `values`, with the θ of least squares on these rows."""
        if not self._regressor.terms:
            return self._values
        return self._solver.solve_rows(table, self._values, self._prior_stiffness)

    def _middle(self) -> Vector:
        """Return `values` with each unknown in the middle of its bounds."""
        values = list(self._values)
        for index, (low, high) in zip(self._regressor.indices, self._bounds, strict=True):
            values[index] = (low + high) / 2
        return values

    def _gravity_size(self, values: Vector) -> float:
        """Return the gravity torque. In a fall it cancels the inertia's inside one term."""
        some_steps = self._steps[:: 1 + len(self._steps) // GRAVITY_SAMPLES]
        at_joints = [self._dynamics.gravity(s.after.start_position, values) for s in some_steps]
        gravity = np.dot(at_joints, self._dynamics.encoders[:, self._involved])
        return self._low_pass.steady_gain * _rms(gravity)

    def _noise(self, factors: Array, torque: Array) -> float:
        """Return the RMS that the noise of the positions leaves in the filtered residual.

        A residual holds the second difference of that noise. Two more differences remove the
        signal, and leave a median size of 5.64 deviations.
        """
        residual = self._unfiltered @ factors + self._input[:, None] * (torque * self._dt)
        curvature = residual[:, 2:] - 2 * residual[:, 1:-1] + residual[:, :-2]
        sizes = np.sort(abs(curvature), axis=1) / self._mean_dt
        return self._low_pass.noise_gain / 5.64 * _rms(sizes[:, sizes.shape[1] // 2])

    def _factors(self, values: Vector) -> Array:
        """Return what turns a row [y, *A] into its residual."""
        return np.array([1.0, *(-entry for entry in self._regressor.phi(values))])

    def _filtered(self, torque: Array) -> Array:
        filtered: Array = np.outer(self._input, self._filter @ (torque * self._dt)).ravel()
        return filtered


class _LowPass(NamedTuple):
    """A filter from rest, with the RMS that it leaves of a constant and of a position's noise."""

    matrix: Array
    steady_gain: float
    noise_gain: float


@cache
def _low_pass(steps: int) -> _LowPass:
    age = np.subtract.outer(np.arange(steps), np.arange(steps))
    fraction = min(FILTER_FRACTION_PER_BLOCK, MAX_WINDOW_TIME_CONSTANTS / steps)
    matrix = np.where(age >= 0, fraction**2 * (age + 1) * (1 - fraction) ** abs(age), 0.0)
    second_difference = np.diff(np.eye(steps + 2), 2, axis=0)
    noise_gain = float(np.linalg.norm(matrix @ second_difference)) / steps**0.5
    return _LowPass(matrix, _rms(matrix.sum(axis=1)), noise_gain)


def _rms(numbers: Array) -> float:
    flat = numbers.ravel()
    return float(np.sqrt(flat @ flat / len(flat)))
