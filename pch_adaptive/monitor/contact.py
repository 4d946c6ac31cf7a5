"""The wrench on the tool, and whether the external torque is a contact or only another load."""

from math import hypot, inf, nan

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector, clip, rms
from pch_adaptive.core.findings import Finding
from pch_adaptive.core.limits import GRAVITY
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.observer import MomentumObserver

# The prior of the wrench, which keeps it finite at a singular pose.
FORCE_TO_NOISE = 15.0  # a usual force gives this many times the torque that the model lacks
LEVER_FRACTION = 0.2  # of the reach; a push acts about this far from the tool's origin
FLAT_PRIOR_FACTOR = 1e4  # times that variance, for a force that must not be shrunk
SIGNIFICANCE = 4.0  # standard deviations, within which a torque or a force may be noise
BREAKAWAY = 2.0  # times the sliding friction, by which the torque on a joint at rest can change
STICKING_SPEED = 0.04  # rad/s or m/s; a joint that is slower may stick
# A load that comes or goes at once shakes the arm, and then pulls with more than its weight. The
# motors see only part of the tool's acceleration, so its latest peak counts several times over.
SHAKEN_FACTOR = 3.0
BOUNCE_FACTOR = 8.0  # if the estimate has just moved by
CHANGED_LOAD = 0.3  # of its bounds
CALM_ACCELERATION = 0.4  # m/s², which is noise or the planned motion
MAX_BOUNCE = 1.5 * GRAVITY
MAX_SWAY = 0.5  # of its pull may act sideways, and up to all of it while the arm shakes
SWING_TIME = 0.05  # s, within which a gear that rings reverses its torque,
MIN_BACKSWING = 0.3  # to this fraction of it
MAX_FRACTION_LEARNED = 0.4  # of a limit may be left by the present estimate, if it has found a load
MAX_FRACTION_BESIDE_LOAD = 0.3  # of a limit may be left by a load that explains the rest


