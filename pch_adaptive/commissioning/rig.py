"""The mechanism as each test of the experiment sees it: held, excited, and recorded.

A test is a generator. It sets what is to be sent, and yields until the next sample has come.
"""

from array import array
from collections.abc import Callable, Generator
from math import inf
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pch_adaptive.commissioning.hold import SoftHold
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.bandwidth import gravity_stiffness
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.time_slicing import Sliced, Task
from pch_adaptive.measurement.sample import Sample

Result = TypeVar("Result")
Test: TypeAlias = Generator[None, None, Result]
# Takes the time since it began, and gives the reference and a torque to add for each motor.
Signal: TypeAlias = Callable[[float], tuple[Reference, Array]]

DRIFT_TIME = 0.5  # s ahead; a joint's loop is closed if it would then be further off than
MAX_DRIFT = 0.2  # rad
SLIDE_PER_TURN = 0.25  # m that a sliding joint moves, where a turning one would move by 1 rad


class Record(NamedTuple):
    """A row for each sample, and a column for each motor.

    Attributes:
        time: Of the stamps, since the experiment began.
        position: As measured.
        velocity: As the control law gets it.
        effort: The torque that was commanded since the sample before, less the gravity torque.
        target: The position for drives in MIT mode that went with that command.
        target_velocity: And its velocity.
    """

    time: Array
    position: Array
    velocity: Array
    effort: Array
    target: Array
    target_velocity: Array


