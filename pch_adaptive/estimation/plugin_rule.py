"""A user's own estimator, as a rule. The bounds still hold its estimate."""

from collections.abc import Mapping, Sequence

import numpy as np

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.plugin import Plugin
from pch_adaptive.estimation.rule import Rule


class PluginRule(Rule):
    """Calls `update(dt, position, velocity, acceleration, torque)` for the middle of each step."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin

    def restart(self) -> None:
        """Each call stands by itself, so there is nothing to forget."""

    def correction(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> Vector | None:
        model, states = self._plugin.model, np.reshape([before, after], (2, 2, -1))
        model.values, torque = values, np.zeros(states.shape[-1])
        torque[model.driven] = effort
        acceleration = (states[1, 1] - states[0, 1]) / dt
        if (answer := self._plugin(dt, *states.mean(axis=0), acceleration, torque)) is None:
            return None
        estimate = model.estimate
        if not (isinstance(answer, Mapping) and answer.keys() <= estimate.keys()):
            raise self._plugin.failure(f"returned {answer!r}, and not values for {list(estimate)}")
        new = {name: self._plugin.numbers(value, 1)[0] for name, value in answer.items()}
        return [new.get(name, old) - old for name, old in estimate.items()]

    def ideal_correction(self, rows: Sequence[Vector], dt: float, values: Vector) -> None:
        """It cannot be judged by the rows of our regressor."""
