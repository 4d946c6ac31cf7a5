"""Following a controller and its plant from another process, through what any tool can see."""

import os
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from math import isfinite, nan
from time import monotonic
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from rcl_interfaces.msg import Log, ParameterEvent
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.core.arrays import Vector
from pch_adaptive.ros.remote.peer import Peer, Report
from pch_adaptive.ros.transport.polling import Callbacks
from pch_adaptive.ros.transport.qos import best_effort
from pch_adaptive.topic_names import topics_under

SILENCE_TIMEOUT = 2.0  # s without a diagnostic, after which a node counts as gone
MAX_POLL_SECONDS = 0.05
UNKNOWN_FORCE = (nan, nan, nan)


class Snapshot(NamedTuple):
    """A state of the controller's, with its latest numbers. An undriven joint's effort is NaN."""

    time: float
    position: Vector
    velocity: Vector
    effort: Vector
    estimate: dict[str, float]
    desired_energy: float
    error: Vector
    external_force: Vector = UNKNOWN_FORCE

    @property
    def reference(self) -> Vector:
        """Where the joints should be."""
        return [position - error for position, error in zip(self.position, self.error, strict=True)]


class Event(NamedTuple):
    """A line of the controller's log. Its level is "info", "warning" or "error"."""

    time: float
    level: str
    text: str


class Loss(NamedTuple):
    """A controller has fallen silent while it was active. These are its last torques by joint."""

    name: str
    torques: dict[str, float]


