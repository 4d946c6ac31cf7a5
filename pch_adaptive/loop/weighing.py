"""A weighing: the arm lifts its load a little and lowers it again.

At rest, stiction holds an unknown share of the weight. Friction turns round with the motion, and
the weight does not, so one way and back tells the two apart.
"""

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.loop.learning import Learner
from pch_adaptive.reference.generator import ReferenceGenerator
from pch_adaptive.reference.trajectory import Points

WEIGHING_TIME = 2.0  # s, for which it is stiff and learns. It may wait this long for rest too
LIFT = 0.04  # rad, or half as many metres
LIFT_TIME = 0.7  # s, each way
PAUSE = 0.15  # s, before and after
UNSURE_FRACTION_OF_BOUNDS = 0.15  # a deviation above this tells hardly more than the bounds do


class Weighing:
    """Counts the time that one is owed, and leads the reference through its lift.

    Attributes:
        result: That of the last one, in words.
    """

    def __init__(self) -> None:
        self._time_left = 0.0
        self._has_lifted = False
        self.result = ""

    @property
    def is_owed(self) -> bool:
        """Whether one has been asked for, and has not ended."""
        return self._time_left > 0.0

    def begin(self) -> None:
        """Owe one."""
        self._time_left, self._has_lifted, self.result = WEIGHING_TIME, False, ""

    def pass_time(self, dt: float) -> None:
        """Note that the arm has learned for this long."""
        self._time_left -= dt

    def lift(self, config: ControllerConfig, generator: ReferenceGenerator) -> None:
        """Begin the lift once the reference is at rest. A command takes its place."""
        weighs_load = config.dynamics.tool and "payload_mass" in config.estimator.unknown
        if self._has_lifted or not (weighs_load and generator.is_at_target):
            return
        self._has_lifted, start = True, np.array(generator.position)
        times = PAUSE + LIFT_TIME * np.arange(3.0)
        table = np.zeros((3, 3, len(start)))
        table[:, 0] = start + np.outer([0.0, 1.0, 0.0], _upwards(config, generator.position))
        generator.follow(Points(generator.stamp + times, table))
        self._time_left = max(self._time_left, times[-1] + PAUSE)

    def conclude(self, config: ControllerConfig, learner: Learner) -> Finding | None:
        """Set the `result`, and return a finding if it could not tell."""
        if "payload_mass" not in learner.estimate:
            return None
        mass, deviation = learner.estimate["payload_mass"], learner.deviation.get("payload_mass")
        spread = f" ± {deviation:.2g}" if deviation else ""  # the paper's rules keep none
        self.result = f"the load is {mass:.3g}{spread} kg"
        low, high = config.estimator.bounds["payload_mass"]
        if (deviation or 0.0) <= UNSURE_FRACTION_OF_BOUNDS * (high - low):
            return None
        self.result = f"it could not tell, and knows only that {self.result}"
        fix = "see that nothing touches or blocks the arm, stretch it out more, and weigh again"
        return Finding("weighing_failed", f"{self.result}: {fix}", lasts=RECURRENCE_TIME)


def _upwards(config: ControllerConfig, position: Vector) -> Array:
    """Return a way for each joint that raises the tool if it can. One that bears nothing stays."""
    J, limits = config.dynamics.tool_jacobian(position), config.design.limits
    sizes = LIFT * np.where(config.dynamics.revolute, np.hypot(J[3], J[4]), abs(J[2]) / 2)
    way = np.copysign(sizes, J[2])

    def within_limits(way: Array) -> Array:
        low, high = np.minimum(limits.low, position), np.maximum(limits.high, position)
        allowed: Array = np.clip(position + 2 * way, low, high) - position
        return allowed / 2

    up, down = within_limits(way), within_limits(-way)
    return np.where(abs(up) >= abs(down) / 2, up, down)
