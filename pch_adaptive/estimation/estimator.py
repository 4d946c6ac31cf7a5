"""The immersion-and-invariance estimator."""

from collections.abc import Sequence
from math import isfinite

from pch_adaptive.core.algebra import Vector
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.estimation.least_squares import LeastSquares
from pch_adaptive.estimation.normalized import Normalized
from pch_adaptive.symbolic.regressor import Regressor

RULES = ("least_squares", "normalized")
BANDWIDTH = 10.0  # rad/s
MEMORY = 1.0  # s


class Estimator:
    """(3.6) and (3.10) as the one update that they amount to: θ ← θ + β (y - A φ(θ)).

    The regressor decides where (y, A) come from, and `rule` decides β.

    Attributes:
        learning: Whether the last sample was used.
    """

    def __init__(
        self,
        regressor: Regressor,
        bounds: Sequence[tuple[float, float]],
        rule: str = RULES[0],
        bandwidth: float = BANDWIDTH,
        memory: float = MEMORY,
    ) -> None:
        if rule not in RULES:
            raise InputError(f"'{rule}' is not a rule for the estimator; {suggest(rule, RULES)}")
        if not regressor.entries:
            raise InputError(f"{', '.join(regressor.names)}: no effect on the motion to learn from")
        self.regressor = regressor
        self.learning = False
        self._bounds = list(bounds)
        self.rule = (
            Normalized(regressor, self._bounds)
            if rule == "normalized"
            else LeastSquares(regressor, self._bounds, bandwidth, memory)
        )

    def restart(self) -> None:
        """Note that the next sample does not follow on from the last."""
        self.learning = False
        self.rule.restart()

    def update(self, rows: Sequence[Vector], dt: float, values: list[float]) -> None:
        """Learn from one sample's rows: move θ, in place among `values`, and inside its bounds."""
        correction = self.rule.correction(rows, dt, values)
        self.learning = correction is not None and isfinite(sum(correction))
        if correction is not None and self.learning:
            for index, step, (low, high) in zip(
                self.regressor.indices, correction, self._bounds, strict=False
            ):
                values[index] = min(high, max(low, values[index] + step))
