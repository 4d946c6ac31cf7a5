"""Has a joint fallen far behind its reference?"""

from collections.abc import Callable

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.monitor.hazard import Hazard
from pch_adaptive.monitor.observer import Residual

MAX_FOLLOWING_ERROR = 0.2  # rad or m
SAG_TIME = 1.0  # s, for which a soft joint may be further off under a load that has just come
MIN_RESISTANCE = 2.0  # times the torque of the gears that no model has
RESISTED_TIME = 0.08  # s; a swinging load resists for less
SATURATED_FRACTION = 0.95  # of the effort limit
SATURATED_TIME = 0.3  # s


class FollowingErrorDetector:
    """A joint that something holds back counts at once, and any other after `SAG_TIME`.

    A stiff arm is overpowered long before it is that far off, and would leap when it is let go. So
    where a stop drops nothing, a motor that stays at its limit against something counts too.
    """

    def __init__(self, config: ControllerConfig) -> None:
        self._names = config.joints
        self._least = [MIN_RESISTANCE * torque for torque in config.unmodelled_torque]
        self._saturation = np.full(len(config.joints), np.inf)
        if config.stop.action == "hold" and config.dynamics.ratings:
            self._saturation = SATURATED_FRACTION * np.array(config.effort_limit)
        self._near_at = self._unsaturated_at = self._free_at = 0.0

    def check(
        self, residual: Residual, reference: Vector, beside_load: Callable[[Residual], Array]
    ) -> Hazard | None:
        """`beside_load` gives the part of the external torque that no load explains."""
        if not reference:
            self._near_at = self._unsaturated_at = self._free_at = residual.time
            return None
        error = residual.position - reference
        is_saturated = abs(residual.command + residual.added) > self._saturation
        is_lagging = abs(error) > MAX_FOLLOWING_ERROR / 2
        if not np.count_nonzero(is_lagging | is_saturated):
            self._near_at = self._unsaturated_at = self._free_at = residual.time
            return None
        is_behind = abs(error) > MAX_FOLLOWING_ERROR
        self._near_at = self._near_at if is_behind.any() else residual.time
        self._unsaturated_at = self._unsaturated_at if is_saturated.any() else residual.time
        is_saturated &= residual.time - self._unsaturated_at > SATURATED_TIME
        is_resisted = is_lagging | is_saturated
        if is_resisted.any():
            sign, least = np.sign(error), np.maximum(self._least, abs(residual.external) / 2)
            is_resisted &= np.minimum(sign * beside_load(residual), sign * residual.present) > least
        self._free_at = self._free_at if is_resisted.any() else residual.time
        if not (is_behind | is_saturated).any():
            return None

        is_resisted &= residual.time - self._free_at > RESISTED_TIME
        has_lasted = residual.time - self._near_at > SAG_TIME
        for found, what in (
            (is_behind & (is_resisted | has_lasted), f"is over {MAX_FOLLOWING_ERROR:g} from"),
            (is_saturated & is_resisted, "has its full torque, and stays away from"),
        ):
            if found.any():
                text = (
                    f"{self._names[found.argmax()]} {what} its reference: check that nothing "
                    "blocks it, that its drive is on, and effort_limit"
                )
                return Hazard("following", text, (int(found.argmax()),))
        return None
