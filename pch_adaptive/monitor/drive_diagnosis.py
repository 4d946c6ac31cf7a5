"""While the residual stays large in motion, which of the drive's faults explains it?

A fault is named if it fits closely twice in a row, and the null hypothesis does not. That is the
nominal drive with the best θ and a constant push. The work is spread over the samples.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from math import ceil
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array, Vector, clip, rms
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.balance import (
    CLOSE_FIT,
    LONGEST_WINDOW,
    MAX_TIMES_FLOOR,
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
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE, MomentumObserver

TEST_INTERVAL = 6  # blocks
BACK_OFF_TESTS = (
    12  # after each so many in a row it grows, since a poor model would keep them going
)
MAX_BACK_OFF = 7
SHORTEST_WINDOW = 12  # blocks
SHORTEST_CONFIRMATION = 7  # blocks
WINDOW_CYCLE = (LONGEST_WINDOW, 32)  # a short one soon lies wholly after the onset of a fault
NO_PUSH_BLOCKS = 30
GRAVITY_BLOCKS = 150  # a driver does not begin to add gravity later on, though a hand may lift
PIECE_PERIOD = 0.001  # s of the stamps for each piece of the work
MIN_MOTION_TRAVEL = 0.05  # rad or m
MIN_RESIDUAL_FRACTION = 0.04  # of the torque; with less, nothing is tried
LOOSE_FIT = 0.05  # of the torque may be left by a fault, if the null hypothesis is far worse
TIE = 2.0  # two fits within this factor are as good as each other
REFINEMENTS = 5  # of the search for a fault's number
MIN_FOREIGN_FRACTION = 0.3  # by which a reported effort has to differ from ours to be another's


class Finding(NamedTuple):
    """A fault with its number, and the θ that goes with them.

    With no `fault`, a number is the true time in one second of the stamps. With neither, the
    motion follows the reported effort.
    """

    fit: Fit
    fault: DriveFault | None = None
    amount: float = 0.0


Search: TypeAlias = Generator[None, None, Finding | None]


class DriveDiagnosis:
    """Diagnoses one activation.

    Attributes:
        recording: It has to be given each command.
        delay: As it is stated, or as it has been measured.
        is_nominal: Whether the null hypothesis has fitted at the last test.
    """

    def __init__(self, config: ControllerConfig, drive: Drive, observer: MomentumObserver) -> None:
        self._config = config
        self._drive = drive
        self._observer = observer
        self.recording = Recording(config)
        self.delay = config.command_delay
        self.is_nominal = False
        self._blocks = self._tests = self._in_vain = 0
        self._peak = np.zeros(len(config.joints))
        self.restart()

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.recording.restart()
        self._search: Search | None = None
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
            if time_scale or self._is_worth_testing():
                self._tests += 1
                length = WINDOW_CYCLE[self._tests % len(WINDOW_CYCLE)]
                self._search = self._test(length, values, time_scale)
                return
            self._in_vain = 0
            if self.recording.regressor.has_prior and not self._observer.is_opening:
                self._verified = self._observer.trusted.values

    def work(self, sample: Sample) -> Finding | None:
        """Go on with a test, and return a finding that has held."""
        if not self._search:
            return None
        try:
            for _ in range(ceil(sample.period / PIECE_PERIOD - 0.1) or 1):
                next(self._search)
        except StopIteration as done:
            self._search = None
            return self._if_repeated(done.value)
        return None

    def confirms(
        self, wirings: Iterable[Array], seconds: float, values: Vector, is_learning: bool
    ) -> bool:
        """Return whether one of these matrices, from commands to torques, fits the latest blocks.

        The nominal drive must not do so with any θ. That takes about a millisecond.
        """
        blocks = self.recording.blocks
        if len(blocks) < SHORTEST_CONFIRMATION:
            return False
        length = max(
            2 + round(seconds / (blocks[-1].end - blocks[-1].start)), SHORTEST_CONFIRMATION
        )
        balance, nominal = Balance(self.recording, length, values), self._nominal
        deque(balance.prepare(self._drive, nominal), maxlen=0)
        torque = balance.torque(nominal)
        plain, pushed = balance.fit(torque), balance.fit(torque, with_push=True)
        # Before the estimate is trusted, a push can look like any gain under a steady command.
        must_beat_push = self._observer.is_opening and length < len(blocks)
        is_trusted = is_learning and not self._observer.is_opening
        for wiring in wirings:
            fit = balance.fit(
                torque @ wiring.T, self._observer.trusted.values if is_trusted else ()
            )
            pushes = pushed, balance.fit(torque, fit.values, with_push=True)
            loses = any(
                not fit.beats(push, TIE) if must_beat_push else push.beats(fit, TIE)
                for push in pushes
            )
            if (
                fit.is_within(CLOSE_FIT if must_beat_push else LOOSE_FIT)
                and fit.beats(plain, TIE)
                and not loses
            ):
                return True
        return False

    @property
    def _nominal(self) -> DriveModel:
        return DriveModel(tuple(self._drive.motors), self.delay)

    def _if_repeated(self, finding: Finding | None) -> Finding | None:
        is_repeat = finding and any(last and _agree(last, finding) for last in self._last)
        self._last = [None] * len(self._last) if is_repeat else [*self._last[1:], finding]
        return finding if is_repeat else None

    def _is_worth_testing(self) -> bool:
        """At first the estimator can hide a fault, so the residual says little."""
        history = list(self._observer.history)[:: 1 + len(self._observer.history) // 20]
        if not history:
            return False
        steps = [(step.present, step.trusted, step.command + step.added) for step in history]
        present, trusted, torque = np.mean(np.square(steps), axis=0) ** 0.5
        least = MIN_RESIDUAL_FRACTION * torque + MAX_OFFSET_TORQUE * np.array(
            self._config.unmodelled_torque
        )
        self._peak = np.maximum(self._peak, torque)
        least += MIN_RESIDUAL_FRACTION / 2 * self._peak  # at rest, the loop answers only its noise
        is_opening = self._blocks <= LONGEST_WINDOW and not self.recording.regressor.has_prior
        return is_opening or bool((np.maximum(present, trusted) > least).any())

    def _test(self, length: int, values: Vector, time_scale: float | None) -> Search:
        balance = Balance(self.recording, length, values)
        nominal = self._nominal
        from_start = len(balance.blocks) == self._blocks
        faults = list(self._faults(balance, nominal, from_start))
        if not (faults or time_scale):
            return None
        yield from balance.prepare(self._drive, nominal)
        torque = balance.torque(nominal)
        plain = balance.fit(torque)
        self.is_nominal = not _has_room(plain, TIE)
        if self.is_nominal and not time_scale:
            self._verify(balance, plain)
        if time_scale:
            rescaled = Balance(self.recording, length, values, time_scale)
            yield from rescaled.prepare(self._drive, nominal)
            fit = rescaled.fit(rescaled.torque(nominal))
            return Finding(fit, None, time_scale) if fit.beats(plain, DriveFault.margin) else None
        has_prior = self.recording.regressor.has_prior
        if self._verified:
            known = balance.fit(torque, self._verified, with_push=True)
            null = min(plain, known, key=lambda fit: fit.cost(plain))
            found = yield from _best_of(balance, [(each, null) for each in faults], self._verified)
            if found or has_prior:
                return found
        if self.is_nominal:
            return None
        pushed = balance.fit(torque, with_push=True)
        # Nobody pushes from the moment of activation, in just the way of such a fault.
        is_no_push = from_start and (has_prior or len(balance.blocks) >= NO_PUSH_BLOCKS)
        pairs = [(f, plain if is_no_push and f.is_there_from_start else pushed) for f in faults]
        return (yield from _best_of(balance, pairs, ())) or _as_reported(balance, torque, pushed)

    def _verify(self, balance: Balance, fit: Fit) -> None:
        """A short window, or a constant command, fits a weak motor with a heavier load too."""
        size = abs(balance.commands).max(axis=0)
        varies = (np.ptp(balance.commands, axis=0) > size / 2).all()
        if varies and len(balance.blocks) >= (
            LONGEST_WINDOW if self._verified else min(WINDOW_CYCLE)
        ):
            self._verified = fit.values

    def _faults(
        self, balance: Balance, nominal: DriveModel, from_start: bool
    ) -> Iterator[DriveFault]:
        """Yield those that could show. All but gravity need the motor's joint to have moved."""
        dynamics, given = self._config.dynamics, (self._config, balance, nominal)
        travel = np.ptp([block.end_position for block in balance.blocks], axis=0)
        moved = [m for m, joint in enumerate(dynamics.driven) if travel[joint] > MIN_MOTION_TRAVEL]
        everyone = tuple(range(dynamics.inputs))
        if moved:
            yield from (Delayed(*given, everyone), Scaled(*given, everyone))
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


