"""The momentum balance over a log, for any guess at the torque that has acted.

Only the positions enter, so that a wrong velocity cannot be mistaken for a wrong torque.
"""

from operator import neg
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import LINK_ERROR
from pch_adaptive.core.regressor import Y_COLUMN
from pch_adaptive.core.time_slicing import at_once
from pch_adaptive.estimation.solver import solver_for
from pch_adaptive.identification.fit import MAX_GAP_PERIODS, REWEIGHTINGS, LogFilter
from pch_adaptive.monitor.balance import LEAST_ERROR
from pch_adaptive.monitor.frozen import MIN_STEPS

# The filter's poles in rad/s, and the seconds in a step. An arm stops sooner after a fault.
RATED_LOG_FILTER, OTHER_LOG_FILTER = (40.0, 0.01), (25.0, 0.02)
SPRING_TO_GUESS = 1.0  # moving an unknown across its bounds costs as much as this many rows
FAULT_ERROR = 0.2  # of a fault's torque is left even by the right hypothesis
GOOD_FIT = 0.1  # of a joint's torque may be left, beyond what the best of models would leave
RING_DOWN = 4.0  # time constants that the filter runs on, since a fault comes just before a stop


class Noise(NamedTuple):
    """What a fit of one log is measured by, so that all fits of it can be compared.

    Attributes:
        size: The largest term of each equation.
        floor: What the best of models would leave of each.
        deviation: The same by step and equation, which is larger while a fault acts.
    """

    size: Array
    floor: Array
    deviation: Array


class Outcome(NamedTuple):
    """How well a torque explains the log, with the θ that suits it best.

    Attributes:
        residual: The filtered torque that is left, by step and equation, and then as it fades.
        noise: The log's.
        size: Each equation's with this θ. It counts, or a light enough model would explain all.
    """

    residual: Array
    noise: Noise
    size: Array

    def errors(self, first: int = 0) -> Array:
        """Return the fraction of each equation that is left, from this step on."""
        left = np.sqrt((self.residual[first:] ** 2).mean(axis=0)) / self.size
        errors: Array = np.hypot(left, self.noise.floor / self.noise.size)
        return errors

    def worst(self) -> tuple[int, float]:
        """Return the equation that is furthest above its floor, and the RMS torque left of it."""
        left = np.sqrt((self.residual**2).mean(axis=0))
        joint = int((left / self.noise.floor).argmax())
        return joint, float(left[joint])

    @property
    def fits(self) -> bool:
        """Whether no more is left than a sound rig may leave."""
        return bool((self.errors() < GOOD_FIT + 2.0 * self.noise.floor / self.noise.size).all())

    @property
    def cost(self) -> float:
        """The mean square of the residual, in deviations. Below the floor, no fit is better."""
        left = abs(self.residual * self.noise.size / self.size) - self.noise.floor
        return float(((left.clip(min=0.0) / self.noise.deviation) ** 2).mean())


