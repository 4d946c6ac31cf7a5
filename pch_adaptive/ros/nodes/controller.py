"""`pch_controller`: a lifecycle shell round `Controller.step`.

One thread does everything. It waits for states, and answers the newest. Only then, in the slack
before the next, does it see to telemetry, services and parameters.
"""

import traceback
from collections.abc import Callable
from time import monotonic
from typing import Any, Literal, TypeAlias

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.core.alarms import Fault
from pch_adaptive.core.arrays import Vector
from pch_adaptive.loop.handover import Handover
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.measurement.validation import TIMEOUT_FIX
from pch_adaptive.ros.nodes.reporting import Reporter
from pch_adaptive.ros.transport.commands import CommandSender
from pch_adaptive.ros.transport.controller_manager import ControllerManager
from pch_adaptive.ros.transport.description import given_to
from pch_adaptive.ros.transport.other_publishers import OtherCommandPublishers
from pch_adaptive.ros.transport.parameters import declare, entries_of
from pch_adaptive.ros.transport.polling import HOUSEKEEPING_PERIOD, Callbacks
from pch_adaptive.ros.transport.poses import PoseTopics
from pch_adaptive.ros.transport.qos import QosOverrides
from pch_adaptive.ros.transport.services import serve_requests
from pch_adaptive.ros.transport.setpoints import SetpointTopic
from pch_adaptive.ros.transport.states import State, StateFeed
from pch_adaptive.ros.transport.telemetry import ERROR, WARN
from pch_adaptive.ros.transport.trajectories import Trajectories
from pch_adaptive.ros.transport.watchdog import Watchdog

Lifecycle: TypeAlias = Literal["unconfigured", "inactive", "active", "finalized"]

