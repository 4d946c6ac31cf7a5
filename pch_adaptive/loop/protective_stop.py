"""The stage that answers a hazard: it brakes, yields to what it touches, and holds."""

from collections.abc import Callable
from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.core.alarms import Fault
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.hazard import Hazard
from pch_adaptive.monitor.observer import MomentumObserver, Residual
from pch_adaptive.reference.generator import ReferenceGenerator

COAST_TIME = 0.25  # s without states, for which the last gravity torque is sent
SLIP_FRACTION = 0.02  # of a motor's torque is all that its spring pulls with while it yields
FORCE_GONE = 0.3  # of the contact limits; yielding ends once the force is below this and light, for
CALM_TIME = 0.2  # s
YIELD_SPEED = 0.6  # rad/s or m/s at most, so that it does not fall under a weight
MAX_YIELD = 0.25  # rad or m; a force that is still there is a weight, and must not be let down
RUNAWAY_TIME = 0.2  # s in a hold, after which a joint that keeps tripping and moving gets no torque
RUNAWAY_TRAVEL = 0.3  # rad or m


class ProtectiveStop:
    """Leads the reference while a hold lasts. `roll_back` sets the estimate to earlier `values`.

    Attributes:
        cause: Why it holds, or "".
        disabled: The motors that get no torque.
    """

    def __init__(
        self,
        config: ControllerConfig,
        law: Law,
        generator: ReferenceGenerator,
        observer: MomentumObserver,
        contact: ContactDetector,
        roll_back: Callable[[Vector], None],
    ) -> None:
        self._config = config
        self._law = law
        self._generator = generator
        self._observer = observer
        self._contact = contact
        self._roll_back = roll_back
        self._strength = np.array(config.design.strength)
        self.release()

    @property
    def is_touched(self) -> bool:
        """Whether something may still press on the joints, so that no integral may build up."""
        return self._slack is not None or self._bears_weight

    def release(self) -> None:
        """End the hold."""
        self.cause = ""
        self.disabled: set[int] = set()
        self._is_braking = self._bears_weight = self._is_unproven = False
        self._slack: Array | None = None  # of each spring, while it yields
        self._tripped: tuple[float, Vector] | None = None  # since when, and from where
        self._time = 0.0

    def request(self, cause: str, has_lost_track: bool = False) -> None:
        """Brake at the next sample, and hold. The first cause is kept."""
        self.cause = self.cause or cause
        self._is_braking &= not has_lost_track

    def then(self, cause: str) -> str:
        """Return the cause of what comes after a hold, with that of the hold first."""
        is_new = self.cause and not cause.startswith(self.cause)
        return f"{self.cause}; then {cause}" if is_new else cause

    def update(
        self, sample: Sample, residual: Residual | None, hazard: Hazard | None, values: Vector
    ) -> None:
        """Answer any hazard, and go on with a hold.

        Raises:
            Fault: If it is not to hold.
        """
        if hazard:
            self._note(hazard, sample, values)
        elif residual:
            self._tripped = None
        if not self.cause:
            return
        self._time += sample.elapsed
        if not self._is_braking:
            self._is_braking = True
            self._generator.brake_from(sample)
        if self._slack is not None:
            self._generator.stay_near(sample.position, self._slack, YIELD_SPEED * sample.elapsed)
            if residual:
                self._go_on_yielding(sample, residual)
        elif residual and self._bears_weight:
            self._bears_weight = not self._is_force_gone(sample, residual)

    def without_disabled(self, reference: Reference, state: Vector) -> Reference:
        """Let a joint that gets no torque have no error, or the others would answer that."""
        if not self.disabled:
            return reference
        n = len(reference.position)
        position, velocity, acceleration = (list(each or [0.0] * n) for each in reference)
        for joint in (self._config.dynamics.driven[motor] for motor in self.disabled):
            position[joint], velocity[joint] = state[joint], state[n + joint]
            acceleration[joint] = 0.0
        return Reference(position, velocity, acceleration)

    def _note(self, hazard: Hazard, sample: Sample, values: Vector) -> None:
        if not self.cause and self._config.stop.action != "hold":
            raise Fault(hazard.text)
        is_first = not self.cause
        self.request(hazard.text)
        self._is_unproven |= is_first and self._observer.is_starting_up
        if is_first and hazard.kind != "trip" and not self._observer.is_starting_up:
            self._observer.distrust_recent()
            self._roll_back(values := self._observer.trusted.values)
        if hazard.kind == "motor":
            self._disable(hazard)
        elif hazard.kind == "trip":
            if self._is_unproven:  # later on, it is more likely to be a push that overpowers it
                self._check_runaway(hazard, sample)
        elif self._slack is None and not self._bears_weight and not self.disabled:
            self._begin_yielding(sample, values)

    def _disable(self, hazard: Hazard) -> None:
        """Such a motor explains an earlier trip or contact, so it becomes the cause."""
        motors = {self._config.dynamics.driven.index(joint) for joint in hazard.joints}
        if not motors <= self.disabled:
            self.cause = f"{self.cause}; {hazard.text}" if self.disabled else hazard.text
            self.disabled |= motors
        self._slack = None
        if len(self.disabled) == self._config.dynamics.inputs:
            raise Fault(self.cause)

    def _check_runaway(self, hazard: Hazard, sample: Sample) -> None:
        since, start = self._tripped = self._tripped or (self._time, sample.position)
        (joint,) = hazard.joints
        travel = abs(sample.position[joint] - start[joint])
        if self._time - since > RUNAWAY_TIME and travel > RUNAWAY_TRAVEL:
            self._tripped = None
            text = f"{self._config.joints[joint]} could not be held, so it gets no torque"
            self._disable(Hazard("motor", text if self.disabled else self.then(text), (joint,)))

    def _begin_yielding(self, sample: Sample, values: Vector) -> None:
        by_limit = FORCE_GONE / 2 * np.array(self._contact.effort_limit)
        slip = np.minimum(SLIP_FRACTION * self._strength, by_limit)
        stiffness = self._law.stiffness(sample.position, values, self._config.dynamics.driven)
        self._slack = np.where(slip < inf, slip, 0.0) / stiffness
        self._law.restart(integral=-self._observer.trusted.offset)
        self._yielded_from, self._felt_at = sample.position, self._time

    def _go_on_yielding(self, sample: Sample, residual: Residual) -> None:
        if not self._is_force_gone(sample, residual):
            self._felt_at = self._time
        self._bears_weight = abs(residual.position - self._yielded_from).max() > MAX_YIELD
        if self._bears_weight or self._time - self._felt_at > CALM_TIME:
            self._slack = None

    def _is_force_gone(self, sample: Sample, residual: Residual) -> bool:
        fraction = self._contact.fraction_of_limit(sample.position, residual.external)
        return fraction < FORCE_GONE and self._observer.is_light(residual)
