"""Is something pushing an arm that should be at rest? The integral must not fight that.

An error of the model does not change while the arm stands still. So a torque that appears then
comes from outside, and unless it is a weight, it will go again. The spring alone answers it.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.frame import Residual
from pch_adaptive.monitor.load_fit import SIGNIFICANCE
from pch_adaptive.monitor.observer import MomentumObserver

ANY_MASS = 1e3  # kg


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
        # The integral has to take up any weight that is not learned, and then to let it go.
        least = 0.0 if "payload_mass" in config.estimator.unknown else -ANY_MASS
        self._loads = contact.any_load._replace(least=least, greatest=ANY_MASS)
        self._at_rest: Array | None = None
        self.is_pushed = False

    def update(self, residual: Residual, is_moving: bool) -> None:
        """Take the observer's next step, and whether the reference moves."""
        now, self.is_pushed = residual.misfit, False
        if not self._dynamics.tool:
            return
        if is_moving or self._observer.is_starting_up or self._at_rest is None:
            self._at_rest = now
        elif (abs(change := now - self._at_rest) > SIGNIFICANCE * self._noise).any():
            if np.linalg.norm(now / self._noise) < np.linalg.norm(self._at_rest / self._noise):
                self._at_rest = now  # a force has gone, and what has wound up must unwind
            else:
                changed = residual._replace(external=change)
                self.is_pushed = self._contact.is_force(changed, self._loads)