class LogBalance:
    """A step runs from the middle of one block of rows to that of the next.

    Call `measure_noise` or `use_noise` before any `fit`.

    Attributes:
        time: Of each step.
        position: Likewise.
        gravity: The torque that holds the driver's model, by step and motor.
    """

    def __init__(self, config: ControllerConfig, time: Array, position: Array) -> None:
        self._config = config
        dynamics, period = config.dynamics, float(np.median(np.diff(time)))
        bandwidth, step = RATED_LOG_FILTER if dynamics.ratings else OTHER_LOG_FILTER
        rows_per_step = max(1, round(step / period))
        first = min(int(time.searchsorted(time[0] + config.command_delay)), len(time) // 4)
        self._row_time, self._edges = time, np.arange(first, len(time), rows_per_step)
        self._filter = bandwidth, rows_per_step * period
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._solver = solver_for(self._regressor, config.estimator.bounds_of_unknowns)
        self._guess = config.values()
        self._inputs = dynamics.encoders[list(dynamics.driven)]

        edges, at_edges = time[self._edges], position[self._edges]
        self.time: Array = edges[1:-1]
        self.position: Array = at_edges[1:-1]
        self._blocks, self._dt = np.diff(edges)[:, None], (edges[2:] - edges[:-2])[:, None] / 2
        self._is_whole = self._dt < (rows_per_step + MAX_GAP_PERIODS / 2) * period
        self._is_whole &= ~_is_mistimed(position, self._edges)[:, None]
        velocities = np.diff(at_edges, axis=0) / self._blocks
        states = np.hstack([(at_edges[1:] + at_edges[:-1]) / 2, velocities]).tolist()
        steps = zip(states, states[1:], self._dt[:, 0].tolist(), strict=False)
        no_effort = [0.0] * dynamics.inputs
        rows = [self._regressor.rows(a, b, no_effort, dt, self._guess) for a, b, dt in steps]
        self._table = self._filtered(np.array(rows)[..., Y_COLUMN:] / self._dt[..., None])
        self._terms = np.sqrt((self._table**2).mean(axis=0))
        weights = np.array(list(map(config.driver_weight, self.position.tolist())))
        self.gravity: Array = weights[:, list(dynamics.driven)]

    def acting(self, commands: Array, delay: float) -> Array:
        """Return the torque over each step, for a row of commands that act this much later.

        A difference of mean velocities weights the torque with a triangle over two blocks.
        """
        time = self._row_time
        ends = np.r_[time[0] - 1.0, time, time[-1] + 1.0]  # the first and the last go on
        impulses = np.cumsum(np.diff(ends)[:, None] * np.vstack([commands[:1], commands]), axis=0)
        late = [np.interp(time - delay, ends, np.r_[0.0, column]) for column in impulses.T]
        second = cumulative_trapezoid(np.transpose(late), time, axis=0, initial=0.0)[self._edges]
        torque: Array = np.diff(np.diff(second, axis=0) / self._blocks, axis=0) / self._dt
        return torque

    def measure_noise(self, ours: Array, added: Array) -> Outcome:
        """Fit the rig as configured, so that a violent last moment outweighs nothing before it."""
        gears = np.array(self._config.unmodelled_torque)
        size = np.maximum(self._size(self._guess), gears)
        floor = LEAST_ERROR * size
        if self._regressor.has_prior:
            floor = np.hypot(gears, LINK_ERROR * np.median(abs(ours), axis=0))
        deviation = np.broadcast_to(floor, self._table.shape[:2])
        for _ in range(REWEIGHTINGS):
            self.use_noise(Noise(size, floor, deviation))
            outcome = self.fit(ours + added)
            fault = abs(outcome.residual / floor).max(axis=1, keepdims=True)
            deviation = floor * np.hypot(1.0, FAULT_ERROR * fault)
        return outcome

    def use_noise(self, noise: Noise) -> None:
        """Weight the equations by that of the same log."""
        self._noise = noise
        self._rows = (self._table / noise.deviation[..., None]).reshape(noise.deviation.size, -1)
        self._factored = _factored(self._rows)

    def fit(self, torque: Array, outside: Array | None = None) -> Outcome:
        """Explain the motion by this torque, and by any mix of the `outside` ones on the joints.

        Those are indexed by step, joint and kind.
        """
        noise, rows, (Q, R) = self._noise, self._rows, self._factored
        drive = (self._filtered(torque @ self._inputs) / noise.deviation).ravel()
        if outside is not None:
            outside = self._filtered(self._config.dynamics.encoders.T @ outside)
            basis = np.linalg.qr((outside / noise.deviation[..., None]).reshape(len(rows), -1))[0]
            drive, rows = (each - basis @ (basis.T @ each) for each in (drive, rows))
            Q, R = _factored(rows)
        values = self._guess
        if self._regressor.terms:
            few = np.column_stack([Q.T @ (rows[:, 0] + drive), R])
            values = at_once(self._solver.solve_rows(few, self._guess, SPRING_TO_GUESS))
        residual = (rows @ self._factors(values) + drive).reshape(noise.deviation.shape)
        size = noise.size if self._regressor.has_prior else self._size(values)
        return Outcome(residual * noise.deviation, noise, size)

    def _size(self, values: Vector) -> Array:
        size: Array = abs(self._terms * self._factors(values)).max(axis=1) + 1e-12
        return size

    def _factors(self, values: Vector) -> Array:
        return np.array([1.0, *map(neg, self._regressor.phi(values))])

    def _filtered(self, signal: Array) -> Array:
        """A step across a gap in the log is all zeros."""
        whole = signal * self._is_whole.reshape(-1, *[1] * (signal.ndim - 1))
        bandwidth, step = self._filter
        after = np.zeros((round(RING_DOWN / bandwidth / step), *signal.shape[1:]))
        return LogFilter(bandwidth, step).filtered(np.concatenate([whole, after]))


def _is_mistimed(position: Array, edges: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return for each step whether it has a single row that repeats the positions in mid-motion."""
    travel = abs(np.diff(position, axis=0)).sum(axis=1)
    finest = travel[travel > 0.0].min(initial=np.inf)
    is_repeat = (travel[1:-1] == 0.0) & (np.minimum(travel[:-2], travel[2:]) > MIN_STEPS * finest)
    is_bad = np.convolve(np.r_[False, False, is_repeat], [1, 1])  # with the row that follows
    counts = np.cumsum(is_bad)[edges]
    has_one: NDArray[np.bool_] = counts[2:] > counts[:-2]
    return has_one


def _factored(rows: Array) -> tuple[Array, Array]:
    """Return Q and R of A in [y, A], so that each fit has as few rows as φ has entries."""
    A = rows[:, 1:]
    Q, R = np.linalg.qr(A) if A.size else (A, A)
    return Q, R
