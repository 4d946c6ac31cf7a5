"""A weighing: the arm lifts its load a little and lowers it again.

At rest, stiction holds an unknown share of the weight. Friction turns round with the motion, and
the weight does not, so one way and back tells the two apart.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.core.limits import BREAKAWAY, GRAVITY
from pch_adaptive.estimation.rule import Posterior
from pch_adaptive.loop.stages import Stages
from pch_adaptive.monitor.frame import Residual
from pch_adaptive.monitor.load_fit import LoadRange
from pch_adaptive.reference.motion import Motion
from pch_adaptive.reference.trajectory import Points

WEIGHING_TIME = 2.0  # s, for which it is stiff and learns. It may wait this long for rest too
LIFT = 0.04  # rad, or half as many metres
LIFT_TIME = 0.7  # s, each way
LIFT_WAIT, LIFT_PAUSE = 0.4, 0.05  # s for a first estimate, and s before and after the lift
MIN_LIFT_SHARE = 0.05  # a joint that has moved less may only have wound up its brake
UNSURE_FRACTION_OF_BOUNDS = 0.15  # a deviation above this tells hardly more than the bounds do


Belief: TypeAlias = tuple[Vector, Posterior | None]


class _Lift(NamedTuple):
    """A lift's motion, and all that has to be put back if the arm cannot follow it."""

    motion: Motion | None
    reference: Vector
    residual: Residual
    belief: Belief


class Weighing:
    """Counts the time that one is owed, and leads the reference through its lift.

    Attributes:
        result: That of the last one, in words.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._time_left = 0.0
        self._lift: _Lift | None = None
        self._integral: Array | float = 0.0  # as the weighing found it
        self._earlier: Belief | None = None  # likewise, unless that was only the first guess
        self._has_stalled = False
        self.result = ""

    @property
    def is_owed(self) -> bool:
        """Whether one has been asked for, and has not ended."""
        return self._time_left > 0.0

    @property
    def is_blocked(self) -> bool:
        """Whether one that has stalled is still under way, so that nothing is learned."""
        return self._has_stalled and self.is_owed

    def begin(self) -> None:
        """Owe one."""
        self._time_left, self._lift, self._has_stalled, self.result = WEIGHING_TIME, None, False, ""
        self._integral = self._stages.law.integral

    def pass_time(self, dt: float) -> None:
        """Note that the arm has learned for this long."""
        if self._time_left == WEIGHING_TIME:
            self._earlier = self._belief() if self._stages.learner.has_learned else None
        self._time_left -= dt

    def lift(self, residual: Residual) -> None:
        """Begin once the reference is at rest, and give up if blocked. A command ends it too."""
        stages, config, lift = self._stages, self._stages.config, self._lift
        if not (config.dynamics.tool and "payload_mass" in config.estimator.unknown):
            return
        if not lift:
            if stages.generator.is_at_target and self._time_left < WEIGHING_TIME - LIFT_WAIT:
                self._begin_lift(residual)
        elif stages.generator.trajectory is lift.motion and self._is_stalled(lift, residual):
            self._has_stalled = True
            stages.generator.stand_at(residual.position.tolist())  # or the integral winds up
            stages.law.restart(self._integral)
            stages.learner.go_back_to(*lift.belief)

    def conclude(self) -> Finding | None:
        """Set the `result`, and return a finding if it could not tell."""
        learner, bounds = self._stages.learner, self._stages.config.estimator.bounds
        if "payload_mass" not in learner.estimate:
            return None
        mass, deviation = learner.estimate["payload_mass"], learner.deviation.get("payload_mass", 0)
        spread = f" ± {deviation:.2g}" if deviation else ""  # the paper's rules keep none
        self.result = f"the load is {mass:.3g}{spread} kg"
        if self._has_stalled:
            why, fix = "the arm did not move", "release its brakes, and clear the way"
        elif deviation > UNSURE_FRACTION_OF_BOUNDS * np.ptp(bounds["payload_mass"]):
            why, fix = "the weight hardly shows", "let go of the arm, and stretch it out more"
        else:
            return None
        self.result = f"it could not tell, since {why}; at a guess, {self.result}"
        return Finding("weighing_failed", f"{self.result}: {fix}", lasts=RECURRENCE_TIME)

    def _begin_lift(self, residual: Residual) -> None:
        stages, generator = self._stages, self._stages.generator
        start, times = generator.position, LIFT_PAUSE + LIFT_TIME * np.arange(3.0)
        table = np.zeros((3, 3, len(start)))
        table[:, 0] = start + np.outer([0.0, 1.0, 0.0], _upwards(stages.config, start))
        generator.follow(Points(generator.stamp + times, table))
        self._lift = _Lift(generator.trajectory, start, residual, self._earlier or self._belief())
        self._time_left = max(self._time_left, times[-1] + LIFT_PAUSE)

    def _belief(self) -> Belief:
        return list(self._stages.learner.values), self._stages.learner.posterior()

    def _is_stalled(self, lift: _Lift, now: Residual) -> bool:
        """Return whether no joint has moved, under clearly more torque than stiction would hold."""
        if abs(now.position - lift.residual.position).max() > MIN_LIFT_SHARE * LIFT:
            return False
        contact, before = self._stages.contact, lift.residual
        held = before.command / before.unit_step - now.command / now.unit_step
        stiction = BREAKAWAY * contact.uncertainty.dry_friction(lift.reference, lift.belief[0])
        beyond = held - held.clip(-stiction, stiction)
        return contact.is_force(now._replace(external=beyond), LoadRange(0.0, 0.0, 0.0))


def _upwards(config: ControllerConfig, position: Vector) -> Array:
    """Return a way for each joint that raises the tool if it can. One that bears nothing stays."""
    J, limits = config.dynamics.tool_jacobian(position), config.design.limits
    up = np.negative(config.dynamics.gravity_vector) / GRAVITY
    rise, tilt = up @ J[:3], np.linalg.norm(np.cross(up, J[3:].T), axis=1)
    sizes = LIFT * np.where(config.dynamics.revolute, tilt, abs(rise) / 2).clip(max=1.0)
    way = np.copysign(sizes, rise)

    def within_limits(way: Array) -> Array:
        low, high = np.minimum(limits.low, position), np.maximum(limits.high, position)
        allowed: Array = np.clip(position + 2 * way, low, high) - position
        return allowed / 2

    up, down = within_limits(way), within_limits(-way)
    return np.where(abs(up) >= abs(down) / 2, up, down)
