"""Is the drive set up as the config says? The first seconds of motion tell.

A driver may add gravity unasked, or take its commands in another unit. Either is named if one
number makes the momentum balance fit closely twice in a row, and the drive as configured does not
fit with any θ. The work is spread over the samples. `pch-adaptive diagnose` looks for the rest.
"""

from collections.abc import Callable, Iterator
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.core.findings import Code, Finding
from pch_adaptive.core.time_slicing import Sliced, Task
from pch_adaptive.monitor.balance import (
    CLOSE_FIT,
    LONGEST_WINDOW,
    LOOSE_FIT,
    MAX_TIMES_FLOOR,
    Balance,
    BalanceWindow,
    Fit,
    Step,
)
from pch_adaptive.monitor.frame import Frame
from pch_adaptive.monitor.observer import MAX_OFFSET_TORQUE, MomentumObserver
from pch_adaptive.monitor.reported_effort import MAX_DISAGREEMENT
from pch_adaptive.monitor.velocity import VelocityDetector, wrong_clock

TEST_INTERVAL = 6  # blocks; the first test comes after two of these
RETEST_SHARE = 0.5  # of a window that has fitted must be new, or a test would say the same
NO_PUSH_BLOCKS = 30  # from the activation, which no push would fill
MIN_MOTION_TRAVEL = 0.05  # rad or m, over the window
MARGIN = 3.0  # how many times better than the configured drive a fault has to fit
HALVINGS = 5  # of the grid's step, round the best number
AGREEMENT = 0.25  # within which two numbers are the same. That of a scale is its logarithm
LOG_SCALES = np.linspace(log(0.2), log(14.0), 7).tolist()
GRAVITY_FRACTIONS = np.linspace(0.0, 2.0, 7).tolist()
MIN_GAIN_ERROR = 1.35  # a smaller factor is within what a model gets wrong
MIN_RATED_GAIN = 3.0  # an arm's unknown load and friction can explain a smaller one
MAX_GAIN = 8.0  # a stronger motor is stopped, since it can pass effort_limit that many times over


class Hypothesis(NamedTuple):
    """A fault of the motors at these joints.

    `torque` is what then acts, for a number on the `grid` for each of those motors.
    """

    code: Code
    joints: tuple[int, ...]
    grid: list[float]
    torque: Callable[[Array], Array]


