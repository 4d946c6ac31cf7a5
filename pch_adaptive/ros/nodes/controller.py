"""`pch_controller`: a lifecycle shell round `Controller.step`.

One thread does everything. It waits for a state and answers it; only then, in the slack before the
next state, does it see to telemetry, services and parameters.
"""

import traceback
from math import inf
from time import monotonic
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from pch_adaptive.config.node import CONTROLLER, controller_config
from pch_adaptive.loop.controller import Controller, status
from pch_adaptive.loop.joint_collector import JointCollector
from pch_adaptive.ros.transport.commands import CommandSender
from pch_adaptive.ros.transport.parameters import Sources, check_qos_overrides, declare
from pch_adaptive.ros.transport.polling import Callbacks, Doorbell, Inbox, best_effort
from pch_adaptive.ros.transport.telemetry import (
    ERROR,
    OK,
    REPORT_PERIOD,
    WARN,
    Diagnostics,
    Signals,
)

CHORE_PERIOD = 0.02  # s, between rounds of the other callbacks, and between plotted samples
BACKLOG = 100  # states that wait out a stall: at 1 kHz, those of the default state_timeout
SUCCESS = TransitionCallbackReturn.SUCCESS


class ControllerNode(LifecycleNode):
    """Commands flow while it is active. Whatever ends that sends a zero first."""

    def __init__(self, sources: Sources) -> None:
        super().__init__(CONTROLLER)
        self._config = config = controller_config(sources.read(self))
        self._controller = Controller(config)
        self._controller.stop()
        declare(self, config, self._controller.set_parameters)
        self._sender = CommandSender(self, config)  # first, so that it is known when states come
        self._inbox = Inbox(self, JointState, "joint_states", best_effort(BACKLOG))
        self._collector = JointCollector(config["joints"])
        check_qos_overrides(self)
        self._signals = Signals(self, config)
        self._diagnostics = Diagnostics(self, CONTROLLER, config["system"])
        self.create_subscription(Float64MultiArray, "~/setpoint", self._on_setpoint, best_effort(1))
        self.create_service(Trigger, "~/reset_estimate", self._on_reset)
        self._refuse_invalid_transitions()
        self._other_callbacks, self._doorbell = Callbacks(self), Doorbell(self, self._inbox)

        self._lifecycle, self._cause, self._last_fault = "unconfigured", "", ""
        self._level = WARN
        self._stale_at = inf  # finite while torque is being sent
        self._chores_at = self._reported_at = self._accepted_at = self._counted_to = monotonic()
        self._plotted_at = -inf
        self._accepted = self._dropped = 0
        if config["autostart"]:
            self.trigger_configure()
            self.trigger_activate()

    def turn(self) -> None:
        """Wait for one state and answer it."""
        try:
            message = self._inbox.receive(min(CHORE_PERIOD, self._stale_at - monotonic()))
            now = monotonic()  # not the ROS clock, which stops when /clock does
            if now >= self._stale_at:
                reason = self._controller.rejection or "states stopped"
                self._fail(f"timeout: no usable state within state_timeout ({reason})")
            elif message and (sample := self._collector.add(message, now)):
                self._answer(sample, now, message)
            if now >= self._chores_at:
                self._chores_at = now + CHORE_PERIOD
                report_due = now >= self._reported_at + REPORT_PERIOD
                if report_due or self._doorbell.rings():  # QoS events ring no bell
                    self._other_callbacks.run_ready()
                if report_due:
                    self._report()
        except Exception as error:
            self._fail(f"exception in the loop: {error!r}")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)

    def close(self, cause: str) -> None:
        """Send the last zero, and see that it arrives."""
        self._enter("finalized", cause)
        self._sender.flush()
        self._diagnostics.flush()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter("inactive", "waiting to be activated")

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        while self._inbox.receive(0.0):  # start from where the mechanism is, not where it was
            pass
        self._controller.start()
        return self._enter("active", "")

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter("inactive", "deactivated")

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._controller.reset_estimate()
        return self._enter("unconfigured", "cleaned up")

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter("finalized", "shut down")

    def _answer(self, sample: tuple[Any, ...], now: float, message: JointState) -> None:
        controller, active = self._controller, self._lifecycle == "active"
        if active and self._stale_at == inf and self._sender.unheard():
            return  # the estimator would learn from torques that never acted
        effort = controller.step(*sample)
        if active and controller.fault:
            self._fail(controller.fault)
        elif controller.rejection:
            self._dropped += 1
        else:
            if active:
                self._sender.send(effort)
                self._stale_at = now + self._config["state_timeout"]
            self._accepted, self._accepted_at = self._accepted + 1, now
            if abs(sample[0] - self._plotted_at) > 0.99 * CHORE_PERIOD:
                self._plotted_at = sample[0]
                self._signals.publish(status(controller), controller.estimate, message.header.stamp)

    def _fail(self, cause: str) -> None:
        if self._lifecycle == "active":
            self._enter("inactive", cause, ERROR)
            self.trigger_deactivate()

    def _enter(self, lifecycle: str, cause: str, level: bytes = WARN) -> TransitionCallbackReturn:
        if self._lifecycle == "active":
            self._sender.send([0.0] * self._config.system.inputs)
            self._controller.stop()
        if lifecycle != self._lifecycle:
            self._lifecycle, self._cause, self._level, self._stale_at = lifecycle, cause, level, inf
            if level == ERROR:
                self._last_fault = cause
                self.get_logger().error(f"{cause}; torque is zero until you activate again")
            else:
                self.get_logger().info(f"{lifecycle}: {cause}" if cause else lifecycle)
            self._report()
        return SUCCESS

    def _report(self) -> None:
        now, controller = monotonic(), self._controller
        state, rate = (
            status(controller),
            self._accepted / (self._accepted_at - self._counted_to or inf),
        )
        level, text = (self._level, self._cause) if self._lifecycle != "active" else self._health()
        values = {
            "lifecycle": self._lifecycle,
            "loop rate": f"{rate:.0f} Hz",
            "estimator": state.estimator,
            "last fault": self._last_fault or "none",
            "dropped states": self._dropped,
            **{f"estimate {name}": f"{value:.6g}" for name, value in controller.estimate.items()},
        }
        self._diagnostics.report(level, text or self._lifecycle, values)
        if not self._accepted:
            self._signals.publish(state, controller.estimate, None)
        self._reported_at, self._accepted, self._counted_to = now, 0, self._accepted_at

    def _health(self) -> tuple[bytes, str]:
        if self._stale_at == inf and (topics := self._sender.unheard()):
            return WARN, f"waiting for a subscriber on {', '.join(topics)}"
        if self._stale_at == inf:
            joints = ", ".join(sorted(self._collector.missing))
            return WARN, f"waiting for {joints} on {self._inbox.subscription.topic_name}"
        for (name, value), bounds in zip(
            self._controller.estimate.items(), self._config.bounds, strict=True
        ):
            if value and min(abs(value - bound) for bound in bounds) < 1e-6 * abs(value):
                return WARN, f"the estimate of {name} is at its bound"
        return OK, "in control"

    def _on_setpoint(self, message: Float64MultiArray) -> None:
        setpoint = Parameter("setpoint", Parameter.Type.DOUBLE_ARRAY, list(message.data))
        if not (result := self.set_parameters_atomically([setpoint])).successful:
            self.get_logger().warning(f"refused {result.reason}", throttle_duration_sec=1.0)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._controller.reset_estimate()
        response.success, response.message = True, f"back at {self._controller.estimate}"
        return response

    def _refuse_invalid_transitions(self) -> None:
        """Jazzy's rclpy raises when, say, an active node is activated, and never answers."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change = service.callback

        def answer(request: ChangeState.Request, response: ChangeState.Response) -> Any:
            try:
                return change(request, response)
            except RuntimeError:
                return ChangeState.Response(success=False)

        service.callback = answer


NODE = ControllerNode
