"""The path of `pch_controller` from a state to its command, and who else may have the motors."""

import traceback
from collections.abc import Callable
from math import inf
from time import monotonic

from rclpy.node import Node

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.findings import Fault, Finding
from pch_adaptive.loop.handover import Handover
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.measurement.validation import timeout
from pch_adaptive.ros.nodes.connection_check import ConnectionCheck
from pch_adaptive.ros.transport.commands import ON_ARRIVAL, CommandSender
from pch_adaptive.ros.transport.controller_manager import ControllerManager
from pch_adaptive.ros.transport.other_publishers import OtherCommandPublishers
from pch_adaptive.ros.transport.polling import HOUSEKEEPING_PERIOD
from pch_adaptive.ros.transport.servo_gains import ServoGains
from pch_adaptive.ros.transport.states import State, StateFeed
from pch_adaptive.ros.transport.watchdog import Watchdog

MAX_BRAKING_TIME = 1.0  # s, before the arm is handed back
MAX_POSTPONEMENT = 0.005  # s


class Responder:
    """Steps the controller at each state. Commands go out between `begin` and `end`.

    Args:
        node: The controller's.
        config: Likewise.
        controller: It is stopped until `begin`.
        on_state: Takes each state that was accepted, once its command has gone out.

    Attributes:
        states: Where they come from.
        connection: Tells what is wrong between us and the driver.
        answered_at: When the last command went out, or else when `begin` was called.
        dropped: How many states the controller has rejected.
    """

    def __init__(
        self,
        node: Node,
        config: ControllerConfig,
        controller: RealTimeController,
        on_state: Callable[[State], None],
    ) -> None:
        self._logger = node.get_logger()
        self._config = config
        self._controller = controller
        self._on_state = on_state
        self._uses_sim_time = node.get_parameter("use_sim_time").value  # then arrivals tell nothing
        handover = config.handover
        self._manager = (
            ControllerManager(node, handover.manager) if handover.effort_controllers else None
        )
        self._sender = CommandSender(node, config)  # early, so that it is known when states come
        self.states = StateFeed(node, config)
        controller.run_in_real_time(self.states.lateness)
        self._other_commands = OtherCommandPublishers(node, self._sender)
        self._gains: ServoGains | None = None
        if config.command.is_trajectory:
            self._gains = ServoGains(node, config, self._sender.topics[0])
        self.connection = ConnectionCheck(node, config, self.states, self._unheard_topics)
        self._watchdog = Watchdog(node, config.state_timeout)
        self._taking_over: Handover | None = None
        self._has_motors = False  # by a handover, which may be under way
        self._is_switching = False  # a switch may stall the states, and has a timeout of its own
        self._is_active = False
        self._stamp = ON_ARRIVAL  # of the last state that was answered
        self._slack_until = self._failed_at = inf
        self._failure: Finding | None = None  # of a step, since `begin`
        self.answered_at = monotonic()
        self.dropped = 0

    @property
    def is_commanding(self) -> bool:
        """Whether a command has gone out since `begin`."""
        return self._watchdog.is_armed

    def serve(self) -> float:
        """Wait briefly for states, answer the newest, and return the time.

        Raises:
            Fault: If a handover fails, or if the arm has to be handed back after a failed step.
        """
        now = self._serve_states()
        if self._failure and self._has_motors:
            raise Fault(self._failure.code, self._failure.text)
        if self._taking_over and self._taking_over.is_done(now):
            self._taking_over, self._is_switching = None, False
            self._controller.take_over()
            for name in self._config.handover.effort_controllers:
                self._logger.info(f"{name} is active")
        return now

    def postponement(self) -> float:
        """Return for how long other work should wait, since half of this period has gone."""
        return MAX_POSTPONEMENT if monotonic() > self._slack_until else 0.0

    def keep_house(self) -> None:
        """Repeat a zero, read the clock and choose the rate. Call it after the node's callbacks."""
        self._sender.repeat_zero()
        self._watchdog.read_clock()
        self.states.keep_most(bool(self._controller.experiment))

    def conflict(self, now: float, look: bool = False) -> Finding | None:
        """Return why we must not command beside another node. It may `look` for one now."""
        self._other_commands.poll(now, look)
        if self._gains:
            self._gains.poll(now)
        return self._conflict(now) if self._config.supervision.action == "stop" else None

    def begin(self) -> None:
        """Start the controller from where the mechanism is, and not from where it was."""
        self.states.discard()
        self._controller.start()
        self._is_active, self.answered_at = True, monotonic()
        self._failure, self._failed_at = None, inf

    def end(self, cause: str) -> None:
        """Hand the arm back, and then send zeros. After a fault the zeros come first."""
        controller = self._controller
        if has_stopped := controller.mode == "off":
            self._send_last_zeros()
        if failure := self.hand_back():
            self._logger.error(failure)
        if not has_stopped:
            controller.stop(cause)
            self._send_last_zeros()
        if self._manager and not failure:
            controller.hand_over()
        self._watchdog.disarm()
        self._is_active = self._has_motors = False

    def hand_back(self) -> str:
        """Brake, and go on holding until the other controller does. Return any failure."""
        if not (self._manager and self._has_motors):
            return ""
        controller, began = self._controller, monotonic()
        if self._config.dynamics.is_fully_actuated and not self._taking_over:
            controller.hold("handing back")
            while controller.is_braking and monotonic() < began + MAX_BRAKING_TIME:
                self._serve_states()
        handover = Handover(self._config.handover, self._manager, False, monotonic())
        self._is_switching = True
        try:
            while not handover.is_done(self._serve_states()):
                self._sender.repeat_zero()
        except Fault as fault:
            return str(fault)
        finally:
            self._taking_over, self._is_switching = None, False
        self._has_motors = False
        self._logger.info("handed the arm back")
        return ""

    def send_zeros(self) -> None:
        """Begin the zeros again, because they have not acted."""
        self._sender.begin_zeros()

    def close(self) -> None:
        """See that the last zeros arrive."""
        self._sender.finish()
        if self._manager:
            self._manager.close()

    def warnings(self, now: float) -> list[Finding | None]:
        """Return those about other publishers and about our own timing. Some are None."""
        others, states = self._other_commands, self.states
        warnings = [self._conflict(now) or others.warning(), states.others.warning(now)]
        if self._is_active:
            warnings += [states.warning, self._watchdog.warning(now)]
        return warnings

    def awaited(self) -> str:
        """Return what keeps the commands from acting, or ""."""
        if self._taking_over:
            return f"waiting for {self._config.handover.manager} to switch"
        if self._watchdog.is_paused:
            return "the simulator is paused"
        if self.is_commanding:
            return ""
        return self.connection.problem(monotonic(), self._controller.period) or "about to begin"

    def _serve_states(self) -> float:
        """Return the time. If a step raises, coast as if no state had come."""
        try:
            return self._take_state()
        except Exception as error:
            self._logger.error(traceback.format_exc(), throttle_duration_sec=5.0)
            text = f"exception in the loop: {error!r}; report it with the traceback from the log"
            self._failure, now = Finding("internal_error", text), monotonic()
            self._failed_at = min(self._failed_at, now)
            self._coast(self._failure, now - self._failed_at)
            return now

    def _take_state(self) -> float:
        """A state that is waiting comes before the watchdog. Return the time."""
        states, watchdog = self.states, self._watchdog
        left = watchdog.deadline - monotonic()
        wait = left if 0.0 < left < HOUSEKEEPING_PERIOD else HOUSEKEEPING_PERIOD
        has_state, self._slack_until = states.wait(wait), inf
        if self._is_switching:
            watchdog.extend(monotonic())
        watchdog.note_round(monotonic(), wait)
        if has_state:
            state, is_newest = states.take()
            if is_newest:
                self._answer(state)
            elif self.is_commanding and not self._taking_over:
                self._controller.catch_up(state.reading, self._arrival(state))
            if not (is_newest and self._controller.rejection):
                return monotonic()
        now = monotonic()
        if silence := watchdog.silence(now):
            self._coast(timeout(self._controller.rejection or "states stopped"), silence)
        return now

    def _answer(self, state: State) -> None:
        controller, now = self._controller, monotonic()
        if self._is_active and not self.is_commanding:
            if not self._may_begin(now):
                return  # the estimator would learn from torques that never acted
            if self._manager and not self._has_motors:
                self._taking_over = Handover(self._config.handover, self._manager, True, now)
                self._has_motors = self._is_switching = True
            if self._taking_over or self._config.command.is_trajectory:
                controller.stand_by()  # the effort that holds the arm may show its load
        command = controller.step(*state.reading, arrival=self._arrival(state))
        if controller.rejection:
            self.dropped += 1
            return
        if self._is_active and controller.mode != "off":
            self._stamp = state.stamp.sec, state.stamp.nanosec
            self._send(command)
            if not (self.is_commanding or self._taking_over):
                controller.take_over()
            self._watchdog.feed(now)
            self.answered_at = now
        self._slack_until, self._failed_at = now + controller.period / 2, inf
        self._on_state(state)

    def _send(self, command: Vector) -> None:
        if not self._config.command.is_trajectory:
            self._sender.send(command, self._servo_target())
        elif trajectory := self._controller.servo_trajectory:
            self._sender.send_trajectory(trajectory, self._stamp)
        self._sender.cancel_zeros()

    def _send_last_zeros(self) -> None:
        if self._config.holds_when_off:
            return
        if self.is_commanding or not self._other_commands.listening:  # else it is not our topic
            self._sender.begin_zeros(self._servo_target())

    def _servo_target(self) -> tuple[Vector, Vector] | None:
        return self._controller.servo_target if self._config.driver.has_servo else None

    def _arrival(self, state: State) -> float | None:
        return None if self._uses_sim_time else state.arrival

    def _coast(self, finding: Finding, silence: float) -> None:
        command = self._controller.coast(str(finding), silence)
        if self._controller.is_holding:
            self._send(command)

    def _may_begin(self, now: float) -> bool:
        """Return whether a first command would reach a driver, and be the only one there."""
        conflict = self.conflict(now, look=True)
        is_undecided = self._other_commands.undecided(now) or (
            self._gains and self._gains.is_awaited
        )
        return not (conflict or self._unheard_topics() or is_undecided)

    def _conflict(self, now: float) -> Finding | None:
        return self._other_commands.conflict(now) or (self._gains.mismatch if self._gains else None)

    def _unheard_topics(self) -> list[str]:
        return self._sender.topics_without_subscriber(int(self._other_commands.listening))