MAX_GOAL_WAIT = 1.0  # s without a state; a goal that waited longer would be a surprise
MAX_BRAKING_TIME = 1.0  # s, before the arm is handed back
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ControllerNode(LifecycleNode):
    """Commands flow while it is active. Whatever ends that sends zeros, and hands the arm back."""

    def __init__(self, command_line: CommandLine, should_stop: Callable[[], bool]) -> None:
        super().__init__(CONTROLLER)
        entries = entries_of(self, command_line)
        given = given_to(self, CONTROLLER, entries, should_stop)
        qos_overrides = QosOverrides(self, entries)
        config = self._config = ControllerConfig.parse(given)
        self._uses_sim_time = self.get_parameter("use_sim_time").value  # then arrivals tell nothing
        handover = config.handover
        self._manager = handover.effort_controller and ControllerManager(self, handover.manager)
        self._trajectories = Trajectories(
            self, config, lambda *at: self._states.collector.time_of(*at)
        )
        self._goals = self._trajectories.goals
        self._controller = RealTimeController(config, self._goals)
        self._controller.stop()
        self._setpoints = SetpointTopic(self, self._set_parameters)
        declare(self, config, self._setpoints.on_parameters)

        self._sender = CommandSender(self, config)  # early, so that it is known when states come
        self._states = StateFeed(self, config)
        self._controller.lateness = self._states.lateness
        qos_overrides.check()
        self._other_commands = OtherCommandPublishers(self, self._sender)
        has_tool = config.dynamics.tool
        self._poses = PoseTopics(self, config.dynamics, self._controller) if has_tool else None
        self._reporter = Reporter(self, config, self._controller, self._goals, self._poses)
        self._watchdog = Watchdog(self, config.state_timeout)
        serve_requests(self, self._controller)
        self._refuse_invalid_transitions()
        self._other_callbacks = Callbacks(self)

        self._lifecycle: Lifecycle = "unconfigured"
        self._why_not_active: tuple[bytes, str] = (WARN, "unconfigured")
        self._last_fault = self._held_for = ""
        self._taking_over: Handover | None = None
        self._has_motors = False  # by a handover, which may be under way
        self._has_refused = False
        self._housekeeping_due = self._answered_at = monotonic()
        self._dropped_states = 0
        if config.autostart:
            self.trigger_configure()
            self.trigger_activate()

    # The loop.

    def spin_once(self) -> None:
        """Wait for states, and answer the newest."""
        try:
            now = self._serve_states()
            self._setpoints.poll(now)
            self._trajectories.poll(now)
            if self._poses:
                self._poses.poll(now)
            if self._watchdog.is_armed:
                self._goals.validate()
            if self._taking_over and self._taking_over.is_done(now):
                self._taking_over = None
                self.get_logger().info(f"{self._config.handover.effort_controller} is active")
            if now >= self._housekeeping_due:
                self._keep_house(now)
        except Fault as fault:
            self._fail(str(fault))
        except Exception as error:
            self._fail(f"exception in the loop: {error!r}")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
        if (
            self._lifecycle == "active"
            and self._controller.fault
            and not self._controller.is_holding
        ):
            self._fail(self._controller.fault)

    def close(self, cause: str) -> None:
        """Hand the arm back, send the last zeros, and see that they arrive."""
        self._enter("finalized", cause)
        self._sender.finish()
        self._reporter.diagnostics.flush()
        self._trajectories.close()
        if self._manager:
            self._manager.close()

    def _serve_states(self) -> float:
        """A state that is waiting comes before the watchdog. Return the time."""
        states, watchdog = self._states, self._watchdog
        left = watchdog.deadline - monotonic()
        wait = left if 0.0 < left < HOUSEKEEPING_PERIOD else HOUSEKEEPING_PERIOD
        has_state = states.wait(wait)
        watchdog.note_round(monotonic(), wait)
        if has_state:
            state, is_newest = states.take()
            if is_newest:
                self._answer(state)
            elif self._watchdog.is_armed and not self._taking_over:
                self._controller.catch_up(state.reading, self._arrival(state))
            if not (is_newest and self._controller.rejection):
                return monotonic()
        now = monotonic()
        if silence := watchdog.silence(now):
            self._time_out(silence)
        return now

    def _answer(self, state: State) -> None:
        controller, now, is_active = self._controller, monotonic(), self._lifecycle == "active"
        if is_active and not self._watchdog.is_armed:
            if not self._may_begin(now):
                return  # the estimator would learn from torques that never acted
            if self._manager:
                self._taking_over = Handover(self._config.handover, self._manager, True, now)
                self._has_motors = True
        if self._taking_over:
            command = controller.stand_by(state.reading, self._arrival(state))
        else:
            command = controller.step(*state.reading, arrival=self._arrival(state))
        if controller.rejection:
            self._dropped_states += 1
            return
        if is_active and (controller.is_holding or not controller.fault):
            self._send(command)
            self._watchdog.feed(now)
            self._answered_at = now
        self._reporter.note_state(state.reading.time, state.stamp, now, is_active)

    def _send(self, command: Vector) -> None:
        self._sender.send(command, self._servo_target())
        self._sender.cancel_zeros()

    def _servo_target(self) -> tuple[Vector, Vector] | None:
        return self._controller.servo_target if self._config.driver.has_servo else None

    def _arrival(self, state: State) -> float | None:
        return None if self._uses_sim_time else state.arrival

    def _time_out(self, silence: float) -> None:
        reason = self._controller.rejection or "states stopped"
        cause = f"timeout: no usable state within state_timeout ({reason}); {TIMEOUT_FIX}"
        command = self._controller.coast(cause, silence)
        if self._controller.is_holding:
            self._send(command)

    def _may_begin(self, now: float) -> bool:
        """Return whether a first command would reach a driver, and be the only one there."""
        others = self._other_commands
        others.poll(now, look=True)
        return not (self._unheard_topics() or others.undecided(now) or self._conflict(now))

    def _unheard_topics(self) -> list[str]:
        return self._sender.topics_without_subscriber(int(self._other_commands.listening))

    def _conflict(self, now: float) -> str:
        """Return why we must not command beside another node, or ""."""
        may_stop = self._config.supervision.action == "stop"
        return self._other_commands.conflict(now) if may_stop else ""

    def _keep_house(self, now: float) -> None:
        self._housekeeping_due = now + HOUSEKEEPING_PERIOD
        self._sender.repeat_zero()
        self._other_commands.poll(now)
        if conflict := self._conflict(now):
            self._fail(conflict)
        self._other_callbacks.run_ready()
        self._watchdog.read_clock()
        self._goals.housekeep(self._why_no_goals(now))
        held_for = self._controller.fault if self._controller.is_holding else ""
        if held_for != self._held_for:
            self._note_hold(held_for)
        elif (alarm := self._controller.alarm) and alarm != self._last_fault:
            self._sender.begin_zeros()
            self._why_not_active, self._last_fault = (ERROR, alarm), alarm
            self.get_logger().error(alarm)
            self._report()
        elif self._reporter.diagnostics.is_due(now):
            self._report()

    def _why_no_goals(self, now: float) -> str:
        if self._lifecycle != "active":
            return f"the controller is {self._lifecycle}; activate it first"
        if now > self._answered_at + MAX_GOAL_WAIT and not self._watchdog.is_armed:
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
        self._other_commands.poll(monotonic(), look=True)
        if conflict := self._conflict(monotonic()):
            self._why_not_active = (ERROR, f"refused to activate: {conflict}")
            self.get_logger().error(self._why_not_active[1])
            return FAILURE
        self._states.discard()  # start from where the mechanism is, not where it was
        self._controller.start()
        self._reporter.target_log.restart()
        self._enter("active")
        return SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """If the arm cannot be handed back, this is refused the first time."""
        may_refuse = self._lifecycle == "active" and not self._has_refused
        if may_refuse and (failure := self._hand_back()) and self._controller.is_holding:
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

    def _fail(self, cause: str) -> None:
        if self._lifecycle == "active":
            self._controller.stop(cause)
            self._enter("inactive", cause, ERROR)
            self.trigger_deactivate()

    def _enter(self, lifecycle: Lifecycle, cause: str = "", level: bytes = WARN) -> None:
        if lifecycle == self._lifecycle:  # after a fault, the deactivation must not hide its cause
            return
        if self._lifecycle == "active":
            self._leave_active(cause)
        self._lifecycle = lifecycle
        self._why_not_active = (level, cause)
        self._watchdog.disarm()
        self._has_motors = self._has_refused = False
        self._answered_at = monotonic()
        self._goals.housekeep(self._why_no_goals(self._answered_at))
        if level == ERROR:
            self._last_fault = cause
            self.get_logger().error(f"{cause}; torque is zero until you activate again")
        else:
            self.get_logger().info(f"{lifecycle}: {cause}" if cause else lifecycle)
        self._report()

    def _leave_active(self, cause: str) -> None:
        """After a fault the zero goes out first, and otherwise the arm is handed back first."""
        controller = self._controller
        if has_stopped := bool(controller.fault) and not controller.is_holding:
            self._send_zeros()
        if failure := self._hand_back():
            self.get_logger().error(failure)
        if not has_stopped:
            controller.stop(cause)
            self._send_zeros()
        if self._manager and not failure:
            controller.hand_over()

    def _send_zeros(self) -> None:
        if self._watchdog.is_armed or not self._other_commands.listening:  # else it is not ours
            self._sender.begin_zeros(self._servo_target())

    def _hand_back(self) -> str:
        """Brake, and go on holding until the other controller does. Return any failure."""
        if not (self._manager and self._has_motors):
            return ""
        controller, began = self._controller, monotonic()
        if self._config.dynamics.is_fully_actuated and not self._taking_over:
            controller.hold("handing back")
            while controller.is_braking and monotonic() < began + MAX_BRAKING_TIME:
                self._serve_states()
        handover = Handover(self._config.handover, self._manager, False, monotonic())
        try:
            while not handover.is_done(self._serve_states()):
                self._sender.repeat_zero()
        except Fault as fault:
            return str(fault)
        finally:
            self._taking_over = None
        self._has_motors = False
        self.get_logger().info("handed the arm back")
        return ""

    def _note_hold(self, cause: str) -> None:
        self._held_for = cause
        if cause:
            self._last_fault = cause
            self.get_logger().error(f"{cause}; holding until ~/resume is called")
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
        now, others, states = monotonic(), self._other_commands, self._states
        warnings = [others.conflict(now) or others.warning(), states.others.warning(now)]
        if self._lifecycle == "active":
            warnings += [states.warning, self._watchdog.warning(now)]
        values = {
            "lifecycle": self._lifecycle,
            "last fault": self._last_fault or "none",
            "dropped states": self._dropped_states,
            "skipped states": states.skipped,
        }
        self._reporter.report(self._why_not_in_control(), warnings, values)

    def _why_not_in_control(self) -> tuple[bytes, str] | None:
        if self._lifecycle != "active":
            return self._why_not_active
        if self._controller.is_holding:
            return ERROR, self._controller.fault
        if self._taking_over:
            return WARN, f"waiting for {self._config.handover.manager} to switch"
        if self._watchdog.is_paused:
            return WARN, "the simulator is paused"
        if self._watchdog.is_armed:
            return None
        if topics := self._unheard_topics():
            return WARN, f"waiting for a subscriber on {', '.join(topics)}"
        joints = ", ".join(sorted(self._states.collector.missing))
        return WARN, f"waiting for {joints} on {self._states.topic}"


NODE = ControllerNode
