"""Choosing between the efforts that a driver reports and the commands, where a log has both."""

from dataclasses import replace

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError
from pch_adaptive.logs.conversion import to_log
from pch_adaptive.logs.recording import Recording
from pch_adaptive.monitor.reported_effort import MAX_DISAGREEMENT

AVERAGING_SECONDS = 0.1  # so that their timing hardly counts
MIN_CORRELATION = 0.9  # of a reported effort that is the commands in another unit


def choose_effort(recording: Recording, config: ControllerConfig) -> None:
    """Keep the reported effort unless it is absent or in another unit, and note the choice."""
    if recording.command is None:
        return
    commands = ", ".join(recording.sources["command"])
    if not np.nan_to_num(recording.effort).any():
        recording.use_commands()
        recording.notes.append(f"the reported effort is absent or zero, so it is from {commands}")
        return
    try:
        reported, commanded = _both_torques(recording, config)
    except InputError:  # there are too few commands to compare
        reported = commanded = np.zeros(1)
    recording.notes += filter(None, [_compare(recording, reported, commanded, commands)])
    recording.command = None
    recording.sources.pop("command", None)


def _compare(recording: Recording, reported: Array, commanded: Array, commands: str) -> str:
    """Return a note, if they disagree."""
    size = float(np.linalg.norm(commanded))
    disagreement = np.linalg.norm(reported - commanded) / size if size else 0.0
    if disagreement <= MAX_DISAGREEMENT:
        return ""
    products, powers = (reported * commanded).sum(axis=0), (commanded**2).sum(axis=0)
    ratios = products / (powers + 1e-300)  # each motor may have a unit of its own
    if (ratios**2 @ powers) > MIN_CORRELATION**2 * (reported**2).sum():
        recording.use_commands()
        return (
            f"the reported effort is {ratios[powers.argmax()]:.2g} times the commands, as if in "
            f"amperes, so the effort is from {commands}"
        )
    return (
        f"the reported effort differs from {commands} by {disagreement:.0%}, and it was used; "
        "check driver.adds_gravity, or name the commands as the effort"
    )


def _both_torques(recording: Recording, config: ControllerConfig) -> tuple[Array, Array]:
    """Return the means of each over the same short intervals."""
    by_commands = replace(recording, notes=[])
    by_commands.use_commands()
    times, impulses = [], []
    for each in (replace(recording, notes=[]), by_commands):
        each.tidy()
        log = to_log(each, config)
        times.append(log.time + each.start * each.scale.get("time", 1.0))
        steps = np.diff(log.time, prepend=0.0)[:, None] * np.roll(log.effort, 1, axis=0)
        impulses.append(steps.cumsum(axis=0))
    first, last = max(time[0] for time in times), min(time[-1] for time in times)
    edges = np.arange(first, last, AVERAGING_SECONDS)
    reported, commanded = (
        np.diff([np.interp(edges, time, column) for column in impulse.T]).T
        for time, impulse in zip(times, impulses, strict=True)
    )
    return reported, commanded
