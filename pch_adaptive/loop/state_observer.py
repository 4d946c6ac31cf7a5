"""The stage that gives a rig with an undriven joint its velocities, from the positions alone.

The difference of two coarse readings is too noisy to balance by, and a filter would lag. So the
model carries the state from one sample to the next, and the reading corrects it.
"""

from math import exp

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.effort_history import EffortHistory
from pch_adaptive.core.findings import Fault
from pch_adaptive.measurement.sample import Sample


class StateObserver:
    """A Luenberger observer, whose error has two poles at `bandwidth` for each joint."""

    def __init__(self, dynamics: Dynamics, history: EffortHistory, bandwidth: float) -> None:
        self._dynamics, self._history, self._bandwidth = dynamics, history, bandwidth
        self._state: Vector = ()

    def update(self, sample: Sample, values: Vector) -> None:
        """Put the estimate of the state into the sample, as its `fused` one."""
        dt, n = sample.time - sample.previous_time, len(sample.position)
        if not (sample.continues and self._state and dt > 0.0):
            self._state = sample.state
            return
        effort = self._history.mean(sample.previous_time, sample.time)
        try:
            state = list(self._dynamics.predict(self._state, effort, dt, values))
        except (ArithmeticError, ValueError) as error:
            raise Fault("law_failed", f"the control law failed: {error}") from error
        pole = exp(-self._bandwidth * dt)
        for j in range(n):
            surprise = sample.state[j] - state[j]
            state[j] += (1.0 - pole * pole) * surprise
            state[n + j] += (1.0 - pole) ** 2 * surprise / dt
        self._state = sample.fused = state
