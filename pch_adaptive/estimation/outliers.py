"""Which of an arm's filtered equations stand out, as under a push or another load."""

from collections import deque
from typing import NamedTuple

from pch_adaptive.core.arrays import Array
from pch_adaptive.estimation.joint_sums import Filtered
from pch_adaptive.estimation.model_error import ModelError
from pch_adaptive.estimation.noise import OUTLIER_STDS

# A new load is tried once the joints' RMS residual passes either of these:
SUSPECT_STDS = 2.0
SUSPECT_SCALES = 3.0
SUSPECT_LAG = 10  # updates, which are two time constants of the filter


class Prediction(NamedTuple):
    """What turns a row into its residual, and the variance which that residual should have."""

    factors: Array
    variance: Array


class OutlierTest:
    """Judges each row by the fit so far. `scales` has a torque in proportion to each joint."""

    def __init__(self, scales: Array) -> None:
        self._widest = (SUSPECT_SCALES * scales) ** 2
        self._recent: deque[Prediction] = deque(maxlen=SUSPECT_LAG)

    def ratio(self, filtered: Filtered, prediction: Prediction, error: ModelError) -> float:
        """Return the worst squared residual over an outlier's, and keep this prediction."""
        self._recent.append(prediction)
        hidden = (filtered.standing * error.mismatch * error.stiction.deviation) ** 2
        most = OUTLIER_STDS**2 * (prediction.variance + hidden) + _sticking(filtered, error)
        return float(((filtered.rows @ prediction.factors) ** 2 / most).max())

    def suspects_load(self, filtered: Filtered, error: ModelError) -> bool:
        """Return whether the load may have changed.

        One that is missed is soon half learned, and swells the variance. So this goes by the fit of
        a moment ago. The joints count together too, and so does their size beside the ratings.
        """
        (factors, variance), sticking = self._recent[0], _sticking(filtered, error)
        squares = (filtered.rows @ factors) ** 2
        usual = (SUSPECT_STDS**2 * variance).clip(max=self._widest)
        is_outlier = (squares > OUTLIER_STDS**2 * variance + sticking).any()
        return bool(is_outlier or (squares / (usual + sticking)).sum() > len(squares))


def _sticking(filtered: Filtered, error: ModelError) -> Array:
    return (filtered.standing * error.stiction.estimate) ** 2
