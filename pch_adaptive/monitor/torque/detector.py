"""Does each motor's torque do what was asked?

At each stride, a cheap test compares the momentum balance with the estimate. Only while that fails
are the rival accounts weighed, over a window that begins where the trouble did.
"""

from collections import deque
from collections.abc import Iterator
from math import ceil
from operator import mul

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.regressor import A_COLUMNS
from pch_adaptive.estimation.excitation import FilteredEquation
from pch_adaptive.monitor.decimation import STRIDE_TIME_CONSTANTS, Stride
from pch_adaptive.monitor.torque.added_gravity import GRAVITY_TEST_STEPS, added_gravity
from pch_adaptive.monitor.torque.balance import FILTER_SHARE_PER_STRIDE, Step
from pch_adaptive.monitor.torque.common_gain import common_gain
from pch_adaptive.monitor.torque.episode import Trouble
from pch_adaptive.monitor.torque.hypotheses import DECISIVE, Finding, Kind
from pch_adaptive.monitor.torque.hypothesis_test import MAX_PIECES, Weighing
from pch_adaptive.monitor.torque.window import Window

# The balance fails if a residual is beyond all of these.
MAX_RESIDUAL_STDS = 4.0
MAX_SHARE_OF_SIGNAL = 0.08
MAX_SHARE_OF_PEAK_SIGNAL = 0.01  # a slow joint's encoder steps are noise that comes in bursts
OPENING_STEPS = 60  # are tested anyway, since an estimator with no prior can hide a fault
MAX_SEPARATE_TERMS = 9  # more are summed before the filter, which would take too long for each


