"""`pch_controller`: a lifecycle shell round `Controller.step`.

One thread does everything. It waits for a state and answers it. Only then, in the slack before the
next state, does it see to telemetry, services and parameters.
"""

import traceback
from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any, Literal, TypeAlias

from builtin_interfaces.msg import Time
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import JointState

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.loop.controller import Controller
from pch_adaptive.loop.status import Status
from pch_adaptive.measurement.joint_collector import JointCollector, Reading
from pch_adaptive.measurement.validation import TIMEOUT_FIX
from pch_adaptive.monitor.event_log import EstimateLog, TargetLog
from pch_adaptive.ros.transport.commands import CommandSender
from pch_adaptive.ros.transport.description import given_to
from pch_adaptive.ros.transport.other_publishers import OtherCommandPublishers, OtherStatePublishers
from pch_adaptive.ros.transport.parameters import declare, entries_of
from pch_adaptive.ros.transport.polling import HOUSEKEEPING_PERIOD, Callbacks, Inbox
from pch_adaptive.ros.transport.poses import PoseTopics
from pch_adaptive.ros.transport.qos import QosOverrides, best_effort
from pch_adaptive.ros.transport.services import serve_requests
from pch_adaptive.ros.transport.setpoints import SetpointTopic
from pch_adaptive.ros.transport.telemetry import ERROR, OK, WARN, Diagnostics, PlotTopics, RateMeter
from pch_adaptive.ros.transport.trajectories import Trajectories
from pch_adaptive.topic_names import STATE_TOPIC

Lifecycle: TypeAlias = Literal["unconfigured", "inactive", "active", "finalized"]

PLOT_PERIOD = 0.02  # s of stamps between plotted samples
STATE_QUEUE_DEPTH = 100  # states wait out a stall: at 1 kHz, those of the default state_timeout
MAX_GOAL_WAIT = 1.0  # s without a state; a goal that waited longer would be a surprise
SUCCESS = TransitionCallbackReturn.SUCCESS


