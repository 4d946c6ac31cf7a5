"""A user's own law, in the place of ours. A protective stop and a soft mode still go by ours."""

import numpy as np

from pch_adaptive.control.law import Law, Reference
from pch_adaptive.control.strategy import LoopStatus, Strategy
from pch_adaptive.control.underactuated.balance import BalanceLaw
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Fault
from pch_adaptive.core.plugin import Plugin, PluginError


class PluginLaw(Strategy):
    """Calls `law(time, position, velocity, reference)`. H_d is that of `ours`, for comparison."""

    def __init__(self, plugin: Plugin, ours: Law) -> None:
        self._plugin, self._ours = plugin, ours
        self._time: float | None = None

    def effort(
        self, state: Vector, reference: Reference, values: Vector, loop: LoopStatus
    ) -> Vector:
        self._time = 0.0 if self._time is None else self._time + loop.dt
        self._plugin.model.values, rest = values, [0.0] * len(reference.position)
        wanted = np.array([each or rest for each in reference])
        if isinstance(self._ours, BalanceLaw):
            self.evidence = "nothing" if self._ours.is_upright(state, reference) else "all"
        try:
            answer = self._plugin(self._time, *np.reshape(state, (2, -1)), wanted)
            return self._plugin.numbers(answer, len(self._plugin.model.driven))
        except PluginError as error:
            raise Fault("law_failed", str(error)) from error

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        return self._ours.desired_energy(state, reference, self._plugin.model.values)