class DriveCheck:
    """Checks one activation, until it has found something or seen a window's worth of motion."""

    def __init__(
        self,
        config: ControllerConfig,
        window: BalanceWindow,
        observer: MomentumObserver,
        velocity: VelocityDetector,
    ) -> None:
        self._config = config
        self._dynamics = config.dynamics
        self._window = window
        self._observer = observer
        self._velocity = velocity
        self._blocks_left = LONGEST_WINDOW  # of motion
        self._untested, self._interval = 0, 2 * TEST_INTERVAL
        self._test: Task[Finding | None] | None = None
        self._last: tuple[Hypothesis, Array] | None = None

    def update(self, frame: Frame) -> Finding | None:
        """Go on with a test, or begin one."""
        if test := self._test:
            self._test = None  # also if it raises
            if test.advance(frame.sample.period, spent=len(frame.block) > 1):
                return test.result
            self._test = test
        elif frame.block and self._blocks_left > 0:
            self._untested += 1
            if self._untested >= self._interval and len(self._window.steps) > TEST_INTERVAL:
                self._begin_test(frame)
        return None

    def _begin_test(self, frame: Frame) -> None:
        window = self._window
        positions = zip(*[step.position for step in window.steps], strict=True)
        travel = [max(each) - min(each) for each in positions]
        moved = [joint for joint in self._dynamics.driven if travel[joint] > MIN_MOTION_TRAVEL]
        self._blocks_left -= self._interval * (max(travel) > MIN_MOTION_TRAVEL)
        self._untested, self._interval = 0, TEST_INTERVAL
        steps, values = list(window.steps), list(frame.values)
        if not frame.trusts_velocity and (factor := self._velocity.common_factor):
            self._test = Task(self._clock(steps, values, factor))
        elif (moved or window.is_from_start) and self._has_residual():
            self._test = Task(self._best(steps, values, moved))

    def _clock(self, steps: list[Step], values: Vector, factor: float) -> Sliced[Finding | None]:
        """The positions outrun the velocities by this factor. Are the stamps at fault?"""
        fits = []
        for time_scale in (1.0, factor):
            balance = yield from self._window.balance(steps, values, time_scale)
            fits.append((yield from balance.fit(balance.torque)))
        found = wrong_clock(factor)._replace(values=fits[1].values)
        return found if fits[1].beats(fits[0], MAX_TIMES_FLOOR) else None

    def _has_residual(self) -> bool:
        """An arm's description is close. A desk rig's estimate can hide the fault."""
        if not (self._dynamics.ratings and self._observer.history):
            return True
        latest = self._observer.history[-1]
        least = MAX_OFFSET_TORQUE * np.array(self._config.unmodelled_torque)
        return bool((np.maximum(abs(latest.present), abs(latest.trusted)) > least).any())

    def _best(self, steps: list[Step], values: Vector, moved: list[int]) -> Sliced[Finding | None]:
        """Of two hypotheses that fit alike, take the first."""
        window, last, self._last = self._window, self._last, None
        is_long = self._dynamics.ratings or len(steps) >= NO_PUSH_BLOCKS
        may_be_pushed = not (window.is_from_start and is_long)
        balance = yield from window.balance(steps, values)
        null = balance.present
        if not null.is_within(MARGIN * null.floor):
            null = yield from balance.fit(balance.torque, with_push=may_be_pushed)
        if null.is_within(MARGIN * null.floor):
            self._interval = max(round(RETEST_SHARE * len(steps)) * bool(moved), TEST_INTERVAL)
            return None
        best: Fit | None = None
        for hypothesis in self._hypotheses(balance, moved):
            numbers, fit = yield from _search(balance, hypothesis, null)
            is_close = fit.is_within((null.error / MARGIN**2).clip(CLOSE_FIT, LOOSE_FIT))
            if hypothesis.code == "foreign_effort":  # it is measured, so it has noise of its own
                is_close = True
            is_better = fit.beats(null, MARGIN) and (not best or fit.beats(best, MAX_TIMES_FLOOR))
            if is_close and is_better and self._finding(hypothesis, numbers):
                best, self._last = fit, (hypothesis, numbers)
        if not (best and last and self._last and last[0][:2] == self._last[0][:2]):
            return None
        if abs(last[1] - self._last[1]).max() > AGREEMENT or not (
            found := self._finding(*self._last)
        ):
            return None
        self._blocks_left = 0
        return found._replace(values=best.values, lasts=inf)

    def _hypotheses(self, balance: Balance, moved: list[int]) -> Iterator[Hypothesis]:
        driven, stated = self._dynamics.driven, float(self._config.driver.adds_gravity)
        ours, gravity, reported = balance.torque, balance.gravity, balance.reported_torque

        def scaled(joints: tuple[int, ...]) -> Hypothesis:
            part = (ours - stated * gravity) * np.isin(driven, joints)
            return Hypothesis(
                "effort_scale", joints, LOG_SCALES, lambda x: ours + (exp(x[0]) - 1.0) * part
            )

        if moved:
            yield scaled(driven)
        # An arm's driver has its true model, so any other fraction would stand in for a load.
        fractions = [1.0 - stated] if self._dynamics.ratings else GRAVITY_FRACTIONS
        yield Hypothesis(
            "added_gravity", driven, fractions, lambda x: ours + (x - stated) * gravity
        )
        if moved and len(driven) > 1:
            residual = sum(abs(step.present) for step in self._observer.history)
            worst = np.divide(residual, np.add(self._config.unmodelled_torque, 1e-9))
            suspects = [max(moved, key=worst.__getitem__)] if self._dynamics.ratings else moved
            yield from (scaled((joint,)) for joint in suspects)
        differs = reported.any() and rms(reported - ours) > MAX_DISAGREEMENT * rms(ours)
        if differs and self._config.estimator.measured_effort:
            yield Hypothesis("foreign_effort", (), [0.0], lambda _: reported)

    def _finding(self, hypothesis: Hypothesis, numbers: Array) -> Finding | None:
        """Return None if those are as good as what the config says."""
        (code, joints, *_), number = hypothesis, float(numbers.mean())
        name = self._config.joints[joints[0]] if len(joints) == 1 else "each joint"
        if code == "effort_scale":
            return self._wrong_scale(name, joints, number)
        if code == "foreign_effort":
            text = (
                "the mechanism follows the effort that its driver reports, and not our commands: "
                "look for another controller, or for terms that the driver adds"
            )
            return Finding(code, text)
        if abs(number - self._config.driver.adds_gravity) < AGREEMENT:
            return None
        if number < AGREEMENT:
            text = f"the driver adds no gravity to {name}: set driver.adds_gravity to false"
            return Finding(code, text, joints, amounts=[0.0] * len(joints))
        text = (
            f"the driver adds {number:.2g} times the gravity torque of model.* to {name}: set "
            "driver.adds_gravity to true, and state the driver's own model in driver.model.*"
        )
        return Finding(code, text, joints, amounts=numbers.tolist())

    def _wrong_scale(self, name: str, joints: tuple[int, ...], number: float) -> Finding | None:
        """A joint that is held fits the weakest motor, so that is no evidence."""
        gain, is_weakest = exp(number), number < LOG_SCALES[0] + AGREEMENT
        is_rough = self._dynamics.ratings and gain < MIN_RATED_GAIN
        if is_weakest or is_rough or abs(number) < log(MIN_GAIN_ERROR):
            return None
        scale = self._config.calibration.effort_scale[self._dynamics.driven.index(joints[0])]
        text = (
            f"{name} moves as if it got {gain:.2g} times its torque: set calibration.effort_scale "
            f"to {scale / gain:.3g}, unless the masses in model.* are wrong"
        )
        code: Code = "strong_motor" if gain > MAX_GAIN else "effort_scale"
        return Finding(code, text, joints, amounts=[gain] * len(joints))


def _search(balance: Balance, hypothesis: Hypothesis, null: Fit) -> Sliced[tuple[Array, Fit]]:
    """Try the grid, and then ever nearer neighbours of the best.

    A driver's model differs from ours by another factor at each joint, so those move singly too.
    """
    grid, together = hypothesis.grid, np.ones((1, max(len(hypothesis.joints), 1)))
    ways = together
    if hypothesis.code == "added_gravity" and together.size > 1:
        ways = np.vstack([together, np.eye(together.size)])
    step = (grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    fits: dict[tuple[float, ...], Fit] = {}

    def best_of(trials: Array) -> Sliced[Array]:
        for numbers in trials.clip(grid[0], grid[-1]):
            if tuple(numbers) not in fits:
                fits[tuple(numbers)] = yield from balance.fit(hypothesis.torque(numbers))
        return np.array(min(fits, key=lambda x: rms(fits[x].error / (null.error + CLOSE_FIT))))

    best = yield from best_of(np.outer(grid, together))
    for halvings in range(1, HALVINGS + 1):
        for way in ways:
            best = yield from best_of(best + np.outer([-step, step], way) / 2**halvings)
    return best, fits[tuple(best)]
