"""The online estimator, run over a log."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.logs.log import Log

THIN_ABOVE_STEPS = 40_000
MAX_THINNED_PERIOD = 0.025  # s
MAX_STEPS = 150_000  # of a log that is longer even when thinned, only the start is used


class Replay(NamedTuple):
    """The estimate at each time, with a column for each unknown."""

    time: Array
    estimate: Array


def replay(config: ControllerConfig, log: Log, progress: Callable[[float], None]) -> Replay:
    """Return the estimates that a controller with this config would have had."""
    largest_decimation = int(1.001 * MAX_THINNED_PERIOD / log.period)
    decimation = max(1, min(ceil(len(log.time) / THIN_ABOVE_STEPS), largest_decimation))
    time, states, efforts = thinned(log, decimation)

    regressor = config.dynamics.regressor(config.estimator.unknown)
    estimator = config.estimator.new_estimator(regressor)
    values = config.values()
    estimates = [[values[index] for index in regressor.indices]]
    for step, dt in enumerate(np.diff(time).tolist()):
        if dt > decimation * config.state_timeout:
            estimator.restart()
        else:
            estimator.update(states[step], states[step + 1], efforts[step], dt, values)
        estimates.append([values[index] for index in regressor.indices])
        if step % 5000 == 0:
            progress(step / len(time))
    return Replay(time, np.array(estimates))


def thinned(log: Log, decimation: int) -> tuple[Array, list[list[float]], list[list[float]]]:
    """Return the decimated times and states, and the mean effort from each to the next."""
    kept = slice(0, MAX_STEPS * decimation, decimation)
    time = log.time[kept]
    impulse = np.cumsum(log.effort[:-1] * np.diff(log.time)[:, None], axis=0)
    impulse = np.vstack([np.zeros_like(impulse[:1]), impulse])[kept]
    effort = np.diff(impulse, axis=0) / np.diff(time)[:, None]
    return time, log.state[kept].tolist(), effort.tolist()
