"""The course of one motor's trouble: since when its balance fails, and what held before that."""

from collections import deque

from pch_adaptive.core.arrays import Vector
from pch_adaptive.monitor.torque.hypotheses import Finding, Kind

CALM_STEPS = 25  # without a failure end the trouble
REFERENCE_AGE_STEPS = 5  # an estimate this much older than the trouble is untouched by it
WEIGHING_STEPS = (7, 9, 12, 15, 19, 24, 30, 38, 48, 60, 72)  # into the trouble
WEIGHING_INTERVAL = 12  # steps, from then on
MIN_SHARE_OF_PEAK_TORQUE = 0.1  # below it, the loop may be answering nothing but its own noise
WHOLE_WINDOW_CYCLE = 12  # weighings
WINS_NEEDED = 2  # in a row
SAME_AMOUNT = 0.2  # two wins agree if their amounts differ by less than this share


class Trouble:
    """What is known about one motor.

    Attributes:
        steps: Since the present trouble began, or zero if there is none.
        calm_steps: Since the balance last failed, within that trouble.
        reference: The estimate before the trouble, if the balance has ever been calm.
        has_worked: Whether it has been calm under a torque that stood out.
    """

    def __init__(self) -> None:
        self.steps = 0
        self.calm_steps = 0
        self.reference: Vector | None = None
        self.has_worked = False
        self._calm_estimates: deque[Vector] = deque(maxlen=REFERENCE_AGE_STEPS)
        self._peak_torque = 0.0
        self._recent_torque = 0.0  # a fading peak
        self._last_finding = Finding(Kind.UNEXPLAINED)
        self._wins = 0

    @property
    def is_lively(self) -> bool:
        """Whether the torque has lately been more than an answer to noise."""
        return self._recent_torque > MIN_SHARE_OF_PEAK_TORQUE * self._peak_torque

    @property
    def is_time_to_weigh(self) -> bool:
        """Whether the accounts are due at this step. They are weighed often at first."""
        beyond = self.steps - WEIGHING_STEPS[-1]
        if beyond > 0:
            return beyond % WEIGHING_INTERVAL == 0
        return self.steps in WEIGHING_STEPS

    @property
    def is_time_for_whole_window(self) -> bool:
        """Whether to look beyond the latest steps. In lasting trouble that is seldom of use."""
        later_weighings = (self.steps - WEIGHING_STEPS[-1]) // WEIGHING_INTERVAL
        return later_weighings < 0 or later_weighings % WHOLE_WINDOW_CYCLE < 2 * WINS_NEEDED

    def follow(self, balance_fails: bool, torque: float) -> None:
        """Take the next step."""
        self._recent_torque = max(abs(torque), (1.0 - 1.0 / CALM_STEPS) * self._recent_torque)
        self._peak_torque = max(self._peak_torque, self._recent_torque)
        if balance_fails:
            self.calm_steps = 0
            self.steps += 1
            self._calm_estimates.clear()
        elif self.calm_steps >= CALM_STEPS:
            self.steps = self._wins = 0
        elif self.steps:
            self.calm_steps += 1
            self.steps += 1

    def note_calm(self, values: Vector, torque_stands_out: bool) -> None:
        """Note the estimate at a step with no trouble."""
        self.has_worked |= torque_stands_out
        self._calm_estimates.append(list(values))
        if len(self._calm_estimates) == REFERENCE_AGE_STEPS:
            self.reference = self._calm_estimates[0]

    def has_held(self, finding: Finding) -> bool:
        """Take the outcome of a weighing, and return whether it has come often enough."""
        last = self._last_finding
        self._last_finding = finding
        difference = 0.0 if finding.amount == last.amount else abs(finding.amount - last.amount)
        agrees = finding.kind is last.kind and difference <= SAME_AMOUNT * abs(last.amount)
        self._wins = self._wins + 1 if agrees else 1
        return self._wins >= WINS_NEEDED

    def end(self) -> None:
        """End the present trouble. The reference is kept."""
        self.steps = self._wins = 0
        self._calm_estimates.clear()
