"""`pch_controller`: a lifecycle shell round `Controller.step`.

One thread does everything. It waits for states, and answers the newest. Only then, in the slack
before the next, does it see to telemetry, services and parameters.
"""

from collections.abc import Callable
from time import monotonic
from typing import Any, Literal, TypeAlias

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from pch_adaptive.commissioning.experiment import require_ready
from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.core.findings import Fault
from pch_adaptive.errors import InputError
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.ros.nodes.reporting import Reporter
from pch_adaptive.ros.nodes.responder import Responder
from pch_adaptive.ros.transport.description import given_to
from pch_adaptive.ros.transport.parameters import declare, entries_of
from pch_adaptive.ros.transport.polling import HOUSEKEEPING_PERIOD, Callbacks
from pch_adaptive.ros.transport.poses import PoseTopics
from pch_adaptive.ros.transport.qos import QosOverrides
from pch_adaptive.ros.transport.services import HELD_ON_REQUEST, serve_requests
from pch_adaptive.ros.transport.setpoints import SetpointTopic
from pch_adaptive.ros.transport.states import State
from pch_adaptive.ros.transport.telemetry import ERROR, WARN
from pch_adaptive.ros.transport.trajectories import Trajectories

Lifecycle: TypeAlias = Literal["unconfigured", "inactive", "active", "finalized"]

