"""Does an arm that is free to move sink or rise by itself, because its load is not as estimated?

A hand that pulls about straight up or down looks the same. Any other leaves a torque on the joints
that move, which no weight explains.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array
from pch_adaptive.core.decimation import Decimator
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.core.limits import LINK_ERROR
from pch_adaptive.monitor.frame import Frame, Residual
from pch_adaptive.monitor.load_fit import LoadRange, fit_load
from pch_adaptive.monitor.uncertainty import STICKING_SPEED, SWING_TIME

CREEP_TRAVEL = 0.1  # rad or m
MAX_MISFIT_STDS = 1.5  # where each joint's torque has the deviation of a link's


class CreepDetector:
    """Adds up the travel for as long as a weight alone drives it."""

    def __init__(self, config: ControllerConfig, loads: LoadRange) -> None:
        self._dynamics, self._loads = config.dynamics, loads
        self._scales = np.array(config.unmodelled_torque)
        self._decimator: Decimator[Residual] = Decimator(SWING_TIME)
        self._travel: Array | float = 0.0

    def update(self, frame: Frame) -> Finding | None:
        """Judge the observer's steps in blocks. The torque on a joint that sticks says little."""
        if not frame.is_free:
            self._travel = 0.0
        if not (frame.is_free and (step := frame.residual)):
            return None
        block = self._decimator.add(step, step.duration)
        if not (block and (moves := abs(step.velocity) > STICKING_SPEED).any()):
            return None
        size = abs(step.external / self._scales).max()
        deviations = size * self._scales * np.where(moves, LINK_ERROR, 1.0) + 1e-9
        J = self._dynamics.tool_jacobian(step.position.tolist())
        covariance, gravity = np.diag(deviations**2), self._dynamics.gravity_vector
        fit = fit_load(step.external, covariance, J, step.acceleration[None], self._loads, gravity)
        way = step.velocity * sum(each.duration for each in block)
        is_weight = fit.significance(np.eye(len(way))) < MAX_MISFIT_STDS
        self._travel = (self._travel + way) * (
            is_weight and size > 1.0 and step.external @ way > 0.0
        )
        if np.abs(self._travel).max() < CREEP_TRAVEL:
            return None
        how, by = ("sinks", "heavier") if fit.mass > 0.0 else ("rises", "lighter")
        text = (
            f"it {how} as if its load were about {abs(fit.mass):.2g} kg {by} than the estimate: "
            "if no hand is on it, call weigh_payload"
        )
        return Finding("creep", text, lasts=RECURRENCE_TIME)
