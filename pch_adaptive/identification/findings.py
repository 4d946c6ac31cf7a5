"""All that was learned from a log, and the warnings about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.identification.batch_fit import BatchFit
from pch_adaptive.identification.replay import Replay
from pch_adaptive.logs.log import Log

MAX_UNEXPLAINED_FRACTION = 0.35


@dataclass(frozen=True)
class Findings:
    """The batch fit, and the replay of the online estimator under `config`.

    Attributes:
        reading_notes: What the user should know about how the file was read.
    """

    config: ControllerConfig
    log: Log
    fit: BatchFit
    replay: Replay
    reading_notes: list[str]

    @property
    def warnings(self) -> list[str]:
        """The notes on the reading, and then the warnings about the result."""
        return [*self.reading_notes, *self._warnings_of_fit(), *self._warnings_of_replay()]

    def _warnings_of_fit(self) -> Iterator[str]:
        if self.fit.undetermined:
            yield (
                f"this log cannot determine {', '.join(self.fit.undetermined)}; "
                "record faster motion under torque, or fit fewer parameters"
            )
        if self.fit.unexplained > MAX_UNEXPLAINED_FRACTION:
            yield (
                f"the model leaves {self.fit.unexplained:.0%} of the torque unexplained; check the "
                "units, the zero and sign of each joint, and the parameters that were not fitted"
            )

    def _warnings_of_replay(self) -> Iterator[str]:
        for name, value in self.fit.estimate.items():
            low, high = self.config.estimator.bounds[name]
            if not low <= value <= high:
                yield f"{name} is outside the config's bounds, so the replay cannot reach it"
        if (self.replay.estimate == self.replay.estimate[0]).all():
            yield "the online estimator never learned: the motion is too small against the noise"
        if self.replay.time[-1] < 0.99 * self.log.time[-1]:
            yield f"replayed only the first {self.replay.time[-1]:.0f} s; the fit used all"


def bounds_to_include(
    estimate: Mapping[str, float], config: ControllerConfig
) -> dict[str, list[float]]:
    """Return the config's bounds by dotted key, widened to half and twice each fitted value."""
    bounds = {}
    for name, value in estimate.items():
        ends = (*config.estimator.bounds[name], value / 2, value * 2)
        low, high = min(ends), max(ends)
        bounds[f"estimator.bounds.{name}"] = [low, high if high > low else 1.0]
    return bounds
