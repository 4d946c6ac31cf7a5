"""The immersion-and-invariance estimator."""

from collections.abc import Callable, Sequence
from math import isfinite

from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.regressor import JointRegressor, Regressor
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.estimation.joint_least_squares import JointLeastSquares
from pch_adaptive.estimation.least_squares import LeastSquares
from pch_adaptive.estimation.normalized import Normalized, NormalizedFiltered
from pch_adaptive.estimation.rule import Problem, Rule


def _least_squares(problem: Problem) -> Rule:
    """A few unknowns are updated at each sample in plain floats. Tens of them would not keep up."""
    if isinstance(problem.regressor, JointRegressor):
        return JointLeastSquares(problem, problem.regressor)
    return LeastSquares(problem)


RULES: dict[str, Callable[[Problem], Rule]] = {
    "least_squares": _least_squares,
    "normalized": Normalized,
    "normalized_filtered": NormalizedFiltered,
}
DEFAULT_RULE = "least_squares"
DEFAULT_BANDWIDTH = 10.0  # rad/s
DEFAULT_MEMORY = 1.0  # s


class Estimator:
    """(3.6) and (3.10) as the one update that they amount to: θ ← θ + β (y - A φ(θ)).

    The regressor decides where (y, A) come from, and the rule decides β.

    Attributes:
        learning: Whether the last sample was used.
        rule: The one for β.
    """

    def __init__(
        self,
        regressor: Regressor,
        bounds: Sequence[tuple[float, float]],
        rule: str = DEFAULT_RULE,
        bandwidth: float = DEFAULT_BANDWIDTH,
        memory: float = DEFAULT_MEMORY,
        added_torque: Callable[[Vector], Vector] | None = None,
    ) -> None:
        if rule not in RULES:
            raise InputError(f"'{rule}' is not a rule for the estimator; {suggest(rule, RULES)}")
        require_effect(regressor)
        self.regressor = regressor
        self.learning = False
        self._has_history = False
        self._ignores_steady_torque = False
        self._bounds = list(bounds)
        self.rule = RULES[rule](Problem(regressor, self._bounds, bandwidth, memory, added_torque))

    def restart(self) -> None:
        """Note that the next sample does not follow on from the last."""
        self.learning = False
        if self._has_history:
            self._has_history = False
            self.rule.restart()

    def ignore_steady_torque(self, ignore: bool) -> None:
        """Learn only from what changes, or from everything again."""
        if ignore != self._ignores_steady_torque:
            self._ignores_steady_torque = ignore
            self.rule.ignore_steady_torque(ignore)
            self.restart()

    def update(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: list[float]
    ) -> None:
        """Learn from one step of the state. θ moves in place among `values`, inside its bounds.

        Raises:
            ArithmeticError, ValueError: On a numerical error, which leaves θ as it was.
        """
        self._has_history = True
        correction = self.rule.correction(before, after, effort, dt, values)
        if not correction:
            self.learning &= correction is not None
            return
        if not isfinite(sum(correction)):
            raise FloatingPointError("the correction of the estimate is not finite")
        self.learning = True
        for place, index in enumerate(self.regressor.indices):
            low, high = self._bounds[place]
            values[index] = clip(values[index] + correction[place], low, high)


def require_effect(regressor: Regressor) -> None:
    """Refuse unknowns that do not appear in the equations of motion."""
    if not regressor.terms:
        raise InputError(f"{', '.join(regressor.names)}: no effect on the motion to learn from")
