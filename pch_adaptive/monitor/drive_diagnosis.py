"""While the residual stays large in motion, which of the drive's faults explains it?

A fault is named if it fits closely twice in a row, and the null hypothesis does not. That is the
nominal drive with the best θ and a constant push. The work is spread over the samples.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.time_slicing import Task, at_once
from pch_adaptive.measurement.delay import DelayMeter
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.balance import (
    CLOSE_FIT,
    LONGEST_WINDOW,
    Balance,
    DriveModel,
    Fit,
    Recording,
)
from pch_adaptive.monitor.decimation import DecimatedSample
from pch_adaptive.monitor.drive_faults import (
    AddedGravity,
    AllOrNoGravity,
    Clipped,
    Delayed,
    DriveFault,
    Scaled,
)
from pch_adaptive.monitor.fault_search import (
    LOOSE_FIT,
    Finding,
    Search,
    agree,
    as_reported,
    best_of,
    unless_push,
)
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE, MomentumObserver

TEST_INTERVAL = 6  # blocks
ROUTINE_INTERVAL = 24  # blocks; balancing takes so little torque that a fault hardly shows in it
BACK_OFF_TESTS = 12  # in vain lengthen that, since a poor model would keep them going
MAX_BACK_OFF = 7  # times at most
SHORTEST_WINDOW = 12  # blocks
SHORTEST_CONFIRMATION = 7  # blocks
WINDOW_CYCLE = (LONGEST_WINDOW, 32)  # a short one soon lies wholly after the onset of a fault
NO_PUSH_BLOCKS = 30  # from the activation, which no push would fill
GRAVITY_BLOCKS = 150  # a driver does not begin to add gravity later on, though a hand may lift
MIN_MOTION_TRAVEL = 0.05  # rad or m
MIN_RESIDUAL_FRACTION = 0.04  # of the torque; with less, nothing is tried
TIE = 2.0  # two fits within this factor are as good as each other
MAX_NOISE_TO_CONFIRM = 0.2  # of the torque; with more, any motor and any push fit alike


class DriveDiagnosis:
    """Diagnoses one activation.

    Attributes:
        recording: The commands, to which it adds the blocks.
        is_nominal: Whether the null hypothesis has fitted at the last test.
    """

    def __init__(
        self,
        config: ControllerConfig,
        drive: Drive,
        observer: MomentumObserver,
        recording: Recording,
        delay: DelayMeter,
    ) -> None:
        self._config = config
        self._drive = drive
        self._observer = observer
        self.recording = recording
        self._delay = delay
        self.is_nominal = False
        self._blocks = self._tests = self._in_vain = self._tested_at = 0
        self._peak = np.zeros(len(config.joints))
        self.restart()

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.recording.restart()
        self._search: Task[Finding | None] | None = None
        self._last: list[Finding | None] = [None] * len(WINDOW_CYCLE)
        self._due = SHORTEST_WINDOW
        # A θ under which the drive has worked. A fault leaves the mechanism as it was.
        self._verified: Vector = ()

    def add(self, block: DecimatedSample, values: Vector, time_scale: float | None) -> None:
        """Take the next block. Other evidence may suggest that the clock is off by a factor."""
        self.recording.add(block)
        self._blocks += 1
        self._due -= 1
        if self._due <= 0 and not self._search:
            self._due = TEST_INTERVAL * min(1 + self._in_vain // BACK_OFF_TESTS, MAX_BACK_OFF)
            self._in_vain = 0 if self.is_nominal else self._in_vain + 1
            if time_scale or self._is_worth_testing() or self._is_routine_due():
                self._tests, self._tested_at = self._tests + 1, self._blocks
                length = WINDOW_CYCLE[self._tests % len(WINDOW_CYCLE)]
                self._search = Task(self._test(length, values, time_scale))
                return
            self._in_vain = 0
            if self.recording.regressor.has_prior and not self._observer.is_starting_up:
                self._verified = self._observer.trusted.values

    def work(self, sample: Sample) -> Finding | None:
        """Go on with a test, and return a finding that has held."""
        if not self._search:
            return None
        last = self.recording.blocks[-1]
        has_ended_block = last.end == sample.stamp and last.samples > 1  # which costs a slice
        if not self._search.advance(sample.period, spent=has_ended_block):
            return None
        finding, self._search = self._search.result, None
        return self._if_repeated(finding)

    def confirms(
        self, wirings: Iterable[Array], seconds: float, values: Vector, is_learning: bool
    ) -> bool:
        """Return whether one of these matrices, from commands to torques, fits the latest blocks.

        The nominal drive must not do so with any θ. A stop depends on it, so it is not sliced.
        """
        blocks = self.recording.blocks
        if len(blocks) < SHORTEST_CONFIRMATION:
            return False
        block = blocks[-1].end - blocks[-1].start
        length = max(2 + round(seconds / block), SHORTEST_CONFIRMATION)
        balance, nominal = Balance(self.recording, length, values), self._nominal
        torque = at_once(balance.prepare(self._drive, nominal))
        plain, pushed = at_once(balance.fit(torque)), at_once(balance.fit(torque, with_push=True))
        # Before the estimate is trusted, a push can look like any gain under a steady command.
        must_beat_push = self._observer.is_starting_up and length < len(blocks)
        is_trusted = is_learning and not self._observer.is_starting_up
        theta = self._observer.trusted.values if is_trusted else ()
        for wiring in wirings:
            fit = at_once(balance.fit(torque @ wiring.T, theta))
            pushes = pushed, at_once(balance.fit(torque, fit.values, with_push=True))
            if must_beat_push:
                holds = fit.is_within(CLOSE_FIT) and all(fit.beats(push, TIE) for push in pushes)
            else:
                holds = fit.is_within(LOOSE_FIT) and not any(
                    push.beats(fit, TIE) for push in pushes
                )
            noise = min(*fit.floor, *pushes[1].floor)
            if holds and fit.beats(plain, TIE) and noise < MAX_NOISE_TO_CONFIRM:
                return True
        return False

    @property
    def _nominal(self) -> DriveModel:
        return DriveModel(tuple(self._drive.motors), self._delay.base)

    def _if_repeated(self, finding: Finding | None) -> Finding | None:
        is_repeat = finding and any(last and agree(last, finding) for last in self._last)
        self._last = [None] * len(self._last) if is_repeat else [*self._last[1:], finding]
        return finding if is_repeat else None

    def _is_worth_testing(self) -> bool:
        """A drive's fault shows at its own joint. At first, the estimator can hide it."""
        history = list(self._observer.history)[:: 1 + len(self._observer.history) // 20]
        if not history:
            return False
        steps = np.array([(s.present, s.trusted, s.command, s.added) for s in history])
        steps[:, 2] += steps[:, 3]
        present, trusted, torque, _ = np.sqrt((steps * steps).sum(axis=0) / len(steps))
        self._peak = np.maximum(self._peak, torque)  # at rest, the loop answers only its noise
        least = MIN_RESIDUAL_FRACTION * (torque + self._peak / 2)
        least += MAX_OFFSET_TORQUE * np.array(self._config.unmodelled_torque)
        is_starting_up = self._blocks <= LONGEST_WINDOW and not self.recording.regressor.has_prior
        is_large = np.maximum(present, trusted) > least
        return is_starting_up or bool(is_large.take(self._config.dynamics.driven).any())

    def _is_routine_due(self) -> bool:
        """A rig with a free joint is tested whatever the residual, and a finding again at once."""
        is_due = any(self._last) or self._blocks >= self._tested_at + ROUTINE_INTERVAL
        return is_due and not self._config.dynamics.is_fully_actuated

    def _test(self, length: int, values: Vector, time_scale: float | None) -> Search:
        balance = Balance(self.recording, length, values)
        nominal = self._nominal
        from_start = len(balance.blocks) == self._blocks
        faults = list(self._faults(balance, nominal, from_start))
        if not (faults or time_scale):
            return None
        torque = yield from balance.prepare(self._drive, nominal)
        plain = yield from balance.fit(torque)
        self.is_nominal = not plain.has_room(TIE)
        if self.is_nominal and not time_scale:
            self._verify(balance, plain)
        if time_scale:
            rescaled = Balance(self.recording, length, values, time_scale)
            rescaled_torque = yield from rescaled.prepare(self._drive, nominal)
            fit = yield from rescaled.fit(rescaled_torque)
            return Finding(fit, None, time_scale) if fit.beats(plain, DriveFault.margin) else None
        has_prior = self.recording.regressor.has_prior
        if self._verified:
            known = yield from balance.fit(torque, self._verified, with_push=True)
            null = min(plain, known, key=lambda fit: fit.cost(plain))
            found = yield from best_of(balance, [(each, null) for each in faults], self._verified)
            if found or has_prior:
                return (yield from unless_push(found, balance, torque, self._verified))
        if self.is_nominal:
            return None
        pushed = yield from balance.fit(torque, with_push=True)
        # Nobody pushes from the moment of activation, in just the way of such a fault.
        is_no_push = from_start and (has_prior or len(balance.blocks) >= NO_PUSH_BLOCKS)
        pairs = [(f, plain if is_no_push and f.is_there_from_start else pushed) for f in faults]
        found = yield from best_of(balance, pairs, ())
        if not from_start:
            found = yield from unless_push(found, balance, torque, self._verified or values)
        return found or (yield from as_reported(balance, torque, pushed))

    def _verify(self, balance: Balance, fit: Fit) -> None:
        """A short window, or a constant command, fits a weak motor with a heavier load too."""
        size = abs(balance.commands).max(axis=0)
        varies = (np.ptp(balance.commands, axis=0) > size / 2).all()
        shortest = LONGEST_WINDOW if self._verified else min(WINDOW_CYCLE)
        if varies and len(balance.blocks) >= shortest:
            self._verified = fit.values

    def _faults(
        self, balance: Balance, nominal: DriveModel, from_start: bool
    ) -> Iterator[DriveFault]:
        """Yield those that could show. All but gravity need the motor's joint to have moved."""
        dynamics, given = self._config.dynamics, (self._config, balance, nominal)
        paths = zip(*(block.end_position for block in balance.blocks), strict=True)
        travel = [max(path) - min(path) for path in paths]
        moved = [m for m, joint in enumerate(dynamics.driven) if travel[joint] > MIN_MOTION_TRAVEL]
        everyone = tuple(range(dynamics.inputs))
        if moved and not self._config.driver.has_servo:  # whose torque hardly depends on the delay
            yield Delayed(*given, everyone)
        if moved:
            yield Scaled(*given, everyone)
        expects_gravity = any(motor.gravity_fraction for motor in nominal.motors)
        if (moved or from_start) and (self._blocks < GRAVITY_BLOCKS or expects_gravity):
            yield (AllOrNoGravity if dynamics.ratings else AddedGravity)(*given, everyone)
        if moved and dynamics.ratings:  # so many joints would take long, so the worst is tried
            residual = np.abs([step.present for step in self._observer.history]).sum(axis=0)
            moved = [max(moved, key=lambda m: residual[m] / self._config.unmodelled_torque[m])]
        for motor in moved:
            if len(everyone) > 1:
                yield Scaled(*given, (motor,))
                if expects_gravity and not dynamics.ratings:
                    yield AddedGravity(*given, (motor,))
            yield Clipped(*given, (motor,))
