"""The controller against the plant, with no ROS between them."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.loop.controller import Controller
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.plant import Plant

SETTLING_TOLERANCE = 0.02  # rad


@dataclass(frozen=True)
class Run:
    """A closed-loop run, with a row for each state: what was measured, and the answer to it."""

    time: Array
    position: Array
    velocity: Array
    effort: Array
    estimate: Array
    error: Array | None = None  # from the reference, if that moves

    @classmethod
    def from_table(cls, table: Array, joints: int, inputs: int) -> "Run":
        """Split a table whose columns are in the order of the fields."""
        time, *columns = np.split(table, np.cumsum([1, joints, joints, inputs]), axis=1)
        return cls(time[:, 0], *columns)


def simulate(
    controller: Controller,
    plant: Plant,
    duration: float,
    progress: Callable[[float], None] = lambda fraction: None,
    after_step: Callable[[], None] | None = None,
) -> Run:
    """Run the loop for this many more simulated seconds."""
    numbers = array("d")
    steps = max(1, round(duration * plant.config.rate))
    for step in range(steps):
        if reading := plant.read():
            effort = controller.step(*reading)
            if plant.trajectory and plant.time == 0.0 and not controller.fault:
                times, table = plant.trajectory.times, plant.trajectory.table
                controller.follow(reading.time + times, *table.swapaxes(0, 1))
            _pass_on(effort, controller, plant, reading.time)
            estimate = controller.estimate.values()
            velocity = reading.velocity or controller.status().velocity
            numbers.extend((reading.time, *reading.position, *velocity, *effort, *estimate))
        if stray := plant.stray_reading():
            plant.command(controller.step(*stray))
        if after_step:
            after_step()
        plant.advance()
        if step % 1000 == 0:
            progress(step / steps)
    joints = len(plant.config.joints)
    inputs = plant.config.dynamics.inputs
    columns = 1 + 2 * joints + inputs + len(controller.estimate)
    return Run.from_table(np.reshape(numbers, (-1, columns)), joints, inputs)


def _pass_on(effort: Vector, controller: Controller, plant: Plant, stamp: float) -> None:
    if isinstance(controller, RealTimeController) and controller.sends_trajectories:
        if trajectory := controller.servo_trajectory:
            plant.follow(trajectory.delayed(stamp))
    else:
        plant.command(effort, controller.servo_target if plant.config.driver.has_servo else None)


def settling_time(time: Array, error: Array, tolerance: float = SETTLING_TOLERANCE) -> float:
    """Return the time from which every column of `error` stays within the tolerance, or inf."""
    outside = np.flatnonzero(~(np.abs(error) <= tolerance).reshape(len(time), -1).all(axis=1))
    first_settled = outside[-1] + 1 if outside.size else 0
    return float(time[first_settled]) if first_settled < len(time) else inf
