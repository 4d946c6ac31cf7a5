"""What a protective stop does beyond braking: it yields to what it touches, and cuts a motor."""

from math import inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.control.law import Law, Reference
from pch_adaptive.core.arrays import Vector
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.reference.generator import ReferenceGenerator

SLIP_FRACTION = 0.02  # of a motor's torque is all that its spring pulls with while it yields
FORCE_GONE = 0.3  # of the contact limits; yielding ends once the force is below this and light, for
CALM_TIME = 0.2  # s
YIELD_SPEED = 0.6  # rad/s or m/s at most, so that it does not fall under a weight
MAX_YIELD = 0.25  # rad or m; a force that is still there is a weight, and must not be let down


class ProtectiveStop:
    """Leads the reference while the mechanism yields.

    Attributes:
        disabled: The motors that get no torque.
        bears_weight: Whether it has yielded as far as it may, and the force is still there.
    """

    def __init__(
        self,
        config: ControllerConfig,
        law: Law,
        generator: ReferenceGenerator,
        observer: MomentumObserver,
        contact: ContactDetector,
    ) -> None:
        self._driven = config.dynamics.driven
        self._law = law
        self._generator = generator
        self._observer = observer
        self._contact = contact
        self._strength = np.array(config.design.strength)
        self.release()

    def release(self) -> None:
        """End the hold."""
        self.disabled: set[int] = set()
        self.bears_weight = False

    def begin_yielding(self, sample: Sample, values: Vector) -> None:
        """Let each spring pull with a small torque at most, and drop the wound-up integral."""
        by_limit = FORCE_GONE / 2 * np.array(self._contact.effort_limit)
        slip = np.minimum(SLIP_FRACTION * self._strength, by_limit)
        stiffness = self._law.stiffness(sample.position, values, self._driven)
        self._slack = np.where(slip < inf, slip, 0.0) / stiffness
        self._law.restart(integral=-self._observer.trusted.offset)
        self._yielded_from, self._calm_for = sample.position, 0.0

    def goes_on_yielding(self, frame: Frame) -> bool:
        """Drag the reference along, and return False once the force is gone or is a weight."""
        sample, residual = frame.sample, frame.residual
        self._generator.stay_near(sample.position, self._slack, YIELD_SPEED * sample.elapsed)
        if residual:
            self._calm_for = (self._calm_for + residual.duration) * self._is_force_gone(residual)
            self.bears_weight = abs(residual.position - self._yielded_from).max() > MAX_YIELD
        return not self.bears_weight and self._calm_for <= CALM_TIME

    def watch_weight(self, frame: Frame) -> None:
        """Note when a weight that it bears has gone."""
        if self.bears_weight and frame.residual:
            self.bears_weight = not self._is_force_gone(frame.residual)

    def without_disabled(self, reference: Reference, state: Vector) -> Reference:
        """Let a joint that gets no torque have no error, or the others would answer that."""
        if not self.disabled:
            return reference
        n = len(reference.position)
        position, velocity, acceleration = (list(each or [0.0] * n) for each in reference)
        for joint in (self._driven[motor] for motor in self.disabled):
            position[joint], velocity[joint] = state[joint], state[n + joint]
            acceleration[joint] = 0.0
        return Reference(position, velocity, acceleration)

    def _is_force_gone(self, residual: Residual) -> bool:
        fraction = self._contact.fraction_of_limit(residual.position.tolist(), residual.external)
        return fraction < FORCE_GONE and self._observer.is_light(residual)