class TorqueWatch:
    """Judges each motor by the window."""

    def __init__(self, config: ControllerConfig, window: Window) -> None:
        dynamics = config.dynamics
        self._window = window
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._is_lumped = self._regressor.terms > MAX_SEPARATE_TERMS
        self._tests_gravity_jointly = dynamics.ratings is not None  # they give the joints a scale
        stride = STRIDE_TIME_CONSTANTS / config.estimator.bandwidth
        self._bandwidth = FILTER_SHARE_PER_STRIDE / stride
        self._troubles = [Trouble() for _ in dynamics.driven]
        # For each motor, the equations in which its torque appears.
        self._equations = [np.flatnonzero(dynamics.encoders[j]).tolist() for j in dynamics.driven]
        self._peak_signals = [0.0] * self._regressor.equations
        self._unmodelled = (
            dynamics.ratings.friction if dynamics.ratings else [0.0] * self._regressor.equations
        )
        self.restart()

    def restart(self) -> None:
        """Begin a new window."""
        self._window.restart()
        self._work: deque[Iterator[list[tuple[int, Finding]]]] = deque()
        self._pieces_per_sample = 0
        self._filters = [
            FilteredEquation(1 if self._is_lumped else self._regressor.terms, self._bandwidth)
            for _ in range(self._regressor.equations)
        ]
        for trouble in self._troubles:
            trouble.end()

    def reopen(self, motor: int) -> None:
        """Judge a motor afresh, because what the controller believes has been corrected."""
        self._troubles[motor].end()

    def has_worked(self, motor: int) -> bool:
        """Return whether this motor has been seen to do what it was asked."""
        return self._troubles[motor].has_worked

    def watch(self, stride: Stride, values: Vector, time_scale: float | None) -> list[int]:
        """Take the next stride, and return the motors that do what is expected of them.

        `time_scale` is the factor by which other evidence suggests that the clock is wrong.
        """
        step = self._window.add(stride, values)
        if step is None:
            return []
        failing = self._failing_equations(step, values)
        has_prior = self._regressor.has_prior
        is_opening = len(self._window) < OPENING_STEPS and not has_prior
        calm = []
        for motor, trouble in enumerate(self._troubles):
            in_doubt = bool(time_scale) or (is_opening and trouble.reference is None)
            torque = step.torque[motor]
            trouble.follow(in_doubt or not failing.isdisjoint(self._equations[motor]), torque)
            if not trouble.steps:
                trouble.note_calm(values, trouble.has_worked or self._stands_out(motor, torque))
                calm.append(motor)
            elif trouble.is_time_to_weigh and not (has_prior and trouble.calm_steps):
                self._work.append(self._weigh(motor, list(values), time_scale))
        if self._tests_gravity_jointly and len(self._window) in GRAVITY_TEST_STEPS:
            self._work.append(self._weigh_gravity(list(values)))
        self._pieces_per_sample = ceil(len(self._work) * MAX_PIECES / stride.samples)
        return calm

    @property
    def has_work(self) -> bool:
        """Whether a weighing is under way."""
        return bool(self._work)

    def work(self, finish: bool) -> list[tuple[int, Finding]]:
        """Go on with the weighings, and return each motor about which a finding has held.

        One sample does only its share, so that no command is held up for long. Before the next
        stride, they have to `finish`.
        """
        pieces = 0
        findings: list[tuple[int, Finding]] = []
        while self._work and (finish or pieces < self._pieces_per_sample):
            pieces += 1
            result = next(self._work[0], None)
            if result is None:
                self._work.popleft()
            else:
                findings += result
        return findings

    def _weigh(
        self, motor: int, values: Vector, time_scale: float | None
    ) -> Iterator[list[tuple[int, Finding]]]:
        trouble = self._troubles[motor]
        if not trouble.steps:  # a finding about another motor has ended it
            return
        for finding in Weighing(self._window, motor, trouble, values).pieces(time_scale):
            if finding and self._tests_gravity_jointly and finding.kind is Kind.GRAVITY:
                finding = Finding(Kind.UNEXPLAINED)
            if finding is None or not trouble.has_held(finding):
                yield []
            elif shared := self._shared_by_all(trouble, finding, values):
                for each in self._troubles:
                    each.end()
                yield [(each, shared) for each in range(len(self._troubles))]
            else:
                yield [(motor, finding)]

    def _weigh_gravity(self, values: Vector) -> Iterator[list[tuple[int, Finding]]]:
        for finding in added_gravity(self._window, self._regressor, self._unmodelled, values):
            yield [(motor, finding) for motor in range(len(self._troubles))] if finding else []

    def _shared_by_all(self, trouble: Trouble, finding: Finding, values: Vector) -> Finding | None:
        gain = self._window.shared_gain()
        if finding.kind is not Kind.SCALED or gain is None:
            return None
        motors = range(len(self._troubles))
        for reference in (trouble.reference, None) if trouble.reference else (None,):
            accounts = [self._window.accounts(m, trouble.steps, values, reference) for m in motors]
            if shared := common_gain(accounts, finding, gain):
                return shared
        return None

    def _stands_out(self, motor: int, torque: float) -> bool:
        """Return whether the balance would clearly fail without this torque."""
        return all(torque**2 > 4 * self._allowed(place) for place in self._equations[motor])

    def _failing_equations(self, step: Step, values: Vector) -> set[int]:
        rows, phi = step.rows, self._regressor.phi(values)
        if self._is_lumped:
            rows = [[*row[: A_COLUMNS.start], sum(map(mul, row[A_COLUMNS], phi))] for row in rows]
            phi = [1.0]
        dt = (step.after.end - step.before.start) / 2
        failing = set()
        for place, equation in enumerate(self._filters):
            equation.absorb(rows[place], phi, dt)
            if equation.signal > self._peak_signals[place]:
                self._peak_signals[place] = equation.signal
            if equation.residual**2 > self._allowed(place):
                failing.add(place)
        return failing

    def _allowed(self, place: int) -> float:
        """Return an equation's largest squared residual that is no failure."""
        equation = self._filters[place]
        return (
            MAX_RESIDUAL_STDS**2 * equation.variance
            + (MAX_SHARE_OF_SIGNAL * equation.signal) ** 2
            + (MAX_SHARE_OF_PEAK_SIGNAL * self._peak_signals[place]) ** 2
            + (DECISIVE * self._unmodelled[place]) ** 2
        )