MAX_GOAL_WAIT = 1.0  # s without a state; a goal that waited longer would be a surprise
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ControllerNode(LifecycleNode):
    """Commands flow while it is active. Whatever ends that sends zeros, and hands the arm back."""

    def __init__(self, command_line: CommandLine, should_stop: Callable[[], bool]) -> None:
        super().__init__(CONTROLLER)
        entries = entries_of(self, command_line)
        given = given_to(self, CONTROLLER, entries, should_stop)
        qos_overrides = QosOverrides(self, entries)
        config = ControllerConfig.parse(given)
        self._trajectories = Trajectories(
            self, config, lambda *at: self._responder.states.collector.time_of(*at)
        )
        self._goals = self._trajectories.goals
        self._controller = RealTimeController(config, self._goals)
        self._controller.stop()
        self._setpoints = SetpointTopic(self, self._set_parameters)
        declare(self, config, self._setpoints.on_parameters)

        self._responder: Responder = Responder(self, config, self._controller, self._note_state)
        qos_overrides.check()
        for advice in filter(None, (config.advice, self._trajectories.advice)):
            self.get_logger().info(advice)
        has_tool = config.dynamics.tool
        self._poses = PoseTopics(self, self._controller) if has_tool else None
        sources = self._responder.states, self._setpoints, self._trajectories
        self._inboxes = [source.inbox for source in sources]
        self._inboxes += self._poses.inboxes if self._poses else ()
        self._reporter = Reporter(self, config, self._controller, self._goals, self._poses)
        serve_requests(self, self._controller, self._prepare_commissioning)
        self._refuse_invalid_transitions()
        self._other_callbacks = Callbacks(self)

        self._lifecycle: Lifecycle = "unconfigured"
        self._why_not_active: tuple[bytes, str] = (WARN, "unconfigured")
        self._last_fault = self._held_for = ""
        self._has_refused = False
        self._housekeeping_due = monotonic()
        if config.autostart:
            self.trigger_configure()
            self.trigger_activate()

    # The loop.

    def spin_once(self) -> None:
        """Wait for states, and answer the newest. If the rest fails, control goes on."""
        try:
            now = self._responder.serve()
        except Fault as fault:
            self._controller.report(fault.finding)
            self._deactivate(str(fault))
            return
        self._reporter.attempt("reading a command", self._take_commands, now)
        if now >= self._housekeeping_due + self._responder.postponement():
            self._reporter.attempt("housekeeping", self._keep_house, now)
        if self._controller.mode == "off":
            self._deactivate(self._controller.fault)
        self._reporter.attempt("publishing the mode", self._reporter.note_mode)

    def close(self, cause: str) -> None:
        """Hand the arm back, send the last zeros, and see that they arrive."""
        self._enter("finalized", cause)
        self._responder.close()
        self._reporter.close()
        self._trajectories.close()

    def _take_commands(self, now: float) -> None:
        self._setpoints.poll(now)
        self._trajectories.poll(now)
        if self._poses:
            self._poses.poll(now)
        if self._responder.is_commanding:
            self._goals.validate()

    def _note_state(self, state: State) -> None:
        is_active, wait = self._lifecycle == "active", self._responder.postponement()
        self._reporter.attempt("plotting", self._reporter.note_state, state, is_active, wait)

    def _keep_house(self, now: float) -> None:
        self._housekeeping_due = now + HOUSEKEEPING_PERIOD
        if conflict := self._responder.conflict(now):
            self._controller.report(conflict)
        self._reporter.attempt("a service", self._other_callbacks.run_ready)
        self._responder.keep_house()
        self._goals.housekeep(self._why_no_goals(now))
        held_for = self._controller.fault if self._controller.is_holding else ""
        if held_for != self._held_for:
            self._note_hold(held_for)
        elif (alarm := self._controller.alarm) and alarm != self._last_fault:
            self._responder.send_zeros()
            self._why_not_active, self._last_fault = (ERROR, alarm), alarm
            self.get_logger().error(alarm)
            self._report()
        elif self._reporter.diagnostics.is_due(now):
            self._responder.connection.log(now, self._controller.period)
            self._report()

    def _why_no_goals(self, now: float) -> str:
        if self._lifecycle != "active":
            return f"the controller is {self._lifecycle}; activate it first"
        if now > self._responder.answered_at + MAX_GOAL_WAIT and not self._responder.is_commanding:
            return "the controller answers no joint states; see its diagnostics"
        return ""

    def _set_parameters(self, changes: dict[str, Any]) -> None:
        target = self._goals.generator.target
        self._controller.set_parameters(changes)
        if self._goals.generator.target != target:
            self._reporter.target_log.restart()

    # The lifecycle.

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._enter("inactive", "waiting to be activated")
        return SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if conflict := self._responder.conflict(monotonic(), look=True):
            self._why_not_active = (ERROR, f"refused to activate: {conflict}")
            self.get_logger().error(self._why_not_active[1])
            return FAILURE
        self._responder.begin()
        self._reporter.target_log.restart()
        self._enter("active")
        return SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """If the arm cannot be handed back, this is refused the first time."""
        may_refuse = self._lifecycle == "active" and not self._has_refused
        if may_refuse and (failure := self._responder.hand_back()) and self._controller.is_holding:
            self._has_refused = True
            self.get_logger().error(f"{failure}; holding, so deactivate again to drop the arm")
            return FAILURE
        self._enter("inactive", "deactivated")
        return SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._controller.reset_estimate()
        self._enter("unconfigured", "cleaned up")
        return SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._enter("finalized", "shut down")
        return SUCCESS

    def _prepare_commissioning(self) -> None:
        """Nothing moves unless the driver is there. An inactive controller is then activated."""
        controller, responder = self._controller, self._responder
        require_ready(controller.config, controller.period)
        if problem := responder.connection.problem(monotonic(), controller.period):
            raise InputError(problem)
        if self._lifecycle == "inactive":
            self.trigger_activate()
        if self._lifecycle != "active":
            raise InputError(f"the controller is {self._lifecycle}: {self._why_not_active[1]}")

    def _deactivate(self, fault: str) -> None:
        """Only commissioning stops with no fault, and only a mechanism that cannot hold."""
        if self._lifecycle == "active":
            self._enter("inactive", fault or "commissioned", ERROR if fault else WARN)
            self.trigger_deactivate()

    def _enter(self, lifecycle: Lifecycle, cause: str = "", level: bytes = WARN) -> None:
        if lifecycle == self._lifecycle:  # after a fault, the deactivation must not hide its cause
            return
        if self._lifecycle == "active":
            self._responder.end(cause)
        self._lifecycle = lifecycle
        self._why_not_active = (level, cause)
        self._has_refused = False
        self._goals.housekeep(self._why_no_goals(monotonic()))
        if level == ERROR:
            self._last_fault = cause
            holds = self._controller.config.holds_when_off
            left = "the trajectory controller holds" if holds else "torque is zero"
            self.get_logger().error(f"{cause}; {left} until you activate again")
        else:
            self.get_logger().info(f"{lifecycle}: {cause}" if cause else lifecycle)
        self._report()

    def _note_hold(self, cause: str) -> None:
        self._held_for = cause
        text = f"{cause}; holding until ~/resume is called"
        if cause == HELD_ON_REQUEST:
            self.get_logger().info(text)
        elif cause:
            self._last_fault = cause
            self.get_logger().error(text)
        self._report()

    def _refuse_invalid_transitions(self) -> None:
        """Jazzy's rclpy raises when, say, an active node is activated, and never answers."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: ChangeState.Request, response: ChangeState.Response) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                return ChangeState.Response(success=False)

        service.callback = answer

    # The diagnostics.

    def _report(self) -> None:
        self._reporter.attempt("the diagnostics", self._publish_diagnostics)

    def _publish_diagnostics(self) -> None:
        responder, now = self._responder, monotonic()
        values = {
            "lifecycle": self._lifecycle,
            "connection": responder.connection.problem(now, self._controller.period) or "ok",
            "last fault": self._last_fault or "none",
            "dropped states": responder.dropped + responder.states.inbox.unreadable,
            "bad messages": sum(inbox.unreadable for inbox in self._inboxes),
            "skipped states": responder.states.skipped,
        }
        warnings = [*responder.warnings(now), *(inbox.warning(now) for inbox in self._inboxes)]
        self._reporter.report(self._why_not_in_control(), warnings, values)

    def _why_not_in_control(self) -> tuple[bytes, str] | None:
        if self._lifecycle != "active":
            return self._why_not_active
        if self._controller.is_holding:
            cause = self._controller.fault
            return WARN if cause == HELD_ON_REQUEST else ERROR, cause
        awaited = self._responder.awaited()
        return (WARN, awaited) if awaited else None


NODE = ControllerNode
