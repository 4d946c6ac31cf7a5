"""What a rig with an undriven joint does next. Each phase is a generator of the motors' torques.

    damp --> depart --> follow --> balance
             (excite, and wait for a plan)

A new setpoint leads from the last back to `depart`, and a miss or a knock back to `damp`.
"""

from collections.abc import Callable, Generator
from math import inf, sin
from typing import TypeAlias

import numpy as np

from pch_adaptive.control.law import Reference
from pch_adaptive.control.strategy import LoopStatus, Strategy
from pch_adaptive.control.underactuated.balance import Regulator, Sensing
from pch_adaptive.control.underactuated.damper import Damper, hanging_pose
from pch_adaptive.control.underactuated.designer import Designer
from pch_adaptive.control.underactuated.feasibility import obstacle
from pch_adaptive.control.underactuated.model import Equilibrium
from pch_adaptive.control.underactuated.tracker import LOST_SIZE
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Code, Finding, Report

# It yields a torque for each sample, and returns the next phase.
Torques: TypeAlias = Generator[Array, None, Callable[[], "Torques"]]

TONES = (0.6, 1.7)  # of the excitation, over the frequency of the swing
EXCITATION_SIZE = 0.5  # of each driven joint's size, for each tone
LEAST_EXCITED = 0.05  # of that size; a joint that moves less is held, or has no motor
KNOWN_CHANGE = 0.02  # by `Equilibrium.distance`, over one period of the slowest mode
MAX_EXCITED_PERIODS = 6
CALM_SIZE = 0.05  # of its size, within which the state is at rest; as much again in each period
SMALL_STEP = 0.1  # of the spare torque; a new target that takes less needs no plan
GENTLE_CATCH = 0.5  # of it, while a hand holds the pole
BUSY_WAIT = 0.01  # s, for a step that has time to compare two models
PUSH_TIME = 0.3  # s after a knock, for which a hand may still be there
NO_PLAN = (
    "no motion to the setpoint was found within effort_limit, position_limit.* and "
    "velocity_limit: widen those, or move the setpoint"
)
LOST_BALANCE = "it could not hold its balance, so it comes to rest and begins again"
LOST_PLAN = "it could not follow its plan, so it comes to rest, learns anew and tries again"
NO_DRIVE = "check that nothing blocks it, the emergency stop and the drive's power"
NO_SWING = "it would have to swing up: set swing_up.enabled to true, or lift it there by hand"


