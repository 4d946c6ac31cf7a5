"""The wrench on the tool, and whether the external torque is a contact.

It is one if it passes the user's limit, and if what no load explains of it stands clear of its own
uncertainty. Near a singular pose, a small error of the model passes any limit on the force.
"""

from math import hypot, inf, nan

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector, clip, rms
from pch_adaptive.core.findings import Finding
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.load_fit import SIGNIFICANCE, LoadFit, LoadRange, fit_load
from pch_adaptive.monitor.observer import MomentumObserver
from pch_adaptive.monitor.uncertainty import ResidualUncertainty

# The prior of the wrench, which keeps it finite at a singular pose.
FORCE_TO_NOISE = 15.0  # a usual force gives this many times the torque that the model lacks
LEVER_FRACTION = 0.2  # of the reach; a push acts about this far from the tool's origin


class ContactDetector:
    """Judges the observer's external torque by `contact.*`.

    Attributes:
        any_load: All that the arm could carry, whether it is learned or not.
    """

    def __init__(self, config: ControllerConfig, observer: MomentumObserver) -> None:
        self._observer = observer
        self._dynamics = config.dynamics
        self._names = config.joints
        self._noise = np.array(config.unmodelled_torque)
        self.uncertainty = ResidualUncertainty(config, observer)
        self._bounds = config.estimator.bounds.get("payload_mass", (0.0, 0.0))
        self.any_load = _any_load(config) if config.dynamics.tool else LoadRange(0.0, 0.0, 0.0)
        self.reconfigure(config)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live limits of a changed config."""
        self._tool = config.tool_frame
        self._force_limit = config.contact.force_limit
        self.effort_limit = np.array(config.contact.effort_limit)
        self._has_limit = min(self._force_limit, *self.effort_limit) < inf

    def wrench(self, position: Vector, external: Array) -> Array:
        """Return the force and the moment, by weighted least squares through the Jacobian."""
        J = self._tool.jacobian(position)
        reach = J.shape[1] ** 0.5 * rms(J[:3]) + 1e-3
        force = FORCE_TO_NOISE * self._noise.max() / reach
        PJ = J * np.repeat([force**2, (force * LEVER_FRACTION * reach) ** 2], 3)[:, None]
        wrench: Array = PJ @ np.linalg.solve(J.T @ PJ + np.diag(self._noise**2), external)
        return wrench

    def external(self, is_observed: bool) -> tuple[Vector, Vector]:
        """Return the latest external torque, and the wrench if there is a tool. NaN is unknown."""
        history, tool = self._observer.history, self._dynamics.tool
        if not (is_observed and history):
            return [nan] * len(self._names), [nan] * 6 if tool else []
        position, torque = history[-1].position.tolist(), history[-1].external
        return torque.tolist(), self.wrench(position, torque).tolist() if tool else []

    def beside_load(self, residual: Residual, loads: LoadRange | None = None) -> LoadFit:
        """Fit a load to the external torque. By default, it is one that could be learned."""
        torque, covariance = residual.external, self.uncertainty.covariance(residual)
        if not self._dynamics.tool:
            return LoadFit(0.0, torque, covariance, torque)
        J = self._dynamics.tool_jacobian(residual.position.tolist())
        accelerations = np.array([step.acceleration for step in self._observer.history])
        loads, gravity = loads or self._learnable(), self._dynamics.gravity_vector
        return fit_load(torque, covariance, J, accelerations, loads, gravity)

    def is_force(self, residual: Residual, loads: LoadRange | None = None) -> bool:
        """Return whether a force on the tool clearly acts, which is no such load."""
        directions = self._tool.jacobian(residual.position.tolist())[:3]
        return self.beside_load(residual, loads).significance(directions) > SIGNIFICANCE

    def fraction_of_limit(self, position: Vector, external: Array) -> float:
        """Return the largest of the force and the torques, each over its limit."""
        fraction = float((abs(external) / self.effort_limit).max())
        return max(fraction, self._force(position, external) / self._force_limit)

    def update(self, frame: Frame) -> Finding | None:
        """Return a finding if a contact passes a limit."""
        if not (self._has_limit and (residual := frame.residual)):
            return None
        if (commanded := frame.wrench_torque) is not None:
            residual = residual._replace(external=self._beyond(residual.external, commanded))
        position, external = residual.position.tolist(), residual.external
        is_beyond = abs(external) > self.effort_limit
        if (
            is_beyond.any()
            and (found := is_beyond & self.beside_load(residual).is_significant).any()
        ):
            return self._torque_finding(external, int(found.argmax()))
        force = self._force(position, external)
        is_contact = force > self._force_limit and self.is_force(residual)
        return self._force_finding(external, force) if is_contact else None

    def beyond_limit(self, position: Vector, external: Array) -> Finding | None:
        """Return a finding if this external torque, which is certain, passes a limit."""
        if (fractions := abs(external) / self.effort_limit).max() > 1.0:
            return self._torque_finding(external, int(fractions.argmax()))
        if external.any() and (force := self._force(position, external)) > self._force_limit:
            return self._force_finding(external, force)
        return None

    def _beyond(self, external: Array, commanded: Array) -> Array:
        """Take out the reaction to a commanded wrench, of which the tool may meet any share."""
        weights = commanded / self._noise**2
        share = clip(-float(weights @ external) / (float(weights @ commanded) + 1e-12), 0.0, 1.0)
        return external + share * commanded

    def _force(self, position: Vector, external: Array) -> float:
        """Return its size, if there is a limit on that."""
        return hypot(*self.wrench(position, external)[:3]) if self._force_limit < inf else 0.0

    def _learnable(self) -> LoadRange:
        place, (least, greatest) = self._dynamics.layout.index("payload_mass"), self._bounds
        masses = [values[place] for values in self._observer.recent_estimates]
        lightest, heaviest = min(masses), max(masses)
        if least == greatest:
            return LoadRange(0.0, 0.0, 0.0)
        return LoadRange(
            least - heaviest, greatest - lightest, self.any_load.lever, heaviest - lightest
        )

    def _torque_finding(self, external: Array, joint: int) -> Finding:
        what = f"{abs(external[joint]):.3g} N·m on {self._names[joint]} is above contact.effort"
        return Finding("contact", f"{what}_limit; clear the way, or raise it", (joint,))

    def _force_finding(self, external: Array, force: float) -> Finding:
        joint = int((abs(external) / self._noise).argmax())
        what = f"{force:.3g} N, felt most at {self._names[joint]}, is above contact.force"
        return Finding("contact", f"{what}_limit; clear the way, or raise it", (joint,))


def _any_load(config: ControllerConfig) -> LoadRange:
    """Go by the user's bounds, or else by the arm's own."""

    def largest(name: str) -> float:
        own = config.dynamics.layout.parameter(name).bounds
        return max(map(abs, config.estimator.bounds.get(name) or own or (0.0,)))

    heaviest, furthest = largest("payload_mass"), max(largest(f"payload_{axis}") for axis in "xyz")
    return LoadRange(-heaviest, heaviest, lever=furthest / 2)
