"""The mode machine. It alone changes the mode, and it alone restarts a stage."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.commissioning.experiment import Experiment, require_ready
from pch_adaptive.commissioning.hold import UNSTATED_DELAY
from pch_adaptive.control.design import PERIOD_IF_UNKNOWN
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.findings import RECURRENCE_TIME, Finding
from pch_adaptive.errors import InputError
from pch_adaptive.loop.corrections import correct
from pch_adaptive.loop.modes import MODES, Mode
from pch_adaptive.loop.reactions import REACTIONS, Reaction, Warnings, reaction_to, severity
from pch_adaptive.loop.stages import Stages
from pch_adaptive.loop.weighing import Weighing
from pch_adaptive.measurement.sample import Sample
from pch_adaptive.monitor.frame import Frame
from pch_adaptive.monitor.stale_torque import StaleTorqueDetector
from pch_adaptive.reference.generator import STOP_ACCELERATION_SCALE

Event: TypeAlias = Literal[
    "start",
    "stand by",
    "take over",
    "weigh",
    "weighed",
    "stiffen",
    "soften",
    "guide",
    "commission",
    "commissioned",
    "hold",
    "contact",
    "calm",
    "no feedback",
    "feedback",
    "stop",
]

COAST_TIME = 0.25  # s without feedback, for which the last gravity torque is sent
FLOATING = "with zero stiffness it follows only a hand; raise impedance.* first"
COMMISSIONING = "it is being commissioned; wait for the end, or call hold"
NO_SPRING = "a wrench needs a spring at the tool; set impedance.tool_stiffness first"
WEIGHING = "it is stiff while it weighs its load; send the wrench once its mode is soft"


class Transition(NamedTuple):
    """A row of the table. In a mode that no row has for it, an event does nothing."""

    event: Event
    sources: tuple[Mode, ...]
    target: Mode
    action: Callable[[], None] | None = None


class ModeMachine:
    """Takes requests and findings. A request acts at once, so a command after it is never lost.

    Attributes:
        mode: The present one.
        traits: Its own.
        fault: Why it has stopped, or "". It is only ever shown.
        warnings: Those that stand.
        weighing: The one that is owed or under way, or the last.
        last_answered: The last sample that got a torque, since the mode was `off`.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self.weighing = Weighing(stages)
        self._rows = {(row.event, mode): row for row in self.table() for mode in row.sources}
        self.mode: Mode = "off"
        self.traits = MODES[self.mode]
        self.fault = ""
        self.warnings = Warnings()
        self.last_answered: Sample | None = None
        self._sample: Sample | None = None  # the latest since the activation
        self._coasted = 0.0  # s
        self._coasts_for = ""
        self._held_estimate: dict[int, float] = {}  # that of before a reset

    def table(self) -> Iterator[Transition]:
        """Yield every transition, with its entry action."""
        running: tuple[Mode, ...] = "tracking", "weighing", "soft", "guided"
        held: tuple[Mode, ...] = "holding", "yielding"
        yield Transition("start", ("off",), "tracking", self._activate)
        yield Transition("start", (*running, "coasting"), "tracking", self._restart)
        yield Transition("start", held, "tracking", self._resume)
        yield Transition("stand by", (*running, "commissioning"), "standby")
        yield Transition("take over", ("standby",), "tracking")
        yield Transition("weigh", running, "weighing", self.weighing.begin)
        yield Transition("weighed", ("weighing",), "tracking")
        yield Transition("stiffen", ("soft", "guided"), "tracking")
        yield Transition("soften", ("tracking", "guided"), "soft", self._soften)
        yield Transition("guide", ("tracking", "soft"), "guided", self._halt)
        yield Transition("commission", ("tracking", "weighing"), "commissioning", self._prepare)
        yield Transition("commissioned", ("commissioning",), "tracking", self._adopt)
        yield Transition("hold", ("commissioning",), "holding", self._abandon)
        yield Transition("no feedback", ("commissioning",), "coasting", self._abandon)
        yield Transition("hold", (*running, "standby"), "holding", self._brake)
        yield Transition("contact", ("holding",), "yielding", self._yield)
        yield Transition("calm", ("yielding",), "holding")
        yield Transition("no feedback", (*running, "standby", *held), "coasting", self._drop_goals)
        yield Transition("feedback", ("coasting",), "holding", self._brake)
        yield Transition("stop", tuple(MODES.keys() - {"off"}), "off", self._send_zero)

    @property
    def values(self) -> Vector:
        """The parameters for the torque. A reset waits until there is a new estimate."""
        values = self._stages.learner.values
        if not self._held_estimate:
            return values
        return [self._held_estimate.get(index, value) for index, value in enumerate(values)]

    @property
    def why_no_commands(self) -> str:
        """Why a setpoint, a trajectory or a pose would be refused, or ""."""
        if self._stages.experiment:
            return COMMISSIONING
        if self.fault or self.mode == "off":
            fix = "start" if self.mode == "off" else "resume"
            return f"the controller has stopped ({self.fault or 'commissioned'}); {fix} it first"
        return FLOATING if self._stages.config.impedance.is_floating else ""

    # Requests.

    def request(self, event: Event, cause: str = "") -> None:
        """Take an event from outside."""
        if self._fire(event, cause) and event in ("start", "take over"):
            self._follow_settings(resumes_weighing=True)
            if self._stages.experiment and not self._fire("commission"):
                self._drop_goals()
        self._use_law()

    def note_settings(self) -> None:
        """Go to the mode that `impedance.*` asks for, unless a stop or a weighing comes first."""
        self._follow_settings()
        self._use_law()

    def weigh(self) -> None:
        """Learn the load anew, or raise `InputError`."""
        if self.fault or self.mode == "off" or self._stages.experiment:
            raise InputError(self.why_no_commands)
        if not self._stages.learner.enabled:
            raise InputError("nothing is learned; set estimator.unknown and estimator.enabled")
        self._stages.learner.forget_load()
        self.weighing.begin()
        self.request("weigh")

    def press(self, wrench: Array, is_in_tool_axes: bool) -> None:
        """Take a commanded wrench, or raise `InputError`. One of zero is always taken."""
        if self.mode == "soft" and self._stages.config.impedance.has_tool_spring:
            self._stages.compliance.press(wrench, is_in_tool_axes)
        elif wrench.any():
            raise InputError(
                self.why_no_commands or (WEIGHING if self.mode == "weighing" else NO_SPRING)
            )

    def take_load(self, names: list[str], before: Vector) -> None:
        """Take these parameters of the config for true, where the `values` were as `before`."""
        stages, dynamics = self._stages, self._stages.config.dynamics
        stated = {dynamics.layout.index(name): stages.config.model[name] for name in names}
        stages.learner.take_load(stated)
        if self._held_estimate:
            self._held_estimate |= stated
        if sample := self._sample:
            now, then = (dynamics.gravity(sample.position, it) for it in (self.values, before))
            is_learned = stages.learner.enabled and "payload_mass" in stages.learner.estimate
            borne = np.subtract(now, then) * (not is_learned)  # so far, perhaps, by the integral
            stages.observer.take_load(stated, borne)
            stages.compliance.take_weight(borne)

    def commission(self) -> None:
        """Begin the experiment, or raise `InputError`."""
        stages = self._stages
        require_ready(stages.config, stages.validator.latest.period)
        if self.fault or self.mode == "off" or stages.experiment:
            raise InputError(self.why_no_commands)
        if self.mode == "standby":
            raise InputError("another controller still has the motors; try again")
        if self._sample and stages.generator.is_moving:
            raise InputError("it is in motion; wait until it is at rest")
        if self._sample and not stages.config.dynamics.is_fully_actuated:
            raise InputError("it has to hang; stop it, wait until it is at rest, and ask again")
        self.request("commission")

    def reset_estimate(self) -> None:
        """Go back to the first guess. It is not soft again until it has learned anew."""
        learner, config = self._stages.learner, self._stages.config
        if self._stages.experiment:
            raise InputError(COMMISSIONING)
        if self.mode != "off" and config.impedance.is_soft and not learner.enabled:
            if learner.has_learned:
                raise InputError(
                    "a soft joint would sink, since nothing is learned; set estimator.enabled or "
                    "make it stiff first"
                )
        elif self.last_answered and learner.enabled and config.dynamics.is_fully_actuated:
            self.weighing.begin()
        will_learn = self.mode != "off" and learner.enabled and self.weighing.is_owed
        if self.traits.is_protective_stop or will_learn:
            self._held_estimate = self._held_estimate or learner.estimate_by_index
        self.note_settings()
        learner.reset()

    def coast(self, cause: str, silence: float) -> None:
        """Take the word that there has been no feedback for this long."""
        self._coasted = max(self._coasted, silence)
        self._react("coast", cause)

    # Findings.

    def update(self, frame: Frame | None) -> None:
        """React to what has been found, and go on with what the mode does by itself."""
        if frame:
            is_first, self._sample = not self._sample, frame.sample
            self.warnings.pass_time(frame.sample.elapsed)
            if is_first and self.mode == "holding":
                self._brake()
        has_feedback = self.take_findings(frame.findings if frame else [])
        if frame:
            self._go_on(frame, has_feedback)
            self._use_law()

    def take_findings(self, found: list[Finding]) -> bool:
        """React to these and to those of the stages. Return whether feedback is possible."""
        stages, has_feedback = self._stages, True
        if not (found or stages.findings):
            return True
        findings = sorted([*stages.findings, *found], key=severity)
        stages.findings.clear()
        for finding in findings:
            reaction = reaction_to(finding, stages.config.supervision.action == "stop")
            if reaction == "correct" or finding.code == "strong_motor":
                correct(finding, stages, self.warnings)
            if reaction == "warn":
                self.warnings.post(finding)
            elif reaction != "correct" and self.mode != "off" and has_feedback:
                has_feedback = reaction != "coast"
                if self.fault and self.mode != "coasting" and not has_feedback:
                    self.warnings.post(finding._replace(lasts=RECURRENCE_TIME))
                self._react(reaction, str(finding), finding.joints)
        return has_feedback

    def note_answer(self, sample: Sample) -> None:
        """Note that this sample has got its torque."""
        if self.mode != "coasting":
            self.last_answered, self._coasted = sample, 0.0

    def _react(self, reaction: Reaction, cause: str, joints: tuple[int, ...] = ()) -> None:
        stages, stop = self._stages, self._stages.protective_stop
        may_hold = self.traits.is_protective_stop or stages.config.stop.action == "hold"
        may_hold |= self.mode == "commissioning" and stages.config.dynamics.is_fully_actuated
        if reaction == "stop" or not may_hold:
            self._fire("stop", cause)
        elif reaction == "coast":
            is_over = not self.last_answered or self._coasted > COAST_TIME
            if self._fire("stop" if is_over else "no feedback", cause):
                self._coasts_for = cause
        else:
            if reaction != "hold" and not self.fault:
                stages.forget_recent()
            self._fire("hold", cause)
            if reaction == "cut":
                self._cut(joints, cause)
            elif reaction == "yield" and not (stop.bears_weight or stop.disabled):
                self._fire("contact")

    def _cut(self, joints: tuple[int, ...], cause: str) -> None:
        """Such a motor explains an earlier trip or contact, so it becomes the cause."""
        dynamics, disabled = self._stages.config.dynamics, self._stages.protective_stop.disabled
        if not (motors := {dynamics.driven.index(joint) for joint in joints}) <= disabled:
            self.fault = f"{self.fault}; {cause}" if disabled else cause
            disabled |= motors
        self._fire("stop" if len(disabled) == dynamics.inputs else "calm", self.fault)

    def _go_on(self, frame: Frame, has_feedback: bool) -> None:
        """These are the events that come with time."""
        if self.traits.learns and self.weighing.is_owed:
            self._go_on_weighing(frame)
        elif self.mode == "coasting" and has_feedback and self._coasted <= COAST_TIME:
            self._coasted += frame.sample.elapsed  # until a step has worked again
            self._fire("feedback")
        elif self.mode == "coasting":
            self.coast(
                self._coasts_for, self._coasted + (frame.sample.elapsed or PERIOD_IF_UNKNOWN)
            )
        elif self.mode == "commissioning":
            self._watch_experiment()
        elif self.mode == "holding":
            self._stages.protective_stop.watch_weight(frame)
        elif self.mode == "yielding" and not self._stages.protective_stop.goes_on_yielding(frame):
            self._fire("calm")

    def _go_on_weighing(self, frame: Frame) -> None:
        """A stiff arm that learns anew after a reset stays in its mode, and does not lift."""
        stages, weighing = self._stages, self.weighing
        if self.mode == "weighing" and frame.residual:
            weighing.lift(frame.residual)
        weighing.pass_time(frame.sample.elapsed)
        if stages.learner.has_learned or not weighing.is_owed:
            self._held_estimate = {}
        if not weighing.is_owed and self._fire("weighed"):
            self.warnings.withdraw("creep", "weighing_failed")
            if failure := weighing.conclude():
                self.warnings.post(failure)
            self._follow_settings()

    def _watch_experiment(self) -> None:
        """Its failure ends it, whatever `supervision.action` says."""
        stages, experiment = self._stages, self._stages.experiment
        assert experiment
        if failure := experiment.failure:
            if failure.code == "strong_motor":
                correct(failure, stages, self.warnings)
            self._react(REACTIONS[failure.code], str(failure), failure.joints)
        elif experiment.result:
            self._fire("commissioned")
            self._follow_settings()
            if not stages.config.dynamics.is_fully_actuated:  # a swing-up now would be a surprise
                self._fire("stop")

    # Transitions.

    def _fire(self, event: Event, cause: str = "") -> bool:
        """Return whether the table has a row for it. A stop keeps its first cause."""
        if not (row := self._rows.get((event, self.mode))):
            return False
        if event == "start":
            self.fault = ""
        elif cause and (event == "stop" or not self.fault):
            self.fault = f"{self.fault}; then {cause}" if self.fault not in ("", cause) else cause
            self._stages.recorder.note_stop()
        self.mode, self.traits = row.target, MODES[row.target]
        if self.mode != "soft":
            self._stages.compliance.wrench.release()
        if row.action:
            row.action()
        return True

    def _follow_settings(self, resumes_weighing: bool = False) -> None:
        settings = self._stages.config.impedance
        if self.weighing.is_owed and (settings.is_soft or resumes_weighing):
            if self.mode != "weighing":
                self._fire("weigh")
        elif settings.is_soft:
            self._fire("guide" if settings.is_floating else "soften")
        else:
            self._fire("stiffen")

    def _use_law(self) -> None:
        """Switch to the mode's law. A guided arm keeps the last one until it has braked."""
        stages, (torque, _, _, is_holding) = self._stages, self.traits
        if not self._sample or torque not in ("stiff", "soft"):
            return
        if self.mode != "guided" or stages.compliance.floats or not stages.generator.is_moving:
            stages.compliance.use(torque == "soft", is_holding, self._sample, self.values)

    # Entry actions.

    def _activate(self) -> None:
        """An arm weighs its load before it becomes soft."""
        stages, config = self._stages, self._stages.config
        stages.actuation.send_zero(())
        stages.recorder.restart()
        self.last_answered, self._coasted = None, 0.0
        self._restart()
        is_unknown = stages.learner.enabled and "payload_mass" in config.estimator.unknown
        if is_unknown and config.impedance.is_soft and config.dynamics.tool:
            self.weighing.begin()

    def _restart(self) -> None:
        """Take the next sample as the first. If torque is being sent, it goes on from there."""
        stages, goes_on = self._stages, bool(self.last_answered)
        self._sample = stages.zero_check = None
        stages.delay.restart()
        stages.validator.restart()
        stages.generator.restart(keeps_velocity=goes_on)
        stages.control_law.restart(keeps_integral=goes_on)
        stages.compliance.restart(keeps_integral=goes_on)
        self._restart_supervision()
        self._release()

    def _resume(self) -> None:
        """The torque and the reference go on without a bump."""
        stages, has_cut = self._stages, bool(self._stages.protective_stop.disabled)
        stages.control_law.resume(keeps_integral=not has_cut)
        if has_cut and self._sample:
            stages.generator.brake_from(self._sample)
            self._restart_supervision()
        stages.supervisor.resume(self._sample.position if self._sample else ())
        self.warnings.clear(keeps_corrections=True)
        self._release()

    def _restart_supervision(self) -> None:
        """The hardware may have been mended."""
        stages = self._stages
        for stage in (stages.observer, stages.learner, stages.tuner, stages.actuation.drive):
            stage.restart()
        stages.supervisor = stages.new_supervisor()
        stages.findings.clear()
        self.warnings.clear()

    def _release(self) -> None:
        self._stages.protective_stop.release()
        if self._held_estimate and self._stages.learner.enabled:
            self.weighing.begin()
        else:
            self._held_estimate = {}

    def _prepare(self) -> None:
        """It judges the hardware by the config, and not by what has been allowed for since."""
        stages = self._stages
        stages.actuation.drive.restart()
        stages.experiment = Experiment(
            stages.config, self.values, stages.actuation.drive, stages.contact, self.warnings.post
        )
        stages.goals.drop_all(COMMISSIONING)

    def _abandon(self) -> None:
        """The delay is still unknown, so the hold's gains allow for as much as the experiment's."""
        stages = self._stages
        assert stages.experiment
        stages.delay.allow_for(stages.config.command_delay + UNSTATED_DELAY)
        stages.law.restart(stages.experiment.integral)
        self._brake()

    def _adopt(self) -> None:
        stages, experiment = self._stages, self._stages.experiment
        assert experiment
        assert experiment.result
        stages.adopt(experiment.result)
        self._restart_supervision()
        stages.law.restart(experiment.integral)
        for warning in experiment.result.warnings:
            self.warnings.post(warning)

    def _drop_goals(self) -> None:
        self._stages.experiment = None
        self._stages.goals.drop_all(self.why_no_commands)

    def _soften(self) -> None:
        if self._stages.config.impedance.has_tool_spring:
            self._stages.generator.seek_posture()

    def _halt(self) -> None:
        self._drop_goals()
        if self._sample and not self._stages.generator.near:  # the reference is a step
            self._stages.generator.brake_from(self._sample)
        self._stages.generator.halt(STOP_ACCELERATION_SCALE)

    def _brake(self) -> None:
        self._drop_goals()
        if self._sample:
            self._stages.generator.brake_from(self._sample)

    def _yield(self) -> None:
        assert self._sample
        self._stages.protective_stop.begin_yielding(self._sample, self.values)

    def _send_zero(self) -> None:
        stages = self._stages
        stages.zero_check = StaleTorqueDetector(stages.config, stages.actuation.command)
        stages.actuation.send_zero(stages.validator.latest.position)
        self._held_estimate = {}
        self._drop_goals()
