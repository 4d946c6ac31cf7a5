"""The controller against the plant, with no ROS between them."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pch_adaptive.core.symbolic import Array
from pch_adaptive.runtime.config import Config
from pch_adaptive.runtime.controller import Controller
from pch_adaptive.runtime.plant import Plant


@dataclass(frozen=True)
class Run:
    """A closed-loop run, with a row for each state: what was measured, and the answer to it."""

    time: Array
    position: Array
    velocity: Array
    effort: Array
    estimate: Array

    @classmethod
    def from_rows(cls, rows: "array[float]", config: Config) -> "Run":
        """Split rows that were laid end to end, each in the order of the fields."""
        joints = len(config["joints"])
        edges = np.cumsum([1, joints, joints, config.system.inputs])
        table = np.array(rows).reshape(-1, edges[-1] + len(config["estimator.unknown"]))
        time, *columns = np.split(table, edges, axis=1)
        return cls(time[:, 0], *columns)


def simulate(
    controller: Controller,
    plant: Plant,
    duration: float,
    progress: Callable[[float], None] = lambda time: None,
) -> Run:
    """Run the loop for this many more simulated seconds."""
    rows = array("d")
    for _ in range(max(1, round(duration * plant.config["rate"]))):
        if reading := plant.read():
            effort = controller.step(*reading)
            plant.command(effort)
            time, position, velocity = reading
            rows.extend((time, *position, *velocity, *effort, *controller.estimate.values()))
        plant.advance()
        progress(plant.time)
    return Run.from_rows(rows, controller._config)


def settling_time(time: Array, error: Array, tolerance: float) -> float:
    """Return the time from which every column of `error` stays within the tolerance, or inf."""
    outside = np.flatnonzero(~(np.abs(error) <= tolerance).reshape(len(time), -1).all(axis=1))
    return float(np.append(time, np.inf)[outside[-1] + 1 if outside.size else 0])