class ContactDetector:
    """Judges the observer's external torque by `contact.*`."""

    def __init__(self, config: ControllerConfig, observer: MomentumObserver) -> None:
        self._observer = observer
        self._dynamics = config.dynamics
        self._names = config.joints
        self._noise = np.array(config.unmodelled_torque)
        self._bounds = config.estimator.bounds.get("payload_mass", (0.0, 0.0))
        centres = (config.estimator.bounds.get(f"payload_{axis}", (0.0,)) for axis in "xyz")
        self._furthest_centre = max(abs(bound) for bounds in centres for bound in bounds)
        # A desk rig's first guess may be far off, so it has to learn before it can feel.
        self._has_prior = bool(config.dynamics.ratings) or not config.estimator.unknown
        self.reconfigure(config)

    def reconfigure(self, config: ControllerConfig) -> None:
        """Take the live limits of a changed config."""
        self._force_limit = config.contact.force_limit
        self.effort_limit = np.array(config.contact.effort_limit)
        self._has_limit = min(self._force_limit, *self.effort_limit) < inf

    def wrench(self, position: Vector, external: Array) -> Array:
        """Return the force and the moment, by weighted least squares through the Jacobian."""
        return self._wrench(self._dynamics.tool_jacobian(position), external)

    def external(self, is_observed: bool) -> tuple[Vector, Vector]:
        """Return the latest external torque, and the wrench if there is a tool. NaN is unknown."""
        history, tool = self._observer.history, self._dynamics.tool
        if not (is_observed and history):
            return [nan] * len(self._names), [nan] * 6 if tool else []
        position, torque = history[-1].position.tolist(), history[-1].external
        return torque.tolist(), self.wrench(position, torque).tolist() if tool else []

    def beside_load(self, residual: Residual) -> Array:
        """Return the part of the external torque that no load within the bounds explains."""
        if not self._dynamics.tool:
            return residual.external
        J = self._dynamics.tool_jacobian(residual.position.tolist())
        accelerations = np.array([step.acceleration for step in self._observer.history]) @ J[:3].T
        shaking = max(float(abs(accelerations).max()) - CALM_ACCELERATION, 0.0)
        place, (least, greatest) = self._dynamics.layout.index("payload_mass"), self._bounds
        masses = [values[place] for values in self._observer.recent_estimates]
        has_changed = max(masses) - min(masses) > CHANGED_LOAD * (greatest - least)
        shaken = GRAVITY + min(
            (BOUNCE_FACTOR if has_changed else SHAKEN_FACTOR) * shaking, MAX_BOUNCE
        )
        up = shaken * max(max(masses) - least, 0.0)
        down = shaken * min(min(masses) - greatest, 0.0)
        externals = np.transpose([step.external for step in self._observer.history])
        weights = abs(self._wrench(J, externals)[2].clip(down, up))
        swinging = max(weights.max(), GRAVITY * (max(masses) - min(masses)))
        sway = min(MAX_SWAY * (1.0 + shaking / GRAVITY), 1.0) * swinging
        moment = self._furthest_centre * swinging
        high = np.array([sway, sway, up, moment, moment, MAX_SWAY * moment])
        low = -high
        low[2] = down
        # The prior is centred on the weight, since one about zero leaves part of it as a push.
        weight = clip(self._wrench(J, residual.external, FLAT_PRIOR_FACTOR)[2], down, up)
        wrench = self._wrench(J, residual.external - weight * J[2])
        wrench[2] += weight
        left: Array = residual.external - wrench.clip(low, high) @ J
        return left

    def breakaway(self, position: Vector, values: Vector) -> Array:
        """Return the torque that each joint can take from stiction, by its sliding friction."""
        sliding = [*position, *[STICKING_SPEED] * len(position)]
        return np.multiply(BREAKAWAY, self._dynamics.friction(sliding, values), dtype=float)

    def fraction_of_limit(self, position: Vector, external: Array) -> float:
        """Return the largest of the force and the torques, each over its limit."""
        fraction = float((abs(external) / self.effort_limit).max())
        if self._force_limit == inf:
            return fraction
        return max(fraction, hypot(*self.wrench(position, external)[:3]) / self._force_limit)

    def update(self, frame: Frame) -> Finding | None:
        """Return a finding if a limit is passed, and neither a load nor learning explains that."""
        if not (self._has_limit and (residual := frame.residual)):
            return None
        position, external = residual.position.tolist(), residual.external
        if (
            (self._observer.is_starting_up and not self._has_prior)
            or self.fraction_of_limit(position, external) <= 1.0
            or self._is_noise(residual, frame.values)
            or self._is_learned(residual)
            or self.fraction_of_limit(position, self.beside_load(residual))
            < MAX_FRACTION_BESIDE_LOAD
            or self._is_ringing(residual)
        ):
            return None
        return self.beyond_limit(position, external)

    def beyond_limit(self, position: Vector, external: Array) -> Finding | None:
        """Return a finding if this external torque passes a limit."""
        if not (external.any() and self.fraction_of_limit(position, external) > 1.0):
            return None
        joint = int((abs(external) / self.effort_limit).argmax())
        if abs(external[joint]) > self.effort_limit[joint]:
            what = f"{abs(external[joint]):.3g} N·m on {self._names[joint]} is above contact.effort"
        else:
            joint = int((abs(external) / self._noise).argmax())
            force = hypot(*self.wrench(position, external)[:3])
            what = f"{force:.3g} N, felt most at {self._names[joint]}, is above contact.force"
        return Finding("contact", f"{what}_limit; clear the way, or raise it", (joint,))

    def _is_noise(self, residual: Residual, values: Vector) -> bool:
        """Near a singular pose, a small error of the torque passes for any force.

        That error is the model's, the scatter that the residual has had until just now, and the
        stiction of each joint that stands.
        """
        position, external = residual.position.tolist(), residual.external
        if (abs(external) > self.effort_limit).any():
            return False
        history, recent = self._observer.history, self._last_swing(residual)
        earlier = [step.external for step in history][: len(history) - len(recent)]
        scatter = np.diff(earlier, axis=0).var(axis=0) / 2 if len(earlier) > 2 else 0.0
        sticks = abs(residual.position - recent[0].position) < STICKING_SPEED * SWING_TIME
        gain = self._wrench(self._dynamics.tool_jacobian(position), np.eye(len(external)))[:3]
        force = gain @ external
        along = force @ gain  # the part of each torque in the force's size, times that size
        deviation = np.sqrt(along**2 @ (self._noise**2 + scatter))
        stiction = abs(along) @ (sticks * self.breakaway(position, values))
        return bool(force @ force < SIGNIFICANCE * deviation + stiction)

    def _is_learned(self, residual: Residual) -> bool:
        """Return whether the present estimate has found a load, though the gears may still ring."""
        mean = np.mean([step.present for step in self._last_swing(residual)], axis=0)
        position = residual.position.tolist()
        now, lately = (self.fraction_of_limit(position, left) for left in (residual.present, mean))
        return now < 1.0 and min(now, lately) < MAX_FRACTION_LEARNED

    def _last_swing(self, residual: Residual) -> list[Residual]:
        return [step for step in self._observer.history if step.time > residual.time - SWING_TIME]

    def _is_ringing(self, residual: Residual) -> bool:
        """Return whether the torque pointed the other way a moment ago, as no contact does."""
        scale = np.where(self._noise, self._noise, 1.0)
        recent = np.array([step.external for step in self._last_swing(residual)])
        now = residual.external / scale
        return bool((recent / scale @ now).min() < -MIN_BACKSWING * (now @ now))

    def _wrench(self, J: Array, external: Array, vertical_variance_factor: float = 1.0) -> Array:
        reach = J.shape[1] ** 0.5 * rms(J[:3]) + 1e-3
        lever = LEVER_FRACTION * reach
        force = FORCE_TO_NOISE * self._noise.max() / reach
        PJ = J * np.repeat([force**2, (force * lever) ** 2], 3)[:, None]
        PJ[2] *= vertical_variance_factor
        wrench: Array = PJ @ np.linalg.solve(J.T @ PJ + np.diag(self._noise**2), external)
        return wrench