class Rig:
    """Each array has an entry for each motor.

    Attributes:
        config: The controller's.
        hold: It keeps the joints on the reference.
        sample: The latest.
        time: Since the first.
        start: Where every joint was then.
        reference: Where they are to be.
        excitation: The torque on top of the hold's.
        shift: Of the drives' targets from the reference. The command makes up for it.
        gravity: The torque that is fed forward for the weight, at the latest sample.
        drift: How far from the start each joint is about to be, in units of `scale`.
        scale: 1 for a joint that turns, and `SLIDE_PER_TURN` for one that slides.
        strength: A typical torque.
    """

    def __init__(self, config: ControllerConfig, values: Vector, sample: Sample) -> None:
        self.config, self.sample, self.time = config, sample, 0.0
        self.driven = driven = list(config.dynamics.driven)
        self.names = config.driven_joints
        self.start = np.array(sample.position)
        self.hold = SoftHold(config, values, sample.position)
        self.reference, self.excitation = Reference(sample.position), np.zeros(len(driven))
        self.shift = np.zeros(len(self.start))
        self._least_step = np.full(len(driven), inf)
        self.scale = np.where(np.take(config.dynamics.revolute, driven), 1.0, SLIDE_PER_TURN)
        self.strength = np.take(config.design.strength, driven)
        self._rows, self._width = array("d"), 1 + 5 * len(driven)
        self.drift = np.zeros(len(driven))
        self._last: Record | None = None
        self._weights = self.hold.values
        if not self.hold.design and self._gravity_stiffness(values) > 0.0:
            # It hangs, and a weight that is guessed too heavy would push it away.
            self._weights = min(
                [list(values), *config.values_at_corners()], key=self._gravity_stiffness
            )
        first = [self._gravity(sample.position, each) for each in (values, self._weights)]
        self._heavier_by = first[0] - first[1]
        self.note(sample, self.excitation.tolist())

    @property
    def target(self) -> Reference:
        """What drives in MIT mode get."""
        return self.reference._replace(position=(self.reference.position + self.shift).tolist())

    @property
    def resolution(self) -> Array:
        """The smallest step that each position has made, or zero if it has made none."""
        return np.where(self._least_step < inf, self._least_step, 0.0)

    def note(self, sample: Sample, torque: Vector) -> None:
        """Take the next sample, and the torque that was commanded until it came."""
        n, driven = len(sample.position), self.driven
        moved = abs(np.subtract(sample.position, self.sample.position).take(driven))
        self._least_step = np.minimum(self._least_step, np.where(moved, moved, inf))
        self.time += sample.elapsed
        self.sample, (target, velocity, _) = sample, self.target
        self.gravity = self._gravity(sample.position, self._weights) + self._heavier_by
        signals = [sample.position, sample.state[n:], target, velocity or [0.0] * n]
        q, v, *wanted = np.take(signals, driven, axis=1).tolist()
        self._rows.extend([self.time, *q, *v, *(torque - self.gravity), *wanted[0], *wanted[1]])

    def torque(self) -> Vector:
        """Return the answer to the latest sample."""
        sample = self.sample
        held = self.hold.torque(sample.fused, self.reference, self.gravity, sample.elapsed)
        torque: Vector = (held + self.excitation).tolist()
        return torque

    def run(self, seconds: float, signal: Signal | None = None) -> Test[Record]:
        """Follow this signal or stand still, and return the record from the present sample on."""
        self._rows, began = self._rows[-self._width :], self.time
        pose = np.array(self.sample.position)
        while (time := self.time - began) < seconds:
            if signal:
                self.reference, self.excitation = signal(time)
            if not self.hold.feedback_sign.all():  # a joint can fall far within one pulse
                moved = abs(self.sample.position - pose)[self.driven] / self.scale
                self._close_loops(moved > MAX_DRIFT / 4)
            yield
        self.reference, self.excitation = Reference(self.reference.position), 0.0 * self.excitation
        self.shift = 0.0 * self.shift
        self._close_drifting_loops(record := self.record(), is_excited=bool(signal))
        return record

    def record(self) -> Record:
        """Return that of the last `run`, or of all samples if there has been none."""
        table = np.array(self._rows).reshape(-1, self._width)
        return Record(table[:, 0], *np.split(table[:, 1:], 5, axis=1))

    def drives_torque(self, record: Record) -> Array:
        """Return what drives in MIT mode add, if they have no delay. Other drives add nothing."""
        driver = self.config.driver
        spring = (record.target - record.position) * driver.stiffness
        torque: Array = spring + (record.target_velocity - record.velocity) * driver.damping
        return torque

    def momentum_residual(self, record: Record) -> Array:
        """Return the momentum that the joints have gained beyond what our commands explain."""
        hold = self.hold
        rotors = hold.rotors + (hold.is_geared * hold.design.rated_rotors if hold.design else 0.0)
        momentum = (hold.links + np.diag(rotors)) @ (record.velocity[-1] - record.velocity[0])
        impulse = np.diff(record.time) @ (record.effort + self.drives_torque(record))[1:]
        return np.asarray(momentum - impulse)

    def set_feedback(self, motor: int, feedback_sign: float) -> None:
        """Close a motor's loop about where its joint is, with 1 or -1, or open it with 0.

        That takes a loop of our own round each joint.
        """
        is_ours = not self.config.driver.has_servo and (
            self.hold.is_geared or len(self.driven) == 1
        )
        if is_ours and feedback_sign != self.hold.feedback_sign[motor]:
            position, joint = list(self.reference.position), self.driven[motor]
            position[joint], self.hold.feedback_sign[motor] = (
                self.sample.position[joint],
                feedback_sign,
            )
            self.reference = Reference(position)

    def compute(self, slices: Sliced[Result]) -> Test[Result]:
        """Stand still while this computation runs."""
        task = Task(slices)
        while not task.advance(self.sample.period):
            yield
        return task.result

    def _close_drifting_loops(self, record: Record, is_excited: bool) -> None:
        """Close the loop of each joint that is getting away. Two pulses in a row cancel."""
        first, self._last = self._last if is_excited and self._last else record, record
        if seconds := record.time[-1] - first.time[0]:
            speed = (record.position[-1] - first.position[0]) / seconds
            ahead = record.position[-1] + DRIFT_TIME * speed
            self.drift = abs(ahead - self.start[self.driven]) / self.scale
            self._close_loops(self.drift > MAX_DRIFT)

    def _close_loops(self, is_getting_away: NDArray[np.bool_]) -> None:
        for motor in np.flatnonzero(is_getting_away & (self.hold.feedback_sign == 0.0)):
            self.set_feedback(int(motor), 1.0)

    def _gravity(self, position: Vector, values: Vector) -> Array:
        return np.take(self.config.dynamics.gravity(position, values), self.driven)

    def _gravity_stiffness(self, values: Vector) -> float:
        """Return the sum of the stiffnesses that the weight gives the joints at the start."""
        stiffness = gravity_stiffness(self.config.dynamics, self.start.tolist(), values)
        return float(stiffness.diagonal()[self.driven].sum())