class Remote:
    """Finds a controller by its diagnostics, and finds it again after a restart.

    Args:
        node: Ours. By default one is made, in a context of its own that `close` ends.
        namespace: The only one to look in. By default any will do.
        prefer: A namespace whose controller is worth waiting a moment for.

    Attributes:
        chosen: The name of the controller to follow, if several are running.
        controller: That one, while it runs.
        plant: The simulated plant in its namespace, if there is one.
        snapshots: Those that have come and have not been consumed.
        refusals: Likewise.
        events: Likewise.
        loss: Of the chosen controller, until it is back or another is chosen.
    """

    def __init__(
        self, node: Node | None = None, namespace: str | None = None, prefer: str = "/"
    ) -> None:
        self.chosen = ""
        self.controller: Peer | None = None
        self.plant: Peer | None = None
        self.snapshots: deque[Snapshot] = deque(maxlen=1000)
        self.refusals: deque[str] = deque(maxlen=10)
        self.events: deque[Event] = deque(maxlen=100)
        self.loss: Loss | None = None
        self._last_effort: Vector = ()

        node = self._node = node or _private_node()
        self._namespace = namespace
        self._preferred_namespace = prefer
        self._preference_ends_at = monotonic() + SILENCE_TIMEOUT
        self._callbacks = Callbacks(node)
        self._reports: dict[str, Report] = {}
        self._listening = False
        self._estimate: dict[str, float] = {}
        self._desired_energy = nan
        self._error: Vector = ()
        self._force = UNKNOWN_FORCE
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, best_effort(50))
        node.create_subscription(ParameterEvent, "/parameter_events", self._on_change, 100)
        node.create_subscription(Log, "/rosout", self._on_log, best_effort(100))

    @property
    def ready(self) -> bool:
        """Whether a controller is being followed, and its parameters are known."""
        return self._listening

    @property
    def unknown(self) -> list[str]:
        """The names of the estimates."""
        return list(self._estimate)

    @property
    def truth(self) -> Mapping[str, Any]:
        """The simulated plant's parameters as they act now, or nothing if there is none."""
        if not (self.plant and self.plant.parameters):
            return {}
        is_loaded = self.plant.report.values.get("load") != "absent"
        return self.plant.parameters | ({} if is_loaded else {"model.payload_mass": 0.0})

    def running(self, role: str = CONTROLLER, namespace: str | None = None) -> list[str]:
        """Return the names of the nodes with this role that have been heard from lately."""
        return sorted(
            name
            for name, report in self._reports.items()
            if report.values["role"] == role and namespace in (None, _namespace_of(name))
        )

    def poll(self) -> None:
        """Take in what has arrived, without waiting."""
        deadline = monotonic() + MAX_POLL_SECONDS
        try:
            while self._callbacks.run_ready() and monotonic() < deadline:
                pass
        except Exception:
            if self._node.context.ok():
                raise
            return  # rqt's handler of Ctrl-C has ended every context, and the window will follow
        self._forget_silent_nodes()
        self.chosen = self.chosen or self._first_choice()  # never move on to another rig unasked
        self._follow_controller()
        plants = self.running(PLANT, _namespace_of(self.chosen))
        self.plant = self._peer_for(plants[0] if plants else "", self.plant)

    def close(self) -> None:
        """End our node and its context."""
        if self._node.context.ok():
            self._node.destroy_node()
            with suppress(RuntimeError):  # rqt's handler of Ctrl-C may be ending it just now
                self._node.context.shutdown()

    def _forget_silent_nodes(self) -> None:
        oldest = monotonic() - SILENCE_TIMEOUT
        self._reports = {
            name: report for name, report in self._reports.items() if report.heard_at > oldest
        }

    def _first_choice(self) -> str:
        """Return the controller to begin with, or "" if there is none yet."""
        if self._preferred_namespace != "/":
            if preferred := self.running(CONTROLLER, self._preferred_namespace):
                return preferred[0]
            if monotonic() < self._preference_ends_at:
                return ""
        return next(iter(self.running(CONTROLLER, self._namespace)), "")

    def _follow_controller(self) -> None:
        controller = self._peer_for(self.chosen, self.controller)
        if controller or (self.loss and self.loss.name != self.chosen):
            self.loss = None
        elif (last := self.controller) and last.report.values["lifecycle"] == "active":
            efforts = zip(last.parameters.get("joints", ()), self._last_effort, strict=False)
            self.loss = Loss(last.name, {joint: u for joint, u in efforts if isfinite(u)})
        if controller is not self.controller:
            self._last_effort = ()
            self.controller = controller
            self.snapshots.clear()
            self._listening = False
            self._estimate = {}
        if controller and controller.parameters and not self._listening:
            self._listen(controller)

    def _peer_for(self, name: str, peer: Peer | None) -> Peer | None:
        """Return `peer` if it is still this run of this node, or else a new one or None."""
        report = self._reports.get(name)
        if peer and not (report and report.values["started"] == peer.report.values["started"]):
            peer.close()
            peer = None
        if report:
            peer = peer or Peer(self._node, report, self.refusals.append)
            peer.report = report
            peer.load_parameters()
        return peer

    def _listen(self, controller: Peer) -> None:
        parameters = controller.parameters
        unknown = filter(None, parameters["estimator.unknown"])  # ROS has [""] for an empty list
        self._estimate = {name: parameters[f"model.{name}"] for name in unknown}
        self._desired_energy = nan
        self._error = ()
        names = list(self._estimate)
        for name, topic in zip(names, topics_under("estimate", names), strict=True):
            controller.subscribe(Float64, topic, partial(self._on_estimate, name))
        controller.subscribe(Float64, "desired_energy", self._on_desired_energy)
        controller.subscribe(JointState, "tracking_error", self._on_error)
        controller.subscribe(WrenchStamped, "external_wrench", self._on_wrench)
        controller.subscribe(JointState, "state", self._on_state)
        controller.follow_measurements()
        self._listening = True

    def _on_report(self, message: DiagnosticArray) -> None:
        for entry in message.status:
            values = {pair.key: pair.value for pair in entry.values}
            if values.get("role") in (CONTROLLER, PLANT) and {"node", "started"} <= set(values):
                report = Report(entry.level, entry.message, values, heard_at=monotonic())
                self._reports[values["node"]] = report

    def _on_change(self, event: ParameterEvent) -> None:
        for peer in (self.controller, self.plant):
            if peer and peer.parameters and peer.name == event.node:
                for changed in event.changed_parameters:
                    peer.parameters[changed.name] = parameter_value_to_python(changed.value)

    def _on_log(self, line: Log) -> None:
        if f"/{line.name.replace('.', '/')}" == self.chosen:
            level = {Log.INFO: "info", Log.WARN: "warning"}.get(line.level, "error")
            self.events.append(Event(line.stamp.sec, level, line.msg))

    def _on_estimate(self, name: str, message: Float64) -> None:
        self._estimate[name] = message.data

    def _on_desired_energy(self, message: Float64) -> None:
        self._desired_energy = message.data

    def _on_error(self, error: JointState) -> None:
        self._error = error.position

    def _on_wrench(self, message: WrenchStamped) -> None:
        force = message.wrench.force
        self._force = (force.x, force.y, force.z)

    def _on_state(self, state: JointState) -> None:
        stamp = state.header.stamp
        self._last_effort = state.effort
        is_active = self.controller and self.controller.report.values["lifecycle"] == "active"
        snapshot = Snapshot(
            time=stamp.sec + 1e-9 * stamp.nanosec or monotonic(),
            position=state.position,
            velocity=state.velocity,
            effort=state.effort,
            estimate=dict(self._estimate),
            desired_energy=self._desired_energy,
            error=self._error or [0.0] * len(state.position),
            external_force=self._force if is_active else UNKNOWN_FORCE,
        )
        self.snapshots.append(snapshot)


def _private_node() -> Node:
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    return Node(f"pch_view_{os.getpid()}", context=context, start_parameter_services=False)


def _namespace_of(name: str) -> str:
    return name.rpartition("/")[0] or "/"