class ControllerNode(LifecycleNode):
    """Commands flow while it is active. Whatever ends that sends zeros first."""

    def __init__(self, command_line: CommandLine, should_stop: Callable[[], bool]) -> None:
        super().__init__(CONTROLLER)
        entries = entries_of(self, command_line)
        given = given_to(self, CONTROLLER, entries, should_stop)
        qos_overrides = QosOverrides(self, entries)
        config = self._config = ControllerConfig.parse(given)
        self._uses_sim_time = self.get_parameter("use_sim_time").value  # then arrivals tell nothing
        self._collector = JointCollector(config.joints)
        self._trajectories = Trajectories(self, config, self._collector)
        self._goals = self._trajectories.goals
        self._controller = Controller(config, self._goals)
        self._controller.stop()
        self._setpoints = SetpointTopic(self, self._set_parameters)
        declare(self, config, self._setpoints.on_parameters)

        self._sender = CommandSender(self, config)  # early, so that it is known when states come
        self._inbox = Inbox(self, JointState, STATE_TOPIC, best_effort(STATE_QUEUE_DEPTH))
        qos_overrides.check()
        self._other_commands = OtherCommandPublishers(self, self._sender)
        self._other_states = OtherStatePublishers(self, self._inbox, config.joints)
        self._plots = PlotTopics(self, config)
        self._diagnostics = Diagnostics(self, CONTROLLER, config.system_name)
        has_tool = config.dynamics.tool
        self._poses = PoseTopics(self, config.dynamics, self._controller) if has_tool else None
        serve_requests(self, self._controller)
        self._refuse_invalid_transitions()
        self._other_callbacks = Callbacks(self)

        self._lifecycle: Lifecycle = "unconfigured"
        self._why_not_active: tuple[bytes, str] = (WARN, "unconfigured")
        self._last_fault = self._held_for = ""
        self._warnings: list[str] = []
        self._state_deadline = inf  # finite while torque is being sent
        self._housekeeping_due = self._answered_at = monotonic()
        self._last_plotted_time = -inf
        self._loop_rate = RateMeter()
        self._dropped_states = 0
        self._target_log = TargetLog(config)
        self._estimate_log = EstimateLog(config)
        if config.autostart:
            self.trigger_configure()
            self.trigger_activate()

    # The loop.

    def spin_once(self) -> None:
        """Wait for one state and answer it."""
        try:
            left = self._state_deadline - monotonic()
            message = self._inbox.receive(
                left if 0.0 < left < HOUSEKEEPING_PERIOD else HOUSEKEEPING_PERIOD
            )
            now = monotonic()  # not the ROS clock, which stops when /clock does
            if now >= self._state_deadline:
                self._time_out(now - self._state_deadline)
            if message:
                if reading := self._collector.add(message, now):
                    self._answer(reading, message.header.stamp, now)
                self._other_states.note(message, now)
            self._setpoints.poll(now)
            self._trajectories.poll(now)
            if self._poses:
                self._poses.poll(now)
            if self._lifecycle == "active" and message:
                self._goals.validate()
            if now >= self._housekeeping_due:
                self._keep_house(now)
        except Exception as error:
            self._fail(f"exception in the loop: {error!r}")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)

    def close(self, cause: str) -> None:
        """Send the last zeros, and see that they arrive."""
        self._enter("finalized", cause)
        self._sender.finish()
        self._diagnostics.flush()
        self._trajectories.close()

    def _answer(self, reading: Reading, stamp: Time, now: float) -> None:
        active = self._lifecycle == "active"
        if active and self._state_deadline == inf and not self._may_begin(now):
            return  # the estimator would learn from torques that never acted
        command = self._controller.step(*reading, arrival=None if self._uses_sim_time else now)
        if active and self._controller.fault and not self._controller.is_holding:
            self._fail(self._controller.fault)
        elif self._controller.rejection:
            self._dropped_states += 1
        else:
            if active:
                self._sender.send(command)
                self._sender.cancel_zeros()
                self._state_deadline = now + self._config.state_timeout
                self._answered_at = now
            self._loop_rate.tick(now)
            self._plot(reading.time, stamp)

    def _time_out(self, silence: float) -> None:
        reason = self._controller.rejection or "states stopped"
        cause = f"timeout: no usable state within state_timeout ({reason}); {TIMEOUT_FIX}"
        command = self._controller.coast(cause, silence)
        if self._controller.is_holding:
            self._sender.send(command)
        else:
            self._fail(self._controller.fault)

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
        self._goals.tend(self._why_no_goals(now))
        held_for = self._controller.fault if self._controller.is_holding else ""
        if held_for != self._held_for:
            self._note_hold(held_for)
        elif self._diagnostics.is_due(now):
            self._report()

    def _why_no_goals(self, now: float) -> str:
        if self._lifecycle != "active":
            return f"the controller is {self._lifecycle}; activate it first"
        if now > self._answered_at + MAX_GOAL_WAIT:
            return "the controller answers no joint states; see its diagnostics"
        return ""

    # The lifecycle.

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._enter("inactive", "waiting to be activated")
        return SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._other_commands.poll(monotonic(), look=True)
        if conflict := self._conflict(monotonic()):
            self._why_not_active = (ERROR, f"refused to activate: {conflict}")
            self.get_logger().error(self._why_not_active[1])
            return TransitionCallbackReturn.FAILURE
        self._inbox.discard_waiting()  # start from where the mechanism is, not where it was
        self._controller.start()
        self._target_log.restart()
        self._enter("active")
        return SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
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
            self._enter("inactive", cause, ERROR)
            self.trigger_deactivate()

    def _enter(self, lifecycle: Lifecycle, cause: str = "", level: bytes = WARN) -> None:
        if lifecycle == self._lifecycle:  # after a fault, the deactivation must not hide its cause
            return
        if self._lifecycle == "active":
            has_commanded = self._state_deadline < inf
            # Else the motor is another node's.
            if has_commanded or not self._other_commands.listening:
                self._sender.begin_zeros()
            self._controller.stop(cause)
        self._lifecycle = lifecycle
        self._why_not_active = (level, cause)
        self._state_deadline = inf
        self._answered_at = monotonic()
        self._goals.tend(self._why_no_goals(self._answered_at))
        if level == ERROR:
            self._last_fault = cause
            self.get_logger().error(f"{cause}; torque is zero until you activate again")
        else:
            self.get_logger().info(f"{lifecycle}: {cause}" if cause else lifecycle)
        self._report()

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

    # Telemetry.

    def _plot(self, time: float, stamp: Time) -> None:
        if abs(time - self._last_plotted_time) > 0.99 * PLOT_PERIOD:
            self._last_plotted_time = time
            status = self._controller.status()
            estimate = self._controller.estimate
            self._plots.publish_numbers(status, estimate)
            self._plots.publish_state(status, stamp)
            if self._poses:
                self._poses.publish(status.position, stamp)
            if self._lifecycle == "active":
                self._log_events(time, status, estimate)

    def _log_events(self, time: float, status: Status, estimate: dict[str, float]) -> None:
        lines = [self._estimate_log.update(time, estimate)]
        if not self._goals.generator.trajectory and status.impedance == "stiff":
            error = self._config.design.error(status.position, status.target).tolist()
            lines.append(self._target_log.update(time, error))
        for line in filter(None, lines):
            self.get_logger().info(line)

    def _report(self) -> None:
        status = self._controller.status()
        estimate = self._controller.estimate
        rate = self._loop_rate.take()
        self._update_warnings()
        level, text = self._health() if self._lifecycle == "active" else self._why_not_active
        values = {
            "lifecycle": self._lifecycle,
            "holding": "yes"
            if self._held_for
            else "no"
            if self._config.dynamics.is_fully_actuated
            else "cannot",
            "loop rate": f"{rate:.0f} Hz",
            "estimator": status.estimator,
            "phase": status.phase,
            "impedance": status.impedance,
            "bandwidth": f"{status.bandwidth:.3g} rad/s" if status.bandwidth else "from gains.*",
            "last fault": self._last_fault or "none",
            "warnings": " | ".join(self._warnings) or "none",
            "reference": "setpoint"
            if self._goals.generator.is_led_by_setpoint
            else "trajectory or hold",
            "trajectories": self._goals.answered,
            "trajectory": self._goals.news,
            "dropped states": self._dropped_states,
            **{f"estimate {name}": f"{value:.6g}" for name, value in estimate.items()},
            **{f"deviation {name}": f"{value:.2g}" for name, value in status.deviation.items()},
        }
        if status.deviation:
            known = self._config.estimator.known(estimate, status.deviation)
            values["known"] = ", ".join(known) or "none"
            values["not yet known"] = ", ".join(n for n in estimate if n not in known) or "none"
        self._diagnostics.report(level, text, values)
        if not rate:  # with no states, nothing else publishes these
            self._plots.publish_numbers(status, estimate)

    def _update_warnings(self) -> None:
        """Gather the warnings that stand, and log those that are new."""
        now = monotonic()
        others = self._other_commands
        on_topics = [others.conflict(now) or others.warning(), self._other_states.warning(now)]
        standing = [*self._controller.warnings, *filter(None, on_topics)]
        for warning in standing:
            if warning not in self._warnings:
                self.get_logger().warning(warning)
        self._warnings = standing

    def _health(self) -> tuple[bytes, str]:
        if self._held_for:
            return ERROR, self._held_for
        if self._state_deadline == inf:
            if topics := self._unheard_topics():
                return WARN, f"waiting for a subscriber on {', '.join(topics)}"
            joints = ", ".join(sorted(self._collector.missing))
            return WARN, f"waiting for {joints} on {self._inbox.topic}"
        if self._warnings:
            return WARN, " | ".join(self._warnings)
        for name, value in self._controller.estimate.items():
            distance = min(abs(value - bound) for bound in self._config.estimator.bounds[name])
            if distance < 1e-6 * abs(value):
                return WARN, f"the estimate of {name} is at its bound"
        return OK, "in control"

    # Requests.

    def _set_parameters(self, changes: dict[str, Any]) -> None:
        target = self._goals.generator.target
        self._controller.set_parameters(changes)
        if self._goals.generator.target != target:
            self._target_log.restart()


NODE = ControllerNode
