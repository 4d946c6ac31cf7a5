"""The online estimator, run over a log."""

from collections.abc import Callable

import numpy as np

from pch_adaptive.config.node import Config
from pch_adaptive.core.algebra import Array
from pch_adaptive.identification.batch_rows import Log
from pch_adaptive.loop.controller import new_estimator

ENOUGH_STEPS = 40_000  # a longer log is thinned
THINNEST = 0.025  # s
MOST_STEPS = 150_000  # beyond that, only its start is used


def replay(config: Config, log: Log, progress: Callable[[float], None]) -> tuple[Array, Array]:
    """Return times, and the estimate that a controller with this config would have had at each."""
    needed = -(-len(log.time) // ENOUGH_STEPS)
    stride = max(1, min(needed, int(1.001 * THINNEST / np.median(np.diff(log.time)))))
    kept = slice(0, MOST_STEPS * stride, stride)
    time, state = log.time[kept], log.state[kept]
    impulse = np.cumsum(log.effort[:-1] * np.diff(log.time)[:, None], axis=0)
    impulse = np.vstack([np.zeros_like(impulse[:1]), impulse])[kept]
    efforts = (np.diff(impulse, axis=0) / np.diff(time)[:, None]).tolist()

    estimator, values, states = new_estimator(config), config.values(), state.tolist()
    assert estimator
    indices, rows = estimator.regressor.indices, estimator.regressor.rows
    estimates = [[values[index] for index in indices]]
    for step, dt in enumerate(np.diff(time).tolist()):
        if dt > stride * config["state_timeout"]:
            estimator.restart()
        else:
            estimator.update(
                rows(states[step], states[step + 1], efforts[step], dt, values), dt, values
            )
        estimates.append([values[index] for index in indices])
        if step % 5000 == 0:
            progress(step / len(time))
    return time, np.array(estimates)
