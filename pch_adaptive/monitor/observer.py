"""The momentum observer: the torque that the motion needed, less the torque that the motors gave.

    r = F(s) [M(q) dv/dt + bias + friction - u]

This is the estimator's momentum balance, through a filter F of two poles. Only the positions enter,
so that a wrong velocity cannot be mistaken for a wrong torque.
"""

from collections import deque
from math import exp, hypot
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.control.spring_damper import MAX_INTEGRAL
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.core.limits import UNMODELLED_FRACTION
from pch_adaptive.measurement.sample import Sample

# The filter's poles in units of `estimator.bandwidth`, and a step in the filter's time constants.
# An arm has fine encoders, and must feel a contact at once. A desk rig's step is just under a
# decimated sample, so that at a high rate the two seldom load the same control step.
RATED_FILTER, OTHER_FILTER = (7.0, 0.28), (2.5, 0.488)
# In time constants of the estimator's filter:
TRUST_DELAY = 8.0  # an estimate that is this old cannot have learned from a contact yet
HISTORY_TIME = 4.0
OFFSET_TIME = 20.0  # in which the offset takes up the model's error
MAX_OFFSET_TORQUE = 3.0  # times the gears' unmodelled torque, so that it can hide no more
LIGHT_TOUCH = 0.1  # of each motor's torque
MIN_PRESS_COSINE = 0.9  # between the external torque and the weight that has been learned


class Residual(NamedTuple):
    """One step of the observer. Each array has an entry for each joint.

    Attributes:
        time: Since the observer began.
        position: As it was measured. The rest has passed the filter.
        external: The external torque, by the trusted estimate and less its offset.
        trusted: r by the trusted estimate.
        present: r by the present estimate.
        command: The torque of our commands.
        added: The torque that the driver adds to those.
        acceleration: dv/dt.
    """

    time: float
    position: Array
    external: Array
    trusted: Array
    present: Array
    command: Array
    added: Array
    acceleration: Array


class Interval(NamedTuple):
    """A few samples in a row, with each joint's mean velocity and torque."""

    duration: float
    velocity: Vector
    torque: Vector


class PastEstimate(NamedTuple):
    """An estimate in `values`, and the slow part of r that it left."""

    time: float
    values: Vector
    offset: Array


