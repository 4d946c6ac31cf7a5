"""While the residual stays large in motion, which of the drive's faults explains it?

A fault is named if it fits closely twice in a row, and the null hypothesis does not. That is the
nominal drive with the best θ and a constant push. The work is spread over the samples.
"""

from collections.abc import Generator, Iterator
from math import ceil
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.balance import LONGEST_WINDOW, Balance, DriveModel, Fit, Recording
from pch_adaptive.monitor.decimation import DecimatedSample
from pch_adaptive.monitor.drive_faults import AddedGravity, Clipped, Delayed, DriveFault, Scaled
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE, MomentumObserver

TEST_INTERVAL = 6  # blocks
SHORTEST_WINDOW = 12  # blocks
WINDOW_CYCLE = (LONGEST_WINDOW, 32)  # a short one soon lies wholly after the onset of a fault
GRAVITY_BLOCKS = 150  # a driver does not begin to add gravity later on, though a hand may lift
PIECE_PERIOD = 0.001  # s of the stamps for each piece of the work
MIN_MOTION_TRAVEL = 0.05  # rad or m
MIN_RESIDUAL_FRACTION = 0.04  # of the torque; with less, nothing is tried
MAX_FAULT_ERROR = 0.02  # of the torque may be left by a fault, or else
MAX_TIMES_FLOOR = 1.5
GRID_POINTS, HALVINGS = 7, 4  # of the search for a fault's number
SAME_AMOUNT = 0.05  # of its span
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
        self._blocks = self._tests = 0
        self.restart()

    def restart(self) -> None:
        """Forget the past, because what comes next does not follow on from it."""
        self.recording.restart()
        self._search: Search | None = None
        self._last: list[Finding | None] = [None] * len(WINDOW_CYCLE)
        self._due = SHORTEST_WINDOW

    def add(self, block: DecimatedSample, values: Vector, time_scale: float | None) -> None:
        """Take the next block. Other evidence may suggest that the clock is off by a factor."""
        self.recording.add(block)
        self._blocks += 1
        self._due -= 1
        if self._due <= 0 and not self._search:
            self._due = TEST_INTERVAL
            if time_scale or self._is_worth_testing():
                self._tests += 1
                length = WINDOW_CYCLE[self._tests % len(WINDOW_CYCLE)]
                self._search = self._test(length, values, time_scale)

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
        is_opening = self._blocks <= LONGEST_WINDOW and not self.recording.regressor.has_prior
        return is_opening or bool((np.maximum(present, trusted) > least).any())

    def _test(self, length: int, values: Vector, time_scale: float | None) -> Search:
        balance = Balance(self.recording, length, values)
        nominal = DriveModel(tuple(self._drive.motors), self.delay)
        from_start = len(balance.blocks) == self._blocks
        faults = list(self._faults(balance, nominal, from_start))
        if not (faults or time_scale):
            return None
        yield from balance.prepare(self._drive, nominal)
        torque = balance.torque(nominal)
        plain = balance.fit(torque)
        self.is_nominal = not _has_room(plain, Delayed.margin)
        if self.is_nominal:
            return None
        if time_scale:
            rescaled = Balance(self.recording, length, values, time_scale)
            yield from rescaled.prepare(self._drive, nominal)
            fit = rescaled.fit(rescaled.torque(nominal))
            return Finding(fit, None, time_scale) if fit.beats(plain, DriveFault.margin) else None
        yield
        pushed = balance.fit(torque, with_push=True)
        findings = []
        for fault in faults:
            # Nobody pushes with just the weight from the moment of activation.
            null = plain if from_start and isinstance(fault, AddedGravity) else pushed
            if _has_room(null, fault.margin) and (
                found := (yield from _search(balance, fault, null))
            ):
                findings.append(found)
        best = min(findings, key=lambda each: each.fit.cost, default=None)
        return best or _as_reported(balance, torque, pushed)

    def _faults(
        self, balance: Balance, nominal: DriveModel, from_start: bool
    ) -> Iterator[DriveFault]:
        """Yield those that could show. All but gravity need the motor's joint to have moved."""
        dynamics, given = self._config.dynamics, (self._config, balance, nominal)
        travel = np.ptp([block.end_position for block in balance.blocks], axis=0)
        moved = [m for m, joint in enumerate(dynamics.driven) if travel[joint] > MIN_MOTION_TRAVEL]
        everyone = tuple(range(dynamics.inputs))
        expects_gravity = any(motor.gravity_fraction for motor in nominal.motors)
        if (moved or from_start) and (self._blocks < GRAVITY_BLOCKS or expects_gravity):
            yield AddedGravity(*given, everyone)
        if not moved:
            return
        yield Delayed(*given, everyone)
        yield Scaled(*given, everyone)
        if dynamics.ratings:  # so many joints would take long, so only the worst is tried
            residual = np.abs([step.present for step in self._observer.history]).sum(axis=0)
            moved = [max(moved, key=lambda m: residual[m] / self._config.unmodelled_torque[m])]
        for motor in moved:
            yield Clipped(*given, (motor,))
            if len(everyone) > 1:
                yield Scaled(*given, (motor,))


def _search(balance: Balance, fault: DriveFault, null: Fit) -> Search:
    """Try a grid over the fault's number, and then close in on the best."""
    fits: dict[float, Fit] = {}
    low, high = fault.span
    amounts, step = np.linspace(low, high, GRID_POINTS).tolist(), (high - low) / (GRID_POINTS - 1)
    for halving in range(HALVINGS + 1):
        for amount in amounts:
            yield
            fits[amount] = balance.fit(balance.torque(fault.model(amount)))
        best, step = min(fits, key=lambda each: fits[each].cost), step / 2
        if halving and fits[best].cost > null.cost:
            return None
        amounts = [each for each in (best - step, best + step) if low < each < high]
    fit = fits[best]
    is_close = (
        fit.error
        < np.maximum(
            MAX_FAULT_ERROR, MAX_TIMES_FLOOR * np.minimum(fit.floor, MAX_TIMES_FLOOR * null.floor)
        )
    ).all()
    return Finding(fit, fault, best) if is_close and fit.beats(null, fault.margin) else None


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
    return is_same and abs(one.amount - other.amount) < SAME_AMOUNT * np.ptp(one.fault.span)
