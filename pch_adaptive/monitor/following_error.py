"""Is a joint kept from following its reference?

Where the reference moves smoothly, the error shows it. Where it is a step, only a stall does: the
joint stands still under a torque that no weight explains.
"""

from math import inf
from operator import gt, sub

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Finding
from pch_adaptive.core.limits import BREAKAWAY
from pch_adaptive.monitor.contact import ContactDetector
from pch_adaptive.monitor.frame import Frame, Residual

MAX_FOLLOWING_ERROR = 0.2  # rad or m
SAG_TIME = 1.0  # s, for which a soft joint may be further off under a load that has just come
RESISTED_TIME = 0.08  # s; a swinging load resists for less
SATURATED_FRACTION = 0.95  # of the effort limit
STALL_TIME = 0.25  # s at the full torque, or at a standstill
MAX_STILL_STEPS = 2.5  # of the encoder, within which a joint has not moved
# A standing joint's torque is unexplained if it is at the limit, or beyond both of these.
MIN_TIMES_GRAVITY = 3.0
BREAKAWAY_FRACTION_OF_LIMIT = 0.3  # stiction is taken to be weaker than this
NO_GRAVITY_FRACTION_OF_LIMIT = 0.05
DRIVE_FIX = "check the emergency stop, the drive's power, and that its controller is active"


class FollowingErrorDetector:
    """A joint that something holds back counts at once, and any other after `SAG_TIME`.

    A stiff arm is overpowered long before it is that far off, and would leap when it is let go. So
    where a stop drops nothing, a motor that stays at its limit against something counts too.
    """

    def __init__(self, config: ControllerConfig, contact: ContactDetector) -> None:
        self._config = config
        self._dynamics = config.dynamics
        self._contact = contact
        holds = config.stop.action == "hold"
        self._saturation = [inf] * len(config.joints)
        if holds and config.dynamics.ratings:
            self._saturation = [SATURATED_FRACTION * limit for limit in config.effort_limit]
        # A desk rig's first guess may be far off, and its loop soft.
        self._is_certain = holds or bool(config.dynamics.ratings)
        self._behind_for = self._saturated_for = self._resisted_for = 0.0
        self._rest: list[float] = []  # where each joint last came to rest
        self._stalled_for = [0.0] * len(config.joints)
        self._has_moved = False

    def update(self, frame: Frame) -> Finding | None:
        """Judge each step of the observer."""
        if not (residual := frame.residual):
            return None
        torques = abs(residual.command + residual.added).tolist()
        stall = self._stall(frame, residual, torques)
        errors = map(abs, map(sub, frame.sample.position, frame.reference))
        if frame.reference and (
            max(errors) > MAX_FOLLOWING_ERROR / 2 or any(map(gt, torques, self._saturation))
        ):
            return self._following_error(frame, residual, torques) or stall
        self._behind_for = self._saturated_for = self._resisted_for = 0.0
        return stall

    def _following_error(self, frame: Frame, residual: Residual, torques: Vector) -> Finding | None:
        error, dt = residual.position - frame.reference, residual.duration
        is_saturated = np.greater(torques, self._saturation)
        is_lagging = abs(error) > MAX_FOLLOWING_ERROR / 2
        is_behind = abs(error) > MAX_FOLLOWING_ERROR
        self._behind_for = (self._behind_for + dt) * is_behind.any()
        self._saturated_for = (self._saturated_for + dt) * is_saturated.any()
        is_saturated &= self._saturated_for > STALL_TIME
        is_resisted = is_lagging | is_saturated
        if is_resisted.any():
            fit, sign = self._contact.beside_load(residual), np.sign(error)
            is_resisted &= fit.is_significant & (sign * fit.left > abs(residual.external) / 2)
            is_resisted &= sign * residual.misfit > abs(residual.external) / 2
        self._resisted_for = (self._resisted_for + dt) * is_resisted.any()
        is_resisted &= self._resisted_for > RESISTED_TIME
        has_lasted = self._behind_for > SAG_TIME
        for found, what in (
            (is_behind & (is_resisted | has_lasted), f"is over {MAX_FOLLOWING_ERROR:g} from"),
            (is_saturated & is_resisted, "has its full torque, and stays away from"),
        ):
            if found.any():
                joint = int(found.argmax())
                text = (
                    f"{self._config.joints[joint]} {what} its reference: check that nothing "
                    "blocks it, that its drive is on, and effort_limit"
                )
                is_certain = self._is_certain or frame.is_holding
                return Finding("following_error", text, (joint,), is_certain)
        return None

    def _stall(self, frame: Frame, residual: Residual, torques: Vector) -> Finding | None:
        """A hand, a hard stop, a brake and a drive that is off all look like this."""
        position, found = frame.sample.position, None
        self._rest = rest = self._rest or list(position)
        is_still = [True] * len(rest)
        for j, resolution in enumerate(frame.resolution):
            if abs(position[j] - rest[j]) > MAX_STILL_STEPS * resolution:
                rest[j], is_still[j], self._has_moved = position[j], False, True
        for j, limit in zip(self._dynamics.driven, self._config.effort_limit, strict=True):
            if not is_still[j]:
                self._stalled_for[j] = 0.0
                continue
            torque = torques[j] / residual.unit_step
            is_stalled = torque > BREAKAWAY_FRACTION_OF_LIMIT * limit
            if is_stalled and torque < SATURATED_FRACTION * limit:
                gravity = self._dynamics.gravity(position, frame.values)[j]
                stiction = (
                    BREAKAWAY * self._contact.uncertainty.dry_friction(position, frame.values)[j]
                )
                is_stalled = torque > MIN_TIMES_GRAVITY * abs(gravity) + stiction
            self._stalled_for[j] = (self._stalled_for[j] + residual.duration) * is_stalled
            if self._stalled_for[j] > STALL_TIME:
                text = (
                    f"a torque of {torque:.3g} N·m has no effect on {self._config.joints[j]}: if "
                    f"nothing blocks it, {DRIVE_FIX}"
                )
                found = Finding("stall", text, (j,), is_certain=self._drops_nothing(frame))
        return found

    def _drops_nothing(self, frame: Frame) -> bool:
        """Return whether nothing has moved yet, no motor holds a weight, and it is no replay."""
        if self._has_moved or not (interval := frame.interval):
            return False
        pairs = zip(interval.reported_torque, interval.torque, strict=False)
        is_replay = any(theirs and abs(theirs - ours) > abs(ours) / 2 for theirs, ours in pairs)
        gravity = self._dynamics.gravity(frame.sample.position, frame.values)
        return not is_replay and all(
            abs(gravity[j]) < NO_GRAVITY_FRACTION_OF_LIMIT * limit
            for j, limit in zip(self._dynamics.driven, self._config.effort_limit, strict=True)
        )
