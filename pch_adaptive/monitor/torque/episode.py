"""One motor's fault episode: since when its balance fails, and what held before that."""

from collections import deque

from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.torque.hypotheses import Finding, Kind

HEALTHY_STEPS = 25  # without a failure end the episode
REFERENCE_AGE_STEPS = 5  # an estimate this much older than the episode is untouched by it
TEST_STEPS = (7, 9, 12, 15, 19, 24, 30, 38, 48, 60, 72)  # into the episode
TEST_INTERVAL = 12  # steps, from then on
MIN_FRACTION_OF_PEAK_TORQUE = 0.1  # below it, the loop may be answering nothing but its own noise
WHOLE_WINDOW_CYCLE = 12  # tests
WINS_NEEDED = 2  # in a row
SAME_AMOUNT = 0.2  # two wins agree if their amounts differ by less than this fraction


class FaultEpisode:
    """What is known about one motor.

    Attributes:
        steps: Since the present episode began, or zero if there is none.
        healthy_steps: Since the balance last failed, within that episode.
        reference: The estimate before the episode, if the balance has ever been healthy.
        has_worked: Whether it has been healthy under a torque that stood out.
    """

    def __init__(self) -> None:
        self.steps = 0
        self.healthy_steps = 0
        self.reference: Vector | None = None
        self.has_worked = False
        self._healthy_estimates: deque[Vector] = deque(maxlen=REFERENCE_AGE_STEPS)
        self._peak_torque = 0.0
        self._recent_torque = 0.0  # a fading peak
        self._last_finding = Finding(Kind.UNEXPLAINED)
        self._wins = 0

    @property
    def is_excited(self) -> bool:
        """Whether the torque has lately been more than an answer to noise."""
        return self._recent_torque > MIN_FRACTION_OF_PEAK_TORQUE * self._peak_torque

    @property
    def is_time_to_test(self) -> bool:
        """Whether the hypotheses are due at this step. They are tested often at first."""
        beyond = self.steps - TEST_STEPS[-1]
        if beyond > 0:
            return beyond % TEST_INTERVAL == 0
        return self.steps in TEST_STEPS

    @property
    def is_time_for_whole_window(self) -> bool:
        """Whether to look beyond the latest steps. In a long episode that is seldom of use."""
        later_tests = (self.steps - TEST_STEPS[-1]) // TEST_INTERVAL
        return later_tests < 0 or later_tests % WHOLE_WINDOW_CYCLE < 2 * WINS_NEEDED

    def follow(self, balance_fails: bool, torque: float) -> None:
        """Take the next step."""
        self._recent_torque = max(abs(torque), (1.0 - 1.0 / HEALTHY_STEPS) * self._recent_torque)
        self._peak_torque = max(self._peak_torque, self._recent_torque)
        if balance_fails:
            self.healthy_steps = 0
            self.steps += 1
            self._healthy_estimates.clear()
        elif self.healthy_steps >= HEALTHY_STEPS:
            self.steps = self._wins = 0
        elif self.steps:
            self.healthy_steps += 1
            self.steps += 1

    def note_healthy(self, values: Vector, torque_stands_out: bool) -> None:
        """Note the estimate at a step with no episode."""
        self.has_worked |= torque_stands_out
        self._healthy_estimates.append(list(values))
        if len(self._healthy_estimates) == REFERENCE_AGE_STEPS:
            self.reference = self._healthy_estimates[0]

    def has_held(self, finding: Finding) -> bool:
        """Take the outcome of a test, and return whether it has come often enough."""
        last = self._last_finding
        self._last_finding = finding
        difference = 0.0 if finding.amount == last.amount else abs(finding.amount - last.amount)
        agrees = finding.kind is last.kind and difference <= SAME_AMOUNT * abs(last.amount)
        self._wins = self._wins + 1 if agrees else 1
        return self._wins >= WINS_NEEDED

    def end(self) -> None:
        """End the present episode. The reference is kept."""
        self.steps = self._wins = 0
        self._healthy_estimates.clear()
