"""What a rig with an undriven joint does next. Each phase is a generator of the motors' torques.

    settling -> exciting -> settling -> swinging up -> balancing -> moving -> balancing

A miss or a knock leads back to the first. A rig that starts at an equilibrium which it can hold
begins by balancing there.
"""

from collections.abc import Generator
from math import inf, tau
from typing import TypeAlias

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.control.strategy import Moment, Strategy
from pch_adaptive.control.underactuated.balance import Regulator, Sensing, design_regulator
from pch_adaptive.control.underactuated.damper import Damper, hanging_pose
from pch_adaptive.control.underactuated.designer import Designer
from pch_adaptive.control.underactuated.feasibility import obstacle
from pch_adaptive.control.underactuated.model import Equilibrium
from pch_adaptive.control.underactuated.tracker import LOST_SIZE, Tracker
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import Finding, Report
from pch_adaptive.core.time_slicing import Task

# It yields a torque for each sample, and returns what has caught the rig, or None if nothing has.
Torques: TypeAlias = Generator[Array, None, Regulator | None]

KNOWN_CHANGE = 0.02  # by `Equilibrium.distance`, over one swing of the excitation
MAX_EXCITED_SWINGS = 6
SMALL_STEP = 0.1  # of the spare torque; a new target that takes less needs no plan
NO_PLAN = (
    "no motion to the setpoint was found within effort_limit, position_limit.* and "
    "velocity_limit: widen those, or move the setpoint"
)
NO_SWING = "it would have to swing up: set swing_up.enabled to true, or lift it there by hand"