class MomentumObserver:
    """Learning must not hide a contact, so it trusts only an estimate from a while ago.

    Attributes:
        history: The latest steps.
        bandwidth: Of the filter, in rad/s.
    """

    def __init__(
        self, config: ControllerConfig, alarms: Alarms, drive: Drive, torques: EffortHistory
    ) -> None:
        self._alarms = alarms
        self._dynamics = dynamics = config.dynamics
        self._drive = drive
        self._torques = torques
        self._design = config.design.joint_design
        self._estimator_bandwidth = config.estimator.bandwidth
        poles, step = RATED_FILTER if dynamics.ratings else OTHER_FILTER
        self.bandwidth = poles * self._estimator_bandwidth
        self._step = step / self.bandwidth
        self._unmodelled = np.array(config.unmodelled_torque)
        self._light_torque = LIGHT_TOUCH * np.array(config.design.strength)
        self.history: deque[Residual] = deque(
            maxlen=round(HISTORY_TIME / self._estimator_bandwidth / self._step)
        )
        self._estimates: deque[PastEstimate] = deque()
        self._before_press: PastEstimate  # the trusted one, unless a press goes on
        self.restart()

    @property
    def trusted(self) -> PastEstimate:
        """The estimate of `TRUST_DELAY` ago, or else at the first sample."""
        return self._estimates[0]

    @property
    def recent_estimates(self) -> list[Vector]:
        """The `values` that still show in the residual, or soon will. The present ones are last."""
        return [
            self._retired or self._values,
            *(estimate.values for estimate in self._estimates),
            self._values,
        ]

    @property
    def is_starting_up(self) -> bool:
        """Whether the trusted estimate is still the one that the activation began with."""
        return self._time * self._estimator_bandwidth < TRUST_DELAY + 2.0

    def restart(self) -> None:
        """Take the next sample as the first of an activation."""
        self.history.clear()
        self._estimates.clear()
        self._edge: Sample | None = None
        self._time = 0.0
        self._retired: Vector = ()  # the values that were trusted until just now
        self._first = self._second = np.zeros((5, len(self._unmodelled)))

    def is_light(self, residual: Residual) -> bool:
        """Return whether the external torque is small beside every motor's."""
        return bool((abs(residual.external) < self._light_torque).all())

    def distrust_recent(self) -> None:
        """Trust what was trusted before a contact began, because it has gone into the rest."""
        self._estimates = deque([self._before_press._replace(time=self.trusted.time)])

    def take_offset(self, offset: Array) -> None:
        """Take this for the model's error, in place of what was averaged."""
        self._estimates = deque(estimate._replace(offset=offset) for estimate in self._estimates)
        self._before_press = self._before_press._replace(offset=offset)

    def observe(
        self, sample: Sample, values: Vector, is_learning: bool, is_touched: bool = False
    ) -> Residual | None:
        """Take the next sample and the present estimate. Return a step once it is whole.

        While it may be touched, the offset stands still.
        """
        self._values = values
        if not self._estimates:
            first = self._design.geared(values) if self._design and is_learning else list(values)
            self._estimates.append(PastEstimate(0.0, first, np.zeros(len(self._unmodelled))))
            self._before_press = self.trusted
        if not (self._edge and sample.continues):
            self._edge, self._stamp = sample, sample.stamp
            self._impulses: list[tuple[float, Vector]] = []
            self._last: Interval | None = None
            return None
        self._impulses += self._torques.segments(self._stamp, sample.stamp)
        self._stamp = sample.stamp
        if (dt := sample.stamp - self._edge.stamp) + sample.period / 2 < self._step:
            return None

        position, middle, impulses = sample.position, self._edge.position, self._impulses
        velocity = [(after - earlier) / dt for earlier, after in zip(middle, position, strict=True)]
        torque = [0.0] * len(position)
        for duration, effort in impulses:
            for joint, each in zip(self._dynamics.driven, effort, strict=True):
                torque[joint] += duration / dt * each
        now = Interval(dt, velocity, torque)
        before, self._last, self._edge, self._impulses = self._last, now, sample, []
        if before is None:
            return None
        try:
            self._filter(self._balance(middle, before, now, values), dt)
        except (ArithmeticError, ValueError) as error:  # the model is undefined here
            self._alarms.note_numerical_error("supervision", error)
            return None
        trusted, present, command, added, acceleration = self._second
        self._update_estimates(None if is_touched else present, values, is_learning)
        external = present if self.is_starting_up else trusted - self.trusted.offset
        step = Residual(
            self._time, np.array(position), external, trusted, present, command, added, acceleration
        )
        self.history.append(step)
        if self._before_press.time < self.trusted.time and not self._is_press(step, middle):
            self._before_press = self.trusted
        return step

    def _balance(
        self, position: Vector, before: Interval, after: Interval, values: Vector
    ) -> Array:
        """Return the signals of a `Residual` at this position, between two intervals."""
        dynamics, joints = self._dynamics, range(len(position))
        dt = (before.duration + after.duration) / 2
        acceleration = [(after.velocity[j] - before.velocity[j]) / dt for j in joints]
        state = [*position, *((after.velocity[j] + before.velocity[j]) / 2 for j in joints)]
        torque = [(after.torque[j] + before.torque[j]) / 2 for j in joints]
        added = [0.0] * len(position)
        for joint, each in zip(dynamics.driven, self._drive.added_torque(position), strict=True):
            added[joint] = each

        def residual(values: Vector) -> Vector:
            rigid = dynamics.inverse_dynamics(state, acceleration, values)
            friction = dynamics.friction(state, values)
            return [rigid[j] + friction[j] - torque[j] for j in joints]

        present, trusted = residual(values), self.trusted.values
        command = [torque[j] - added[j] for j in joints]
        by_trusted = present if trusted == values else residual(trusted)
        return np.array([by_trusted, present, command, added, acceleration])

    def _filter(self, signals: Array, dt: float) -> None:
        self._time += dt
        fraction = 1.0 - exp(-self.bandwidth * dt)
        self._first = self._first + fraction * (signals - self._first)
        self._second = self._second + fraction * (self._first - self._second)

    def _update_estimates(self, residual: Array | None, values: Vector, is_learning: bool) -> None:
        """With no learning, the offset has to take up the load too, as the integral does."""
        estimates = self._estimates
        if (age := (self._time - estimates[-1].time) * self._estimator_bandwidth) < 1.0:
            return
        times = MAX_OFFSET_TORQUE if is_learning else MAX_INTEGRAL / UNMODELLED_FRACTION
        offset = estimates[-1].offset
        if residual is not None:
            offset = offset + min(age / OFFSET_TIME, 1.0) * (residual - offset)
            offset = offset.clip(-times * self._unmodelled, times * self._unmodelled)
        estimates.append(PastEstimate(self._time, list(values), offset))
        while (
            len(estimates) > 1
            and (self._time - estimates[1].time) * self._estimator_bandwidth >= TRUST_DELAY
        ):
            self._retired = estimates.popleft().values

    def _is_press(self, step: Residual, position: Vector) -> bool:
        """Return whether more of the weight that was learned is still felt, as no load would be."""
        if self.is_light(step):
            return False
        before, now = (
            self._dynamics.gravity(position, each.values)
            for each in (self._before_press, self.trusted)
        )
        learned, felt = np.array([np.subtract(before, now), step.external]) / self._light_torque
        return bool(learned @ felt > MIN_PRESS_COSINE * hypot(*learned) * hypot(*felt))
