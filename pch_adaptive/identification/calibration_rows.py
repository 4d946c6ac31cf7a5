"""A whole log of an arm as filtered equations, at a size that does not grow with its rate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.regressor import DRIVE_COLUMN, JointRegressor, MeanStep
from pch_adaptive.identification.fit import MAX_GAP_PERIODS, LogFilter
from pch_adaptive.logs.log import Log

RIGID_BANDWIDTH = 12.0  # rad/s; above it, the joints' elasticity and the noise outweigh the model
STEP_SECONDS = 0.03  # of samples are averaged into one step
MIN_MOTION = 0.3  # of the filtered sign of a joint's velocity; below it, the joint stands still
ROW_SECONDS = 0.09  # between the rows that are kept
CHUNK_STEPS = 1500


class CalibrationRows(NamedTuple):
    """Each array is indexed by row and joint. All are torques.

    Attributes:
        time: Of each row.
        drive: What the motors gave.
        drive_rate: Its derivative, by which an error of the stamps shows.
        y_and_A: With a third index.
        is_moving: Whether the joint moves. At rest, stiction can hold any torque.
    """

    time: Array
    drive: Array
    drive_rate: Array
    y_and_A: Array
    is_moving: NDArray[np.bool_]


def calibration_rows(
    log: Log, regressor: JointRegressor, values: Vector, progress: Callable[[float], None]
) -> CalibrationRows:
    """Return the rows. `values` hold the parameters that are known."""
    times, steps = _mean_steps(log, regressor)
    period = float(np.median([step.dt for step in steps]))
    decimation = max(1, round(ROW_SECONDS / period))
    low_pass = LogFilter(RIGID_BANDWIDTH, period)
    parts, chunk = [], CHUNK_STEPS * decimation
    for start in range(0, len(steps), chunk):
        progress(start / len(steps))
        tables = np.array([_table(regressor, step, values) for step in steps[start:][:chunk]])
        tables[:, :, 1] = np.gradient(tables[:, :, 2], period, axis=0) if len(tables) > 1 else 0.0
        parts.append(low_pass.filtered(tables)[::decimation].copy())
    table = np.concatenate(parts)
    is_moving = abs(table[..., 0]) > MIN_MOTION
    y, A = table[..., 3], table[..., 4:]
    noise = A * (~is_moving[..., None] & regressor.friction_terms)  # it must teach no friction
    y -= noise @ regressor.phi(values)
    A -= noise
    return CalibrationRows(
        times[::decimation], table[..., 2], table[..., 1], table[..., 3:], is_moving
    )


def _table(regressor: JointRegressor, step: MeanStep, values: Vector) -> Array:
    """Return [direction, 0, drive, y, *A] as torques."""
    torques = regressor.table(step, values)[:, DRIVE_COLUMN:] / step.dt
    return np.column_stack([step.direction, np.zeros(len(torques)), torques])


def _mean_steps(log: Log, regressor: JointRegressor) -> tuple[Array, list[MeanStep]]:
    """Do at once what `Averager` does sample by sample. No step spans a gap in the log."""
    size = max(1, min(round(STEP_SECONDS / log.period), len(log.time) // 20))
    joints, dt = regressor.equations, np.diff(log.time)[:, None]

    def means(signal: Array) -> Array:
        whole = signal[: len(signal) // size * size]
        found: Array = whole.reshape(-1, size, *signal.shape[1:]).mean(axis=1)
        return found

    def between_means(rate: Array) -> Array:
        integral = np.vstack([np.zeros(rate.shape[1]), (dt * rate).cumsum(axis=0)])
        found: Array = np.diff(means(integral), axis=0) / durations[:, None]
        return found

    times, states = means(log.time), means(log.state)
    durations = np.diff(times)
    velocity = log.state[:, joints:]
    directions = between_means(regressor.directions((velocity[1:] + velocity[:-1]) / 2))
    columns = states, states[1:], between_means(log.effort[:-1]), directions, durations.tolist()
    is_whole = durations < (size + MAX_GAP_PERIODS) * log.period
    steps = [MeanStep(*step) for *step, keep in zip(*columns, is_whole, strict=False) if keep]
    return times[1:][is_whole], steps