class Sequence(Strategy):
    """Leads a rig to its target from wherever it is.

    Args:
        regulator: One for the `target`, at the present estimate.
        target: The setpoint.
        may_swing: `swing_up.enabled`.
        report: Takes the warnings.
    """

    def __init__(
        self, regulator: Regulator, target: Vector, may_swing: bool, report: Report
    ) -> None:
        self._designer = Designer(regulator, target)
        self._may_swing, self._report = may_swing, report
        self._hanging = hanging_pose(regulator.equilibrium.model)
        self._is_known = False
        self._turns = np.zeros(2 * len(target))  # that the joints have made, in the form of a state
        self._phases = self._run()
        self.phase = "settling"

    def effort(self, state: Vector, reference: Reference, values: Vector, moment: Moment) -> Vector:
        resolution = [step if step < inf else 0.0 for step in moment.resolution]
        self._sensing = Sensing(moment.period, moment.lag, resolution)
        self._state, self._moment = np.array(state), moment
        self._designer.advance(reference.position, values, self._sensing, moment.dt)
        effort: Vector = next(self._phases).tolist()
        return effort

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        regulator, x = self._designer.regulator, np.array(state)
        return regulator.desired_energy(x - self._turns_from(regulator.equilibrium, x))

    def _run(self) -> Torques:
        regulator = yield from self._begin()
        while True:
            regulator = yield from self._balance(regulator) if regulator else self._settle()

    def _begin(self) -> Torques:
        """Hold the weight until it is clear whether this pose can be held."""
        model, n = self._designer.model, self._designer.model.joints
        here = model.equilibrium_near(self._state[:n])
        weight = here.torque[model.driven]
        yield weight
        if self._can_catch():
            return self._designer.regulator
        if obstacle(here) or self._needs_swing(here):
            return None
        task = Task(design_regulator(here, self._sensing))
        while not task.advance(self._sensing.period):
            yield weight
        self._turns[:] = 0.0
        return task.result if task.result.admits(self._state, 1.0) else None

    def _balance(self, regulator: Regulator) -> Torques:
        """Hold an equilibrium, and take up each new regulator that is for about the same one."""
        designer, seen = self._designer, None
        self.phase, self.evidence = "balancing", "all"
        while True:
            if seen is not designer.regulator:
                seen, at = designer.regulator, regulator.equilibrium
                turns = self._turns_from(seen.equilibrium, at.state)
                if seen.admits(at.state - turns, SMALL_STEP):
                    regulator, designer.origin = seen, None
                    self._turns += turns
                else:
                    designer.origin = at.position if self._may_leave(at) else None
            yield regulator.effort(self._state - self._turns, designer.model)
            if not regulator.admits(self._state - self._turns, LOST_SIZE):
                return None
            if regulator is not seen:
                self._warn_if_stuck()
                if tracker := designer.tracker:
                    return (yield from self._follow(tracker))

    def _settle(self) -> Torques:
        """Come to rest, learn what is not known yet, and wait for a plan."""
        designer, damper = self._designer, self._new_damper()
        self.phase, self.evidence, target = "settling", "all", designer.target
        while designer.target == target:
            if designer.regulator.equilibrium.unstable_modes and self._can_catch():
                return designer.regulator
            is_calm = damper.is_calm(self._state)
            if is_calm and designer.origin is None:
                return (yield from self._wait_for_a_hand())
            if is_calm and self._moment.is_adaptive and not self._is_known:
                if self._needs_swing(damper.rest):
                    damper = yield from self._excite(damper)
            elif is_calm and (tracker := designer.tracker):
                return (yield from self._follow(tracker))
            self._warn_if_stuck()
            yield damper.effort(self._state, designer.model)
        return None

    def _excite(self, damper: Damper) -> Generator[Array, None, Damper]:
        """Go on until a whole swing has hardly changed the model."""
        designer, time, self.phase = self._designer, 0.0, "exciting"
        for _ in range(MAX_EXCITED_SWINGS):
            end = time + tau / damper.frequency
            while time < end:
                time += self._moment.dt
                yield damper.effort(self._state, designer.model, time)
            before, damper = damper, Damper(designer.model.equilibrium_near(damper.rest.position))
            if before.rest.distance(damper.rest) < KNOWN_CHANGE:
                break
        self.phase, self._is_known = "settling", True
        return damper

    def _follow(self, tracker: Tracker) -> Torques:
        self.phase = "swinging up" if self._needs_swing(tracker.start) else "moving"
        self._turns, time = self._turns_from(tracker.start, self._state), 0.0
        self._designer.origin = None
        while time < tracker.path.duration:
            effort = tracker.effort(time, self._state - self._turns, self._designer.model)
            if effort is None:
                return None
            yield effort
            time += self._moment.dt
        return tracker.regulator

    def _wait_for_a_hand(self) -> Torques:
        """Send no torque, and learn nothing, until the rig has been lifted to its target."""
        designer, target = self._designer, self._designer.target
        self.phase, self.evidence = "waiting", "nothing"
        while designer.target == target:
            self._warn_if_stuck()
            yield np.zeros(len(designer.model.driven))
            if self._can_catch():
                return designer.regulator
        return None

    def _new_damper(self) -> Damper:
        """Before a swing-up it hangs in the middle. With a stable target it rests where it is."""
        designer, model = self._designer, self._designer.model
        goal, position = designer.regulator.equilibrium, self._state[: model.joints]
        pose = model.on_nearest_turn(self._hanging if goal.unstable_modes else goal.position, position)
        rest = model.equilibrium_near(pose)
        designer.origin = rest.position if self._may_leave(rest) else None
        return Damper(rest)

    def _can_catch(self) -> bool:
        regulator = self._designer.regulator
        self._turns = self._turns_from(regulator.equilibrium, self._state)
        share = 1.0 if regulator.equilibrium.unstable_modes else SMALL_STEP
        return regulator.admits(self._state - self._turns, share)

    def _needs_swing(self, origin: Equilibrium) -> bool:
        return origin.unstable_modes < self._designer.regulator.equilibrium.unstable_modes

    def _may_leave(self, origin: Equilibrium) -> bool:
        return self._may_swing or not self._needs_swing(origin)

    def _warn_if_stuck(self) -> None:
        if self._designer.origin is None:
            self._report(Finding("out_of_reach", NO_SWING))
        elif self._designer.has_failed:
            self._report(Finding("out_of_reach", NO_PLAN))

    def _turns_from(self, equilibrium: Equilibrium, state: Array) -> Array:
        n = equilibrium.model.joints
        turns = equilibrium.model.turns(state[:n] - equilibrium.position)
        return np.concatenate([turns, np.zeros(n)])
