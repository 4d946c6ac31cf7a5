"""The immersion-and-invariance estimator."""

from collections.abc import Sequence
from math import isfinite

from pch_adaptive.core.arrays import Vector, clip
from pch_adaptive.core.regressor import ArmRegressor, Regressor
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.estimation.detrending import Detrender
from pch_adaptive.estimation.joint_least_squares import ArmLeastSquares
from pch_adaptive.estimation.least_squares import LeastSquares
from pch_adaptive.estimation.normalized import Normalized

RULES = ("least_squares", "normalized")
DEFAULT_RULE = "least_squares"
DEFAULT_BANDWIDTH = 10.0  # rad/s
DEFAULT_MEMORY = 1.0  # s


class Estimator:
    """(3.6) and (3.10) as the one update that they amount to: θ ← θ + β (y - A φ(θ)).

    The regressor decides where (y, A) come from, and the rule decides β.

    Attributes:
        learning: Whether the last sample was used.
        averages: Whether it takes the means of several samples, and ignores each `before`.
    """

    def __init__(
        self,
        regressor: Regressor,
        bounds: Sequence[tuple[float, float]],
        rule: str = DEFAULT_RULE,
        bandwidth: float = DEFAULT_BANDWIDTH,
        memory: float = DEFAULT_MEMORY,
    ) -> None:
        if rule not in RULES:
            raise InputError(f"'{rule}' is not a rule for the estimator; {suggest(rule, RULES)}")
        require_effect(regressor)
        self.regressor = regressor
        self.learning = False
        self._has_history = False
        self._detrender: Detrender | None = None
        self._bounds = list(bounds)
        self.averages = isinstance(regressor, ArmRegressor) and rule != "normalized"
        self.rule: LeastSquares | ArmLeastSquares | Normalized
        if rule == "normalized":
            self.rule = Normalized(regressor, self._bounds)
        elif isinstance(regressor, ArmRegressor):
            self.rule = ArmLeastSquares(regressor, self._bounds, bandwidth, memory)
        else:
            self.rule = LeastSquares(regressor, self._bounds, bandwidth, memory)

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each unknown, or nothing if the rule does not keep any."""
        return self.rule.deviations.tolist() if isinstance(self.rule, ArmLeastSquares) else ()

    def restart(self) -> None:
        """Note that the next sample does not follow on from the last."""
        self.learning = False
        if self._has_history:
            self._has_history = False
            self.rule.restart()

    def ignore_steady_torque(self, ignore: bool) -> None:
        """Learn only from what changes, or from everything again."""
        if ignore != bool(self._detrender):
            self._detrender = Detrender() if ignore else None
            self.restart()

    def update(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: list[float]
    ) -> None:
        """Learn from one step of the state. θ moves in place among `values`, inside its bounds."""
        self._has_history = True
        if isinstance(self.rule, ArmLeastSquares):
            step = self.rule.average(after, effort, dt)
            if step is None:
                return
            correction = self.rule.correction(step, values)
        else:
            rows = self.regressor.rows(before, after, effort, dt, values)
            if self._detrender:
                rows = self._detrender.detrended(rows, dt)
            correction = self.rule.correction(rows, dt, values)
        if correction is None or not isfinite(sum(correction)):
            self.learning = False
            return
        self.learning = True
        for place, index in enumerate(self.regressor.indices):
            low, high = self._bounds[place]
            values[index] = clip(values[index] + correction[place], low, high)


def require_effect(regressor: Regressor) -> None:
    """Refuse unknowns that do not appear in the equations of motion."""
    if not regressor.terms:
        raise InputError(f"{', '.join(regressor.names)}: no effect on the motion to learn from")