class Sequence(Strategy):
    """Leads a rig to its target from wherever it is.

    Args:
        regulator: One for the `target`, at the first guess.
        target: The setpoint.
        may_swing: `swing_up.enabled`.
        report: Takes the warnings.
    """

    def __init__(
        self, regulator: Regulator, target: Vector, may_swing: bool, report: Report
    ) -> None:
        self._designer = Designer(regulator, target, may_swing)
        self._held = regulator
        self._report = report
        model = regulator.equilibrium.model
        self._hanging = hanging_pose(model)
        self._values, self._guess = model.values, model.values[: len(model.dynamics.layout.model)]
        self._is_known = self._is_upright = False
        self._time, self._knocked_at = 0.0, -inf
        self._turns = np.zeros(2 * len(target))  # that the joints have made, in the form of a state
        self._torques = self._run()
        self.phase = "settling"

    def effort(
        self, state: Vector, reference: Reference, values: Vector, loop: LoopStatus
    ) -> Vector:
        self._resolution = [step if step < inf else 0.0 for step in loop.resolution]
        sensing = Sensing(loop.period, loop.lag, self._resolution)
        self._designer.advance(reference.position, values, sensing, loop)
        self._is_busy = loop.is_busy
        count = len(self._guess)
        if values[:count] == self._guess != self._values[:count]:  # the estimate has been reset
            self._is_known = False
        self._state, self._has_to_learn = np.array(state), loop.is_adaptive and not self._is_known
        self._values, self._time = list(values), self._time + loop.dt
        effort: Vector = next(self._torques).tolist()
        # Near upright the torque answers the encoders' steps, and a fit to that shrinks every mass.
        is_idle = self.phase in ("waiting", "balancing") or self._is_upright
        is_idle |= not any(self._resolution)  # nothing has moved yet, and the drive may be off
        self.evidence = "nothing" if is_idle or self._time < self._knocked_at + PUSH_TIME else "all"
        return effort

    def desired_energy(self, state: Vector, reference: Reference, values: Vector) -> float:
        regulator, x = self._designer.regulator, np.array(state)
        return regulator.desired_energy(x - regulator.equilibrium.turns(x))

    def _run(self) -> Generator[Array, None, None]:
        phase: Callable[[], Torques] = self._begin
        while True:
            phase = yield from phase()

    def _begin(self) -> Torques:
        """Bear the weight until it is clear whether this pose can be held."""
        designer, model = self._designer, self._designer.model
        here = model.equilibrium_near(self._state[: model.joints])
        yield here.torque[model.driven]
        if self._catches(designer.regulator, SMALL_STEP):
            return self._balance
        if not (obstacle(here) or designer.needs_swing(here)):
            designer.depart_from(here.position)
            while not designer.departure:
                yield here.torque[model.driven]
            if self._catches(designer.departure, 1.0):
                return self._depart
        if self._catches_target():
            return self._balance
        is_upright = designer.regulator.equilibrium.unstable_modes
        return self._wait if is_upright and not designer.may_swing else self._damp

    def _damp(self) -> Torques:
        """Take the swing out, in the middle of the rail, until a regulator can hold it."""
        designer, model = self._designer, self._designer.model
        pose = model.on_nearest_turn(self._hanging, self._state[: model.joints])
        damper, self.phase = Damper(Equilibrium(model, pose)), "settling"
        designer.depart_from(pose)
        self._is_upright = False
        while True:
            yield damper.effort(self._state)
            if self._catches_target():
                return self._balance
            if designer.departure and self._catches(designer.departure, 1.0):
                return self._depart

    def _depart(self) -> Torques:
        """Hold that pose until it is at rest there, its model is known, and there is a plan."""
        designer, begun = self._designer, self._time
        while self._holds(regulator := designer.departure or self._held):
            at = regulator.equilibrium
            self._is_upright = bool(at.unstable_modes)
            self.phase = "balancing" if self._is_upright else "settling"
            yield regulator.effort(self._state - self._turns, designer.model)
            if designer.has_failed:
                self._report(Finding("out_of_reach", NO_PLAN))
            if not self._is_calm(at, self._time - begun):
                continue
            if self._catches(designer.regulator, SMALL_STEP):
                return self._balance
            if designer.needs_swing(at) and not designer.may_swing:
                self._report(Finding("out_of_reach", NO_SWING))
                if not at.unstable_modes:
                    return self._wait
            elif designer.needs_swing(at) and self._has_to_learn and not at.unstable_modes:
                return self._excite
            elif designer.tracker:
                return self._follow
        return self._lose("lost_balance", LOST_BALANCE)

    def _excite(self) -> Torques:
        """Shake the hanging rig, until a whole period has hardly changed the model."""
        begun, self.phase = self._time, "exciting"
        damper = Damper(at := self._held.equilibrium)
        for _ in range(MAX_EXCITED_PERIODS):
            end, start, travel = self._time + at.period, self._state, np.zeros(len(self._state))
            while self._time < end + BUSY_WAIT * self._is_busy:
                travel = np.maximum(travel, abs(self._state - start))
                angle = damper.frequency * (self._time - begun)
                shake = EXCITATION_SIZE * sum(sin(tone * angle) for tone in TONES)
                yield damper.effort(self._state - self._turns, shake)
            for joint in at.model.driven:
                if travel[joint] < LEAST_EXCITED * at.size[joint]:
                    name = at.model.dynamics.joints[joint]
                    text = f"the excitation has no effect on {name}: {NO_DRIVE}"
                    is_certain = not self._resolution[joint]  # it has not made one step
                    self._report(Finding("stall", text, (joint,), is_certain, RECURRENCE_TIME))
            before, at = at, Equilibrium(at.model.with_values(self._values), at.position)
            if before.distance(at) < KNOWN_CHANGE:
                break
        self._is_known = True
        return self._damp

    def _follow(self) -> Torques:
        designer, tracker, begun = self._designer, self._designer.tracker, self._time
        assert tracker
        self.phase = "swinging up" if designer.needs_swing(tracker.start) else "moving"
        self._turns, self._held = tracker.start.turns(self._state), tracker.regulator
        self._is_upright &= bool(tracker.regulator.equilibrium.unstable_modes)
        designer.depart_from(None)
        while (time := self._time - begun) < tracker.path.duration:
            effort = tracker.effort(time, self._state - self._turns, designer.model)
            if effort is None:
                if self._catches(tracker.regulator, 1.0):
                    break
                self._is_known = False
                designer.drop_plan()
                return self._lose("lost_plan", LOST_PLAN)
            yield effort
        return self._balance

    def _balance(self) -> Torques:
        """Hold the target, and take up each new regulator that is for about the same one."""
        designer, self.phase = self._designer, "balancing"
        designer.depart_from(None)
        while True:
            if self._held is not (latest := designer.regulator):
                at = self._held.equilibrium
                turns = latest.equilibrium.turns(at.state)
                if not latest.admits(at.state - turns, SMALL_STEP):
                    designer.depart_from(at.position)
                    return self._depart
                self._held, self._turns = latest, self._turns + turns
            yield self._held.effort(self._state - self._turns, designer.model)
            if not self._holds(self._held):
                return self._lose("lost_balance", LOST_BALANCE)

    def _wait(self) -> Torques:
        """Send no torque, until a hand has stood the pole up, wherever its cart is."""
        designer, self.phase = self._designer, "waiting"
        designer.depart_from(None)
        while (at := designer.regulator.equilibrium).unstable_modes:
            self._report(Finding("out_of_reach", NO_SWING))
            yield np.zeros(len(designer.model.driven))
            state = self._state - at.turns(self._state)
            state[: len(at.size)][at.is_cyclic] = at.position[at.is_cyclic]
            if designer.regulator.admits(state, GENTLE_CATCH):
                break
        return self._begin

    def _lose(self, code: Code, what: str) -> Callable[[], Torques]:
        text = f"{what}: if nothing has touched it, check the model and command_delay"
        self._report(Finding(code, text, lasts=RECURRENCE_TIME))
        self._knocked_at = self._time
        return self._damp

    def _catches_target(self) -> bool:
        """A stable one can wait for a plan, which gets there with less swing."""
        regulator = self._designer.regulator
        return self._catches(regulator, 1.0 if regulator.equilibrium.unstable_modes else SMALL_STEP)

    def _catches(self, regulator: Regulator, share: float) -> bool:
        """Return whether it `admits` the state on any turn, and if so, hand it the rig."""
        turns = regulator.equilibrium.turns(self._state)
        if is_caught := regulator.admits(self._state - turns, share):
            self._held, self._turns = regulator, turns
        return is_caught

    def _holds(self, regulator: Regulator) -> bool:
        return regulator.admits(self._state - self._turns, LOST_SIZE)

    def _is_calm(self, at: Equilibrium, waited: float) -> bool:
        """What is left after a long wait is held by stiction, and would not go."""
        error = (self._state - self._turns - at.state) / at.state_size
        return bool(abs(error).max() < CALM_SIZE * (1.0 + waited / at.period))
