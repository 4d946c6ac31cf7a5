"""Would a stop drop the mechanism, without its owner having chosen that?"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.dynamics import Dynamics

FALL_WARNING = (
    "a stop sends zero torque, so the mechanism would fall: set stop.action to hold, or to zero if "
    "that is what you want"
)


def fall_warning(config: ControllerConfig, given: Mapping[str, Any]) -> str:
    """Return the warning, or "". A driver that adds gravity does not know of a learned load."""
    system = config.system
    is_chosen = "stop.action" in given or config.stop.action == "hold"
    if is_chosen or not (isinstance(system, Dynamics) and system.is_fully_actuated):
        return ""
    if config.driver.adds_gravity and not config.estimator.unknown:
        return ""
    poses = np.add(config.setpoint, [[0.0], [0.3]]).tolist()
    has_weight = np.abs([system.gravity(pose, config.values()) for pose in poses]).max() > 1e-9
    return FALL_WARNING if has_weight else ""