def _best_of(balance: Balance, faults: Iterable[tuple[DriveFault, Fit]], values: Vector) -> Search:
    """Each fault comes with the fit that it has to beat. Of two that fit alike, take the first."""
    best = None
    for fault, null in faults:
        if not _has_room(null, fault.margin):
            continue
        amount, fit = yield from _search(balance, fault, null, values)
        allowed = (null.error / fault.margin**2).clip(CLOSE_FIT, LOOSE_FIT)
        holds = fit.is_within(allowed) and fit.beats(null, fault.margin)
        is_better = not best or fit.beats(best.fit, MAX_TIMES_FLOOR)
        if holds and is_better and fault.is_evidence(amount, is_theta_free=not values):
            best = Finding(fit, fault, amount)
    return best


def _search(
    balance: Balance, fault: DriveFault, null: Fit, values: Vector
) -> Generator[None, None, tuple[float, Fit]]:
    """Try a grid over the fault's number, and then close in on the best by parabolas."""
    fits: dict[float, Fit] = {}
    grid = np.linspace(*fault.span, fault.grid_points).tolist()
    for _ in range(len(grid) + REFINEMENTS * (len(grid) > 2)):
        amounts = sorted(fits)
        amount = grid.pop() if grid else _vertex(amounts, [fits[a].cost(null) for a in amounts])
        yield
        fits[amount] = balance.fit(balance.torque(fault.model(amount)), values)
    return min(fits.items(), key=lambda each: each[1].cost(null))


