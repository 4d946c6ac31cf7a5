"""The stage that goes on after a stop, to see that the zero has acted."""

from operator import sub

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.actuation import Actuation
from pch_adaptive.measurement.calibration import Calibration
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.stale_torque import StaleTorqueDetector


class ZeroCheck:
    """Keeps the observer running for a while.

    Attributes:
        alarm: What has gone wrong since the stop, or "".
    """

    def __init__(
        self, config: ControllerConfig, actuation: Actuation, observer: MomentumObserver
    ) -> None:
        self._config = config
        self._actuation = actuation
        self._observer = observer
        self._calibration = Calibration(config)
        self._detector: StaleTorqueDetector | None = None
        self.alarm = ""

    def begin(self) -> None:
        """Note the last command before the zero. A drive's own spring is meant to go on."""
        if not self._config.driver.has_servo:
            self._detector = StaleTorqueDetector(self._config, self._actuation.command)

    def end(self) -> None:
        """Expect a torque again, whether ours or another controller's."""
        self._detector, self.alarm = None, ""

    def update(self, sample: Sample, effort: Vector, values: Vector) -> None:
        """Take a sample, with the effort that the driver reports."""
        if not self._detector or self._detector.is_done:
            return
        actuation = self._actuation
        actuation.begin(sample)
        actuation.record(sample)
        if residual := self._observer.observe(sample, values, is_learning=False, is_touched=True):
            reported: Vector = ()
            if len(effort) == len(sample.position):
                reported = list(map(sub, self._calibration.effort(effort), actuation.torque))
            self.alarm = self._detector.update(residual, reported)
        actuation.torque = actuation.command
