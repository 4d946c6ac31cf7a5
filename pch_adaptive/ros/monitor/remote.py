"""Following a controller and its plant from another process, through what any tool can see."""

import os
from collections import deque
from functools import partial
from math import nan
from time import monotonic
from typing import NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterEvent
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.core.algebra import Vector
from pch_adaptive.ros.monitor.peer import Peer, Report
from pch_adaptive.ros.transport.polling import Callbacks, best_effort

SILENCE = 2.0  # s without a diagnostic, after which a node counts as gone


class Sample(NamedTuple):
    """A state of the controller's, with its latest numbers. An undriven joint's effort is NaN."""

    time: float
    position: Vector
    velocity: Vector
    effort: Vector
    estimate: dict[str, float]
    desired_energy: float


class Remote:
    """Finds a controller by its diagnostics, and finds it again after a restart.

    Args:
        node: Ours. By default one is made, in a context of its own that `close` ends.
        namespace: The only one to look in. Default: any.
        prefer: A namespace whose controller is worth waiting a moment for.

    Attributes:
        preferred: The name of the controller to follow, if several are running.
        samples: Not yet consumed.
        refusals: Not yet consumed.
    """

    def __init__(
        self, node: Node | None = None, namespace: str | None = None, prefer: str = "/"
    ) -> None:
        if node is None:
            context = rclpy.Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            node = Node(f"pch_view_{os.getpid()}", context=context, start_parameter_services=False)
        self._node, self._namespace, self._callbacks = node, namespace, Callbacks(node)
        self._reports: dict[str, Report] = {}
        self._numbers: dict[str, float] = {}
        self.controller: Peer | None = None
        self.plant: Peer | None = None
        self.preferred, self._prefer, self._settle_at = "", prefer, monotonic() + SILENCE
        self.samples: deque[Sample] = deque(maxlen=1000)
        self.refusals: deque[str] = deque(maxlen=10)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, best_effort(50))
        node.create_subscription(ParameterEvent, "/parameter_events", self._on_change, 100)

    @property
    def ready(self) -> bool:
        """Whether a controller is being followed, and its parameters are known."""
        return bool(self.controller and self._numbers)

    @property
    def unknown(self) -> list[str]:
        """The names of the estimates."""
        return [topic.partition("/")[2] for topic in self._numbers if "/" in topic]

    def running(self, role: str = CONTROLLER, namespace: str | None = None) -> list[str]:
        """Return the names of the nodes with this role that have been heard from lately."""
        return sorted(
            name
            for name, report in self._reports.items()
            if report.values["role"] == role and namespace in (None, _namespace(name))
        )

    def poll(self) -> None:
        """Take in what has arrived, without waiting."""
        deadline = monotonic() + 0.05
        while self._callbacks.run_ready() and monotonic() < deadline:
            pass
        self._reports = {
            n: r for n, r in self._reports.items() if monotonic() < r.heard_at + SILENCE
        }
        names = self.running(CONTROLLER, self._namespace)
        if self._prefer != "/" and (near := self.running(CONTROLLER, self._prefer)):
            names = near
        elif self._prefer != "/" and monotonic() < self._settle_at:
            names = []
        if not self.preferred and names:  # never move on to another rig unasked
            self.preferred = names[0]
        controller = self._follow(self.controller, self.preferred)
        if controller is not self.controller:
            self.controller, self._numbers = controller, {}
            self.samples.clear()
        plants = self.running(PLANT, _namespace(self.preferred))
        self.plant = self._follow(self.plant, plants[0] if plants else "")
        if controller and controller.parameters and not self._numbers:
            self._listen(controller)

    def close(self) -> None:
        """End our node and its context."""
        if self._node.context.ok():
            self._node.destroy_node()
            self._node.context.shutdown()

    def _follow(self, peer: Peer | None, name: str) -> Peer | None:
        report = self._reports.get(name)
        if peer and not (report and report.values["started"] == peer.report.values["started"]):
            peer.close()
            peer = None
        if report:
            peer = peer or Peer(self._node, report, self.refusals.append)
            peer.report = report
            peer.load()
        return peer

    def _listen(self, controller: Peer) -> None:
        parameters = controller.parameters
        guesses = {n: parameters[f"model.{n}"] for n in parameters["estimator.unknown"] if n}
        self._numbers = {f"estimate/{name}": guess for name, guess in guesses.items()}
        self._numbers["desired_energy"] = nan
        for topic in self._numbers:
            controller.subscribe(Float64, topic, partial(self._on_number, topic))
        controller.subscribe(JointState, "state", self._on_state)

    def _on_report(self, message: DiagnosticArray) -> None:
        for entry in message.status:
            values = {pair.key: pair.value for pair in entry.values}
            if values.get("role") in (CONTROLLER, PLANT) and {"node", "started"} <= set(values):
                self._reports[values["node"]] = Report(
                    entry.level, entry.message, values, monotonic()
                )

    def _on_change(self, event: ParameterEvent) -> None:
        for peer in (self.controller, self.plant):
            if peer and peer.parameters and peer.name == event.node:
                for changed in event.changed_parameters:
                    peer.parameters[changed.name] = parameter_value_to_python(changed.value)

    def _on_number(self, topic: str, message: Float64) -> None:
        self._numbers[topic] = message.data

    def _on_state(self, state: JointState) -> None:
        stamp = state.header.stamp
        time = stamp.sec + 1e-9 * stamp.nanosec or monotonic()
        *estimates, energy = self._numbers.values()
        estimate = dict(zip(self.unknown, estimates, strict=True))
        self.samples.append(
            Sample(time, state.position, state.velocity, state.effort, estimate, energy)
        )


def _namespace(name: str) -> str:
    return name.rpartition("/")[0] or "/"
