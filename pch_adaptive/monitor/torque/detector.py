"""Does each motor's torque do what was asked?

At each block, a cheap test compares the momentum balance with the estimate. Only while that fails
are the alternative hypotheses tested, over a window that begins where the episode did.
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
from pch_adaptive.monitor.decimation import BLOCK_TIME_CONSTANTS, DecimatedSample
from pch_adaptive.monitor.torque.added_gravity import GRAVITY_TEST_STEPS, added_gravity
from pch_adaptive.monitor.torque.balance import FILTER_FRACTION_PER_BLOCK, Step
from pch_adaptive.monitor.torque.common_gain import common_gain
from pch_adaptive.monitor.torque.episode import FaultEpisode
from pch_adaptive.monitor.torque.hypotheses import DECISIVE, Finding, Kind
from pch_adaptive.monitor.torque.hypothesis_test import MAX_PIECES, HypothesisTest
from pch_adaptive.monitor.torque.window import Window

# The balance fails if a residual is beyond all of these.
MAX_RESIDUAL_STDS = 4.0
MAX_FRACTION_OF_SIGNAL = 0.08
MAX_FRACTION_OF_PEAK_SIGNAL = 0.01  # a slow joint's encoder steps are noise that comes in bursts
OPENING_STEPS = 60  # are tested anyway, since an estimator with no prior can hide a fault
MAX_SEPARATE_TERMS = 9  # more are summed before the filter, which would take too long for each


class TorqueDetector:
    """Judges each motor by the window."""

    def __init__(self, config: ControllerConfig, window: Window) -> None:
        dynamics = config.dynamics
        self._window = window
        self._regressor = dynamics.regressor(config.estimator.unknown)
        self._is_lumped = self._regressor.terms > MAX_SEPARATE_TERMS
        self._tests_gravity_jointly = dynamics.ratings is not None  # they give the joints a scale
        block = BLOCK_TIME_CONSTANTS / config.estimator.bandwidth
        self._bandwidth = FILTER_FRACTION_PER_BLOCK / block
        self._episodes = [FaultEpisode() for _ in dynamics.driven]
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
        for episode in self._episodes:
            episode.end()

    def reopen(self, motor: int) -> None:
        """Judge a motor afresh, because what the controller believes has been corrected."""
        self._episodes[motor].end()

    def has_worked(self, motor: int) -> bool:
        """Return whether this motor has been seen to do what it was asked."""
        return self._episodes[motor].has_worked

    def update(self, block: DecimatedSample, values: Vector, time_scale: float | None) -> list[int]:
        """Take the next block, and return the motors that do what is expected of them.

        `time_scale` is the factor by which other evidence suggests that the clock is wrong.
        """
        step = self._window.add(block, values)
        if step is None:
            return []
        failing = self._failing_equations(step, values)
        has_prior = self._regressor.has_prior
        is_opening = len(self._window) < OPENING_STEPS and not has_prior
        healthy = []
        for motor, episode in enumerate(self._episodes):
            is_suspect = bool(time_scale) or (is_opening and episode.reference is None)
            torque = step.torque[motor]
            episode.follow(is_suspect or not failing.isdisjoint(self._equations[motor]), torque)
            if not episode.steps:
                episode.note_healthy(values, episode.has_worked or self._stands_out(motor, torque))
                healthy.append(motor)
            elif episode.is_time_to_test and not (has_prior and episode.healthy_steps):
                self._work.append(self._test(motor, list(values), time_scale))
        if self._tests_gravity_jointly and len(self._window) in GRAVITY_TEST_STEPS:
            self._work.append(self._test_gravity(list(values)))
        self._pieces_per_sample = ceil(len(self._work) * MAX_PIECES / block.samples)
        return healthy

    @property
    def has_work(self) -> bool:
        """Whether a test is under way."""
        return bool(self._work)

    def work(self, finish: bool) -> list[tuple[int, Finding]]:
        """Go on with the tests, and return each motor about which a finding has held.

        One sample does only its fraction, so that no command is held up for long. Before the next
        block, they have to `finish`.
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

    def _test(
        self, motor: int, values: Vector, time_scale: float | None
    ) -> Iterator[list[tuple[int, Finding]]]:
        episode = self._episodes[motor]
        if not episode.steps:  # a finding about another motor has ended it
            return
        for finding in HypothesisTest(self._window, motor, episode, values).pieces(time_scale):
            if finding and self._tests_gravity_jointly and finding.kind is Kind.GRAVITY:
                finding = Finding(Kind.UNEXPLAINED)
            if finding is None or not episode.has_held(finding):
                yield []
            elif shared := self._shared_by_all(episode, finding, values):
                for each in self._episodes:
                    each.end()
                yield [(each, shared) for each in range(len(self._episodes))]
            else:
                yield [(motor, finding)]

    def _test_gravity(self, values: Vector) -> Iterator[list[tuple[int, Finding]]]:
        for finding in added_gravity(self._window, self._regressor, self._unmodelled, values):
            yield [(motor, finding) for motor in range(len(self._episodes))] if finding else []

    def _shared_by_all(
        self, episode: FaultEpisode, finding: Finding, values: Vector
    ) -> Finding | None:
        gain = self._window.shared_gain()
        if finding.kind is not Kind.SCALED or gain is None:
            return None
        motors = range(len(self._episodes))
        for reference in (episode.reference, None) if episode.reference else (None,):
            hypotheses = [
                self._window.hypotheses(m, episode.steps, values, reference) for m in motors
            ]
            if shared := common_gain(hypotheses, finding, gain):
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
            + (MAX_FRACTION_OF_SIGNAL * equation.signal) ** 2
            + (MAX_FRACTION_OF_PEAK_SIGNAL * self._peak_signals[place]) ** 2
            + (DECISIVE * self._unmodelled[place]) ** 2
        )
