"""The momentum observer: the torque that the motion needed, less the torque that the motors gave.

    r = F(s) [M(q) dv/dt + bias + friction - u]

This is the estimator's momentum balance, through a filter F of two poles. Only the positions enter,
so that a wrong velocity cannot be mistaken for a wrong torque.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from math import exp, hypot
from operator import add, sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.control.spring_damper import MAX_INTEGRAL, shared_torque
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.decimation import Decimator
from pch_adaptive.core.findings import NumericalErrors, Report
from pch_adaptive.core.limits import UNMODELLED_FRACTION
from pch_adaptive.estimation.rule import Posterior
from pch_adaptive.monitor.frame import Frame, Interval, Residual, joined
from pch_adaptive.monitor.frozen import MIN_STEPS

# The filter's poles in rad/s, and the seconds in a step. An arm has fine encoders, and must feel a
# contact at once. A desk rig's step is just under a block of the supervisor's, so that at a high
# rate the two seldom load the same control step.
RATED_FILTER, OTHER_FILTER = (70.0, 0.004), (25.0, 0.0195)
TRUST_DELAY = 0.8  # s; an estimate that is this old cannot have learned from a contact yet
ESTIMATE_PERIOD = 0.1  # s between the estimates that are kept
HISTORY_TIME = 0.4  # s
OFFSET_TIME = 2.0  # s, in which the offset takes up the model's error
MAX_OFFSET_TORQUE = 3.0  # times the gears' unmodelled torque, so that it can hide no more
LIGHT_TOUCH = 0.1  # of each motor's torque
MIN_PRESS_COSINE = 0.9  # between the external torque and the weight that has been learned


@dataclass(slots=True)
class PastEstimate:
    """An estimate in `values`, the slow part of r that it left, and how sure it was."""

    time: float
    values: Vector
    offset: Array
    posterior: Posterior | None


class MomentumObserver:
    """Learning must not hide a contact, so it trusts only an estimate from a while ago.

    Attributes:
        history: The latest steps.
        bandwidth: Of the filter, in rad/s.
        values: The parameters, with the present estimate.
    """

    def __init__(
        self,
        config: ControllerConfig,
        report: Report,
        drive: Drive,
        posterior: Callable[[], Posterior | None],
    ) -> None:
        self._posterior = posterior
        self._report = report
        self._dynamics = config.dynamics
        self._drive = drive
        self._design = config.design.joint_design
        self.bandwidth, step = RATED_FILTER if config.dynamics.ratings else OTHER_FILTER
        self._decimator: Decimator[Interval] = Decimator(step)
        self._unmodelled = np.array(config.unmodelled_torque)
        self._light_torque = LIGHT_TOUCH * np.array(config.design.strength)
        self.history: deque[Residual] = deque(maxlen=round(HISTORY_TIME / step))
        self._estimates: deque[PastEstimate] = deque()
        self._before_press: PastEstimate  # the trusted one, unless a press goes on
        self._widths = np.array([high - low for low, high in config.estimator.bounds_of_unknowns])
        self.restart()

    @property
    def trusted(self) -> PastEstimate:
        """The estimate of `TRUST_DELAY` ago, or else at the first sample."""
        return self._estimates[0]

    @property
    def recent_estimates(self) -> list[Vector]:
        """The `values` that still show in the residual, or soon will. The present ones are last."""
        return [
            self._retired or self.values,
            *(estimate.values for estimate in self._estimates),
            self.values,
        ]

    @property
    def is_starting_up(self) -> bool:
        """Whether the trusted estimate is still the one that the activation began with."""
        return self._time < TRUST_DELAY + 2 * ESTIMATE_PERIOD

    def restart(self) -> None:
        """Take the next sample as the first of an activation."""
        self.history.clear()
        self._estimates.clear()
        self._decimator.restart()
        self._errors = NumericalErrors("supervision_error", "supervision")
        self._last: Interval | None = None
        self._velocity: Vector = ()  # the mean over that, by its positions
        self._time = 0.0
        self._repeats = 0  # of the positions, in a row, in what should be motion
        self._retired: Vector = ()  # the values that were trusted until just now
        self._first = self._second = np.zeros((8, len(self._unmodelled)))

    def model_and_covariance(self) -> tuple[Vector, Array | float]:
        """Return the values behind the external torque, and the covariance of their unknowns.

        A rule that keeps none may be anywhere within the bounds at first.
        """
        values, posterior = self.trusted.values, self.trusted.posterior
        if not self._is_learning:
            return values, 0.0
        if self.is_starting_up:
            values, posterior = self.values, self._posterior()
            return values, posterior.covariance if posterior else np.diag(self._widths**2)
        return values, posterior.covariance if posterior else 0.0

    def is_light(self, residual: Residual) -> bool:
        """Return whether the external torque is small beside every motor's."""
        return bool((abs(residual.external) < self._light_torque).all())

    def distrust_recent(self) -> None:
        """Trust what was trusted before a contact began, because it has gone into the rest."""
        self._estimates = deque([replace(self._before_press, time=self.trusted.time)])

    def take_offset(self, offset: Array) -> None:
        """Take this for the model's error, in place of what was averaged."""
        for estimate in self._estimates:
            estimate.offset = self._before_press.offset = offset

    def take_load(self, stated: Mapping[int, float], weight: Array) -> None:
        """Trust these values at once. The offset may hold up to this much of their weight."""

        def revised(estimate: PastEstimate) -> PastEstimate:
            values = [stated.get(index, value) for index, value in enumerate(estimate.values)]
            offset = estimate.offset - shared_torque(-weight, estimate.offset)
            return replace(estimate, values=values, offset=offset)

        if self._estimates:
            self._retired, self._before_press = self.trusted.values, revised(self._before_press)
            self._estimates = deque(map(revised, self._estimates))

    def observe(self, frame: Frame) -> Residual | None:
        """Take the next interval, or a gap, and the present estimate. Return each whole step.

        While it may be touched, the offset stands still.
        """
        interval, values, is_learning = frame.interval, frame.values, frame.is_adaptive
        self.values, self._is_learning = values, is_learning
        if not self._estimates:
            first = self._design.geared(values) if self._design and is_learning else list(values)
            self._estimates.append(
                PastEstimate(0.0, first, np.zeros(len(self._unmodelled)), self._posterior())
            )
            self._before_press = self.trusted
        if not interval or self._is_mistimed(interval, frame.resolution):
            self._decimator.restart()
            self._last = None
            return None
        if not (block := self._decimator.add(interval, interval.after.elapsed)):
            return None
        now, before, earlier_velocity = joined(block), self._last, self._velocity
        dt, travel = now.duration, map(sub, now.after.position, now.before.position)
        self._last, self._velocity = now, [each / dt for each in travel]
        if before is None:
            return None
        try:
            self._filter(self._balance(before, now, earlier_velocity, values), dt)
        except (ArithmeticError, ValueError) as error:  # the model is undefined here
            self._report(self._errors.note(error))
            return None
        unit_step, surplus, trusted, present, *signals = self._second
        misfit, external = present, trusted
        if frame.uses_reported_torque:
            misfit, external = present - surplus, trusted - surplus
        self._update_estimates(None if frame.is_soft else misfit, values, is_learning)
        external = misfit if self.is_starting_up else external - self.trusted.offset
        torques, position = (external, misfit, trusted, present), np.array(now.after.position)
        step = Residual(self._time, dt, unit_step.item(0), position, *torques, *signals)
        self.history.append(step)
        is_behind = self._before_press.time < self.trusted.time
        if is_behind and not self._is_press(step, now.before.position):
            self._before_press = self.trusted
        return step

    def _is_mistimed(self, interval: Interval, resolution: Vector) -> bool:
        """A driver that is late once repeats its positions, and then may or may not catch up."""
        before, after, follows_one = interval.before, interval.after, self._repeats == 1
        is_repeat = after.position == before.position and any(
            abs(speed) * after.elapsed > MIN_STEPS * step
            for speed, step in zip(after.reported_velocity or (), resolution, strict=False)
        )
        self._repeats = self._repeats + 1 if is_repeat else 0
        return follows_one or self._repeats == 1

    def _balance(self, before: Interval, after: Interval, first: Vector, values: Vector) -> Array:
        """Return the signals of a `Residual`, between two intervals. `first` is a velocity."""
        dynamics, position, n = self._dynamics, after.before.position, len(first)
        dt = (after.after.stamp - before.before.stamp) / 2
        velocity = _mean(first, self._velocity)
        acceleration = [change / dt for change in map(sub, self._velocity, first)]
        torque = dynamics.at_joints(_mean(before.torque, after.torque))
        added = dynamics.at_joints(self._drive.added_torque(position))
        reported = _mean(before.reported_torque, after.reported_torque)
        surplus = map(sub, dynamics.at_joints(reported), torque) if reported else [0.0] * n

        state, past = position + velocity, self.trusted.values
        present = trusted = dynamics.required_torque(state, acceleration, values)
        if past != values:
            trusted = dynamics.required_torque(state, acceleration, past)
        torques = surplus, map(sub, trusted, torque), map(sub, present, torque)
        rows = [1.0] * n, *torques, map(sub, torque, added), added, velocity, acceleration
        return np.fromiter(chain(*rows), float).reshape(-1, n)

    def _filter(self, signals: Array, dt: float) -> None:
        self._time += dt
        fraction = 1.0 - exp(-self.bandwidth * dt)
        self._first = self._first + fraction * (signals - self._first)
        self._second = self._second + fraction * (self._first - self._second)

    def _update_estimates(self, residual: Array | None, values: Vector, is_learning: bool) -> None:
        """With no learning, the offset has to take up the load too, as the integral does."""
        estimates = self._estimates
        if (age := self._time - estimates[-1].time) < ESTIMATE_PERIOD:
            return
        times = MAX_OFFSET_TORQUE if is_learning else MAX_INTEGRAL / UNMODELLED_FRACTION
        offset = estimates[-1].offset
        if residual is not None:
            offset = offset + min(age / OFFSET_TIME, 1.0) * (residual - offset)
            offset = offset.clip(-times * self._unmodelled, times * self._unmodelled)
        estimates.append(PastEstimate(self._time, list(values), offset, self._posterior()))
        while len(estimates) > 1 and self._time - estimates[1].time >= TRUST_DELAY:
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


def _mean(a: Vector, b: Vector) -> list[float]:
    return [each / 2 for each in map(add, a, b)]