def _vertex(x: list[float], y: list[float]) -> float:
    """Return where the parabola round the lowest point is lowest, or else halve its wider side."""
    at = int(clip(y.index(min(y)), 1, len(y) - 2))
    (a, b, c), (y_a, y_b, y_c) = x[at - 1 : at + 2], y[at - 1 : at + 2]
    left, right = (b - a) * (y_c - y_b), (c - b) * (y_a - y_b)
    vertex = b + ((c - b) * right - (b - a) * left) / (2 * (left + right) + 1e-300)
    if left + right > 0.0 and a < vertex < c and abs(vertex - b) > 0.02 * (c - a):
        return vertex
    return (a + b) / 2 if y_a < y_b or (y_c >= y_b and b - a > c - b) else (b + c) / 2


def _as_reported(balance: Balance, torque: Array, null: Fit) -> Finding | None:
    """The motion follows an effort in the states that is not ours."""
    if not all(block.reported_torque for block in balance.blocks):
        return None
    in_blocks = np.array([block.reported_torque for block in balance.blocks])
    reported = (in_blocks[1:] + in_blocks[:-1]) / 2
    if not reported.any() or rms(reported - torque) < MIN_FOREIGN_FRACTION * rms(torque):
        return None
    fit = balance.fit(reported)
    return Finding(fit) if fit.beats(null, DriveFault.margin) else None


def _has_room(fit: Fit, margin: float) -> bool:
    """Return whether any other model could beat this one."""
    return bool((fit.error > margin * fit.floor).any())


def _agree(one: Finding, other: Finding) -> bool:
    if not (one.fault and other.fault):
        return one.fault is other.fault and bool(one.amount) == bool(other.amount)
    is_same = type(one.fault) is type(other.fault) and one.fault.motors == other.fault.motors
    return is_same and abs(one.amount - other.amount) < one.fault.tolerance
