"""The wrench on the tool, and whether the external torque is a contact or only another load."""

from math import hypot, inf

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector, clip, rms
from pch_adaptive.core.limits import GRAVITY
from pch_adaptive.monitor.hazard import Hazard

# The prior of the wrench, which keeps it finite at a singular pose.
FORCE_TO_NOISE = 50.0  # a usual force gives this many times the torque that the model lacks
LEVER_FRACTION = 0.2  # of the reach; a push acts about this far from the tool's origin
SAG_FACTOR = 1.4  # a load that is taken up at once pulls this much harder as it sags
MAX_FRACTION_BESIDE_LOAD = 0.3  # of a limit may be left by a load that explains the rest


class ContactDetector:
    """Takes the external torque at a pose. `values` are those of the estimate that left it."""

    def __init__(self, config: ControllerConfig) -> None:
        self._dynamics = config.dynamics
        self._names = config.joints
        self._noise = np.array(config.unmodelled_torque)
        self._bounds = config.estimator.bounds.get("payload_mass", (0.0, 0.0))
        self.reconfigure(config)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live limits of a changed config."""
        self._force_limit = config.contact.force_limit
        self.effort_limit = np.array(config.contact.effort_limit)
        self._has_limit = min(self._force_limit, *self.effort_limit) < inf

    def wrench(self, position: Vector, external: Array) -> Array:
        """Return the force and the moment, by weighted least squares through the Jacobian."""
        return self._wrench(self._dynamics.tool_jacobian(position), external)[0]

    def beside_load(self, position: Vector, external: Array, values: Vector) -> Array:
        """Return the part of the torque that no load within the bounds explains."""
        if not self._dynamics.tool:
            return external
        J = self._dynamics.tool_jacobian(position)
        wrench, lever = self._wrench(J, external)
        mass = values[self._dynamics.layout.index("payload_mass")]
        up, down = (SAG_FACTOR * GRAVITY * (mass - bound) for bound in self._bounds)
        weight = clip(wrench[2], min(down, 0.0), max(up, 0.0))
        moment = wrench[3:5].clip(-abs(weight) * lever, abs(weight) * lever)
        left: Array = external - [weight, *moment] @ J[2:5]
        return left

    def fraction_of_limit(self, position: Vector, external: Array) -> float:
        """Return the largest of the force and the torques, each over its limit."""
        fraction = float((abs(external) / self.effort_limit).max())
        if self._force_limit == inf:
            return fraction
        return max(fraction, hypot(*self.wrench(position, external)[:3]) / self._force_limit)

    def check(self, position: Vector, external: Array, values: Vector) -> Hazard | None:
        """Return a hazard if a limit is passed, and no load explains that."""
        if not self._has_limit or self.fraction_of_limit(position, external) <= 1.0:
            return None
        left = self.beside_load(position, external, values)
        if self.fraction_of_limit(position, left) < MAX_FRACTION_BESIDE_LOAD:
            return None
        joint = int((abs(external) / self.effort_limit).argmax())
        if abs(external[joint]) > self.effort_limit[joint]:
            what = f"{abs(external[joint]):.3g} N·m on {self._names[joint]} is above contact.effort"
        else:
            joint = int((abs(external) / self._noise).argmax())
            force = hypot(*self.wrench(position, external)[:3])
            what = f"{force:.3g} N, felt most at {self._names[joint]}, is above contact.force"
        return Hazard("contact", f"contact: {what}_limit; clear the way, or raise it", (joint,))

    def _wrench(self, J: Array, external: Array) -> tuple[Array, float]:
        """Also return the lever of a usual push."""
        reach = J.shape[1] ** 0.5 * rms(J[:3]) + 1e-3
        lever = LEVER_FRACTION * reach
        force = FORCE_TO_NOISE * self._noise.max() / reach
        PJ = J * np.repeat([force**2, (force * lever) ** 2], 3)[:, None]
        return PJ @ np.linalg.solve(J.T @ PJ + np.diag(self._noise**2), external), lever
