"""Is something pushing an arm that should be at rest? The integral must not fight that.

An error of the model does not change while the arm stands still. So a torque that appears then
comes from outside, and unless it is a weight, it will go again. The spring alone answers it.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.monitor.contact import SIGNIFICANCE, ContactDetector
from pch_adaptive.monitor.frame import Residual
from pch_adaptive.monitor.observer import MomentumObserver


class AntiWindup:
    """Compares the observer's residual with the one at which the reference came to rest.

    Attributes:
        is_pushed: Whether the integral has to stand still.
    """

    def __init__(
        self, config: ControllerConfig, observer: MomentumObserver, contact: ContactDetector
    ) -> None:
        self._dynamics, self._observer, self._contact = config.dynamics, observer, contact
        self._noise = np.array(config.unmodelled_torque)
        self._learns_load = "payload_mass" in config.estimator.unknown
        self._at_rest: Array | None = None
        self.is_pushed = False

    def update(self, residual: Residual, values: Vector, is_moving: bool) -> None:
        """Take the observer's next step, and whether the reference moves."""
        now, self.is_pushed = residual.present, False
        if not self._dynamics.tool:
            return
        if is_moving or self._observer.is_starting_up or self._at_rest is None:
            self._at_rest = now
        elif (abs(change := now - self._at_rest) > SIGNIFICANCE * self._noise).any():
            if np.linalg.norm(now / self._noise) < np.linalg.norm(self._at_rest / self._noise):
                self._at_rest = now  # a force has gone, and what has wound up must unwind
            else:
                self.is_pushed = self._is_no_weight(residual.position.tolist(), change, values)

    def _is_no_weight(self, position: Vector, torque: Array, values: Vector) -> bool:
        """If the load is not learned, the integral has to take it up, and to let it go."""
        force = self._contact.wrench(position, torque)[:3]
        force[2] = max(force[2], 0.0) * self._learns_load
        least = SIGNIFICANCE * self._noise + self._contact.breakaway(position, values)
        return bool((abs(force @ self._dynamics.tool_jacobian(position)[:3]) > least).any())
