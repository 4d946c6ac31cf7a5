"""The faults that a log's readings show by themselves, with no model."""

from collections.abc import Callable

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.monitor.frozen import FIX, MIN_REPEATS, MIN_STEPS
from pch_adaptive.monitor.velocity import MAX_FRACTION_OF_RECENT_TRAVEL, PROPORTIONAL_FIT

TRAVEL_ROWS = 5  # over which a position's change is held against the velocity
MIN_SUDDENNESS = 5.0


def reading_fault(
    config: ControllerConfig,
    time: Array,
    position: Array,
    velocity: Array,
    time_scale_fits: Callable[[float], bool],
) -> tuple[str, str] | None:
    """Return a cause and its fix, or None. A velocity of NaN is missing.

    `time_scale_fits` says whether the torques fit better if the time is taken so many times.
    """
    names, dt, seen = config.joints, np.diff(time)[:, None], np.diff(position, axis=0)
    reported = dt * (velocity[1:] + velocity[:-1]) / 2
    # A jump changes the speed and changes it back, far more than the rows around it do.
    changes = abs(np.diff(seen / dt, axis=0, prepend=(seen / dt)[:1]))
    changes = np.vstack([changes[:1], changes, changes[-1:], 0.0 * changes[:1]])
    sudden, around = np.minimum(changes[1:-2], changes[2:-1]), np.maximum(changes[:-3], changes[3:])
    jump = dt * (sudden - MIN_SUDDENNESS * around) / config.jump_limit
    if jump.max() > 1.0:
        row, joint = np.unravel_index(jump.argmax(), jump.shape)
        cause = f"{names[joint]} jumps by {seen[row, joint]:.3g} rad at {time[row + 1]:.2f} s"
        return cause, "look for a counter that rolls over, or for a second publisher"
    if not np.isfinite(reported).all():
        return None
    last = slice(-MIN_REPEATS, None)
    is_repeated = ~seen[last].any(axis=0) & ~np.ptp(velocity[last], axis=0).astype(bool)
    steps = abs(np.diff(velocity, axis=0))
    resolution = np.where(steps > 0.0, steps, np.inf).min(axis=0)
    if (is_frozen := is_repeated & (abs(velocity[-1]) > MIN_STEPS * resolution)).any():
        return f"the reading of {names[is_frozen.argmax()]} is frozen at the end", FIX
    rows = len(seen) // TRAVEL_ROWS * TRAVEL_ROWS
    seen, reported = (
        x[:rows].reshape(-1, TRAVEL_ROWS, len(names)).sum(1) for x in (seen, reported)
    )
    power, reported_power, cross = (x.sum(axis=0) for x in (seen**2, reported**2, seen * reported))
    ratio = cross / (power + 1e-300)
    is_proportional = (cross**2 > PROPORTIONAL_FIT * power * reported_power) | (reported_power == 0)
    is_wrong = is_proportional & (power > 0.0) & (abs(ratio - 1.0) > MAX_FRACTION_OF_RECENT_TRAVEL)
    if not is_wrong.any():
        return None
    joint = (power * is_wrong).argmax()
    if ratio[joint] > 0.0 and time_scale_fits(1.0 / ratio[joint]):
        cause = f"the stamps run at {ratio[joint]:.3g} times the speed of the motion"
        return cause, "fix the driver's stamps, and check use_sim_time and --units"
    cause = f"the velocity of {names[joint]} is {ratio[joint]:.2g} times the rate of its position"
    return cause, "fix the driver's velocity, or leave it empty"
