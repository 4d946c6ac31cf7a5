"""The stage that looks for a reason to stop, in the state and in the observer's residual."""

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.alarms import Alarms
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.contact import MAX_FRACTION_BESIDE_LOAD, ContactDetector
from pch_adaptive.monitor.following_error import FollowingErrorDetector
from pch_adaptive.monitor.hazard import Hazard
from pch_adaptive.monitor.observer import MomentumObserver, Residual
from pch_adaptive.monitor.supervisor import Supervisor
from pch_adaptive.monitor.trips import StateLimits
from pch_adaptive.monitor.wiring import WiringDetector

WARNING_TIME = 0.5  # s, for which a hazard that may not stop anything stands as a warning


class Guard:
    """Guards one activation. A motor that does not obey comes first, since it causes the rest."""

    def __init__(
        self,
        config: ControllerConfig,
        alarms: Alarms,
        observer: MomentumObserver,
        contact: ContactDetector,
        supervisor: Supervisor,
        resumed_at: Vector,
    ) -> None:
        self._alarms = alarms
        self._observer = observer
        self._contact = contact
        self._supervisor = supervisor
        self._limits = StateLimits(config, resumed_at)
        self._wiring = WiringDetector(config, observer, supervisor.confirms)
        self._following = FollowingErrorDetector(config)
        self._may_stop = config.supervision.action == "stop"
        # A desk rig's first guess may be far off, and its loop soft.
        self._has_prior = config.dynamics.regressor(config.estimator.unknown).has_prior
        self._stops_behind = self._has_prior or config.stop.action == "hold"
        self._is_sure = self._has_prior or not config.estimator.unknown
        self._warned: dict[tuple[str, tuple[int, ...]], float] = {}

    @property
    def motors_obey(self) -> bool:
        """Whether no warning says that a motor is dead or miswired."""
        return not self._warned or all(kind != "motor" for kind, _ in self._warned)

    def check(
        self,
        sample: Sample,
        residual: Residual | None,
        reference: Vector,
        is_holding: bool,
        is_touched: bool,
    ) -> Hazard | None:
        """Return the gravest hazard. `reference` is empty if the joints need not be near it.

        A hand that leads a soft joint looks like a failed motor, so then no motor is blamed.
        """
        hazard = self._limits.check(sample)
        if residual:
            self._wiring.update(residual)
            self._withdraw_old_warnings(residual.time)
            hazard = self._from_residual(residual, reference, is_holding) or hazard
        if is_touched or not (residual or hazard):
            return hazard
        motor = self._wiring.check(is_stopping=is_holding or bool(hazard))
        if not motor or self._is_load(motor):
            return hazard
        return self._unless_warning(motor, stops=not self._supervisor.is_replay()) or hazard

    def _from_residual(
        self, residual: Residual, reference: Vector, is_holding: bool
    ) -> Hazard | None:
        behind = self._following.check(residual, reference, self._contact.beside_load)
        is_armed = self._is_sure or not self._observer.is_starting_up
        contact = self._contact.check(residual) if is_armed else None
        return self._unless_warning(behind, self._stops_behind or is_holding) or contact

    def _is_load(self, hazard: Hazard) -> bool:
        """Return whether a load that has just come or gone explains what these joints feel."""
        residual = self._observer.history[-1]
        left, felt = abs(self._contact.beside_load(residual)), abs(residual.external)
        return all(left[j] < MAX_FRACTION_BESIDE_LOAD * felt[j] for j in hazard.joints)

    def _unless_warning(self, hazard: Hazard | None, stops: bool) -> Hazard | None:
        if hazard is None or (stops and self._may_stop):
            return hazard
        self._warned[hazard.kind, hazard.joints] = self._observer.history[-1].time
        self._alarms.warn((hazard.kind, hazard.joints), hazard.text)
        return None

    def _withdraw_old_warnings(self, time: float) -> None:
        for cause, last_seen in list(self._warned.items()):
            if time - last_seen > WARNING_TIME:
                del self._warned[cause]
                self._alarms.withdraw(cause)
