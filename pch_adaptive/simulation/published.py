"""The two simulations of §4, exactly as published."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.system import System
from pch_adaptive.simulation.discrete import DiscreteRun, run_discrete
from pch_adaptive.symbolic.discrete import discrete_model
from pch_adaptive.systems.inertia_wheel import I1, I2, inertia_wheel
from pch_adaptive.systems.pendulum import L, pendulum

PERIOD = 0.01  # s
DURATION = 15.0  # s
FIRST_GUESS = 0.01  # of every unknown


@dataclass(frozen=True)
class Example:
    """A published run. The system's defaults are the nominal values and the gains."""

    name: str
    system: System
    state_names: tuple[str, ...]
    initial: Vector
    setpoint: Vector
    truth: Mapping[str, float]
    first_figure: int

    def cases(self) -> dict[str, DiscreteRun]:
        """Return the target system's run, and the plant's under each of three controllers."""
        run = partial(
            run_discrete,
            self.system,
            initial=self.initial,
            setpoint=self.setpoint,
            period=PERIOD,
            duration=DURATION,
            truth=self.truth,
        )
        known = run(guess=self.truth)
        first_guess = dict.fromkeys(self.truth, FIRST_GUESS)
        unbounded = dict.fromkeys(self.truth, (-inf, inf))
        return {
            "desired": self._desired(known),
            "known": self._with_fixed_estimate(known, self.truth),
            "nominal": self._with_fixed_estimate(run(), {}),
            "adaptive": run(guess=first_guess, bounds=unbounded, rule="normalized"),
        }

    def _desired(self, like: DiscreteRun) -> DiscreteRun:
        """Run (2.7). It has no input, so its command is what the law would give along it."""
        model = discrete_model(self.system)
        values = self.system.values(self.truth, self.setpoint)
        states, efforts = [], []
        x = previous = self.initial
        for _ in like.time:
            states.append(x)
            efforts.append(model.effort(x, previous, values))
            previous, x = x, np.add(x, model.desired_change(x, previous, PERIOD, values)).tolist()
        run = like._replace(state=np.array(states), effort=np.array(efforts))
        return self._with_fixed_estimate(run, self.truth)

    def _with_fixed_estimate(self, run: DiscreteRun, guess: Mapping[str, float]) -> DiscreteRun:
        """Give a run that does not learn the same columns as one that does."""
        values = self.system.values(guess, self.setpoint)
        fixed = {
            name: np.full_like(run.time, values[self.system.index(name)]) for name in self.truth
        }
        return run._replace(estimate=fixed)


EXAMPLES = (
    Example(
        name="pendulum",
        system=replace(pendulum, estimator_gain={L: {L: 100 / 2}}),  # (4.16): c₁ / α
        state_names=("q1", "p1"),
        initial=(0.7, 0.5),
        setpoint=(2.0,),
        truth={"length": 2.0},
        first_figure=3,
    ),
    Example(
        name="inertia_wheel",
        # (4.38): -cᵢ sign(θ) / α. Both estimates stay positive in this run.
        system=replace(inertia_wheel, estimator_gain={I1: {1 / I1: -6}, I2: {1 / I2: -2}}),
        state_names=("q1", "q2", "p1", "p2"),
        initial=(2.0, 0.0, 0.0, 0.0),
        setpoint=(0.0, 0.0),
        truth={"pendulum_inertia": 0.15, "wheel_inertia": 0.08},
        first_figure=7,
    ),
)
