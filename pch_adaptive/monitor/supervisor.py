"""The stage that shows each frame to the detectors, and collects what they find."""

from math import inf
from typing import Literal, TypeAlias

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.drive import Drive
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.decimation import Decimator
from pch_adaptive.core.findings import Finding, NumericalErrors
from pch_adaptive.monitor.balance import BalanceWindow
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.creep import CreepDetector
from pch_adaptive.monitor.drive_check import DriveCheck
from pch_adaptive.monitor.following_error import FollowingErrorDetector
from pch_adaptive.monitor.frame import Detector, Frame, Interval
from pch_adaptive.monitor.frozen import FrozenDetector
from pch_adaptive.monitor.model_mismatch import ModelMismatchDetector
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.reported_effort import ReportedEffortDetector
from pch_adaptive.monitor.ringing import RingingDetector
from pch_adaptive.monitor.runaway import RunawayDetector
from pch_adaptive.monitor.trips import StateLimits
from pch_adaptive.monitor.velocity import MAX_SAMPLES_PER_BLOCK, VelocityDetector
from pch_adaptive.monitor.wiring import WiringDetector

# How much can be judged. Each scope includes those before it.
Scope: TypeAlias = Literal["readings", "trips", "limits", "motors", "model"]

BLOCK_TIME = 0.02  # s


class Supervisor:
    """Supervises one activation.

    Attributes:
        effort: It knows whether the driver's reported effort can be trusted.
        resolution: The smallest step that each joint's position has made, or inf.
    """

    def __init__(
        self,
        config: ControllerConfig,
        observer: MomentumObserver,
        contact: ContactDetector,
        drive: Drive,
    ) -> None:
        self._config = config
        self._observer = observer
        self._contact = contact
        self._errors = NumericalErrors("supervision_error", "supervision")
        self.resolution = [inf] * len(config.joints)
        self._decimator: Decimator[Interval] = Decimator(BLOCK_TIME, MAX_SAMPLES_PER_BLOCK)
        self._window = BalanceWindow(config, drive)
        self._frozen = FrozenDetector(config)
        self.effort = ReportedEffortDetector(config)
        velocity = VelocityDetector(config)
        self._readings: tuple[Detector, ...] = self._frozen, velocity
        self._ringing = RingingDetector(config)
        self._model: tuple[Detector, ...] = (
            self.effort,
            ModelMismatchDetector(config),
            DriveCheck(config, self._window, observer, velocity),
        )
        self.resume(())

    def resume(self, position: Vector) -> None:
        """Judge the motion afresh, from where a hold has ended."""
        config, observer, contact = self._config, self._observer, self._contact
        self._wiring = WiringDetector(config, observer, contact, self._window, self.effort)
        trips = *self._readings, StateLimits(config, position)
        limits = *trips, contact, self._ringing, CreepDetector(config, contact.any_load)
        following = FollowingErrorDetector(config, contact)
        motors = *limits, following, self._wiring, RunawayDetector(config, observer)
        self._detectors: dict[Scope, tuple[Detector, ...]] = {
            "readings": self._readings,
            "trips": trips,
            "limits": limits,
            "motors": motors,
            "model": (*motors, *self._model),
        }

    def check(self, frame: Frame, scope: Scope) -> list[Finding]:
        """Complete the frame with its block, and return what the detectors find in it."""
        self._add_block(frame)
        for detector in self._detectors[scope]:
            try:
                if finding := detector.update(frame):
                    frame.findings.append(finding)
            except (ArithmeticError, ValueError) as error:  # the model is undefined here
                frame.findings.append(self._errors.note(error))
                self._window.restart()
        return frame.findings

    def torque_to_learn_from(self, interval: Interval, ours: Vector) -> Vector | None:
        """Return the torque that has acted, or None if that or the reading is in doubt."""
        if self._frozen.is_suspicious or self._wiring.is_suspicious:
            return None
        return (self.effort.is_used and interval.reported_torque) or ours

    def _add_block(self, frame: Frame) -> None:
        resolution = self.resolution
        if frame.is_soft or not frame.interval:
            self._window.restart()
        if not (interval := frame.interval):
            self._decimator.restart()
            return
        before = interval.before.position
        for j, position in enumerate(frame.sample.position):
            if 0.0 < (step := abs(position - before[j])) < resolution[j]:
                resolution[j] = step
        frame.block = self._decimator.add(interval, frame.sample.elapsed)
        if frame.block:
            self._window.add(frame.block)
