"""Asking things of another node, without ever waiting for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.commissioning.measurement import Measurement
from pch_adaptive.ros.transport.description import LATCHED
from pch_adaptive.ros.transport.qos import best_effort
from pch_adaptive.topic_names import TRAJECTORY_TOPIC

RETRY_PERIOD = 1.0  # s between requests for parameters that have not come

# A server drops its reply if it has not yet discovered the client, which can be later than the
# client discovers the server. DDS announces clients in the order of their creation. The requests
# for parameters are repeated until they are answered, and their clients come last, so once the
# parameters are here no reply is lost in that way.
_SERVICES = {
    "set_parameters_atomically": SetParametersAtomically,
    "change_state": ChangeState,
    "reset_estimate": Trigger,
    "hold": Trigger,
    "resume": Trigger,
    "guide": Trigger,
    "stiffen": Trigger,
    "weigh_payload": Trigger,
    "commission": Trigger,
    "push": Trigger,
    "reset": Trigger,
    "list_parameters": ListParameters,
    "describe_parameters": DescribeParameters,
    "get_parameters": GetParameters,
}
_READING_SERVICES = ("list_parameters", "describe_parameters", "get_parameters")


@dataclass(frozen=True)
class Report:
    """A node's last entry on /diagnostics."""

    level: bytes
    text: str
    values: Mapping[str, str]
    heard_at: float

    @property
    def is_holding(self) -> bool:
        """Whether it is a controller in a protective stop."""
        return self.values.get("holding") == "yes"

    @property
    def can_hold(self) -> bool:
        """Whether it is a controller with a motor on every joint."""
        return self.values.get("holding", "cannot") != "cannot"

    @property
    def progress(self) -> float | None:
        """The fraction of commissioning that is done, while it goes on."""
        text = self.values.get("progress", "none")
        return None if text == "none" else float(text.removesuffix("%")) / 100

    @property
    def warnings(self) -> list[str]:
        """Those of a controller that stand."""
        return [text for key, text in self.values.items() if key.startswith("warning ")]


class Peer:
    """One run of another node. Requests never block, and a refusal goes to `on_refusal`.

    Attributes:
        parameters: The node's, by key. It is empty until `load_parameters` has been answered.
        measurement: The last result of a controller's commissioning.
        measured: The parameters that state it. They are in force, whatever `parameters` says.
    """

    def __init__(self, node: Node, report: Report, on_refusal: Callable[[str], None]) -> None:
        self.report = report
        self.name = report.values["node"]
        self.parameters: dict[str, Any] = {}
        self.measurement: Measurement | None = None
        self.measured: dict[str, Any] = {}
        self._descriptions: dict[str, str] = {}
        self._node = node
        self._on_refusal = on_refusal
        self._asked_at = -inf
        self._clients = {
            service: node.create_client(kind, f"{self.name}/{service}")
            for service, kind in _SERVICES.items()
        }
        self._subscriptions: list[Any] = []

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile | None = None
    ) -> None:
        """Listen to one of its private topics, by default best-effort so that it never waits."""
        topic = f"{self.name}/{topic}"
        self._subscriptions.append(
            self._node.create_subscription(kind, topic, callback, qos or best_effort(50))
        )

    def follow_measurements(self) -> None:
        """Keep `measurement` and `measured` up to date."""

        def take(message: String) -> None:
            self.measurement, self.measured = Measurement.from_json(message.data)

        self.subscribe(String, "measurement", take, LATCHED)

    def trajectory_publisher(self) -> Any:
        """Return a new publisher on the node's topic for trajectories."""
        return self._node.create_publisher(JointTrajectory, f"{self.name}/{TRAJECTORY_TOPIC}", 1)

    def description(self, key: str) -> str:
        """Return a parameter's."""
        return self._descriptions.get(key, "")

    def unit(self, key: str) -> str:
        """Return a parameter's unit, which ends its description."""
        description = self.description(key)
        return description.rpartition("[")[2][:-1] if description.endswith("]") else ""

    def set(self, changes: Mapping[str, Any], on_answer: Callable[[], None] = lambda: None) -> None:
        """Change parameters. `on_answer` is called when they have been taken or refused."""

        def on_reply(response: Any) -> None:
            self._on_refusal(response.result.reason)  # an empty one withdraws the last
            on_answer()

        parameters = [Parameter(key, value=changes[key]).to_parameter_msg() for key in changes]
        self._call("set_parameters_atomically", on_reply, parameters=parameters)

    def trigger(self, service: str, then: Callable[[], None] = lambda: None) -> None:
        """Call one of its `Trigger` services, and go on if that succeeds."""

        def on_reply(reply: Any) -> None:
            self._on_refusal("" if reply.success else reply.message)
            if reply.success:
                then()

        self._call(service, on_reply)

    def transition(self, *labels: str, then: Callable[[], None] = lambda: None) -> None:
        """Ask for these lifecycle transitions one after the other, and go on."""

        def on_reply(_: Any) -> None:
            self.transition(*labels[1:], then=then)

        if labels:
            self._call("change_state", on_reply, transition=Transition(label=labels[0]))
        else:
            then()

    def stop(self, then: Callable[[], None] = lambda: None) -> None:
        """Have a controller hold, or else send zero, and go on."""
        if self.report.can_hold:
            self.trigger("hold", then)
        else:
            self.transition("deactivate", then=then)

    def load_parameters(self) -> None:
        """Ask for all the parameters, unless they are here or were asked for just now."""
        if self.parameters or monotonic() < self._asked_at + RETRY_PERIOD:
            return
        if all(self._clients[service].service_is_ready() for service in _READING_SERVICES):
            self._asked_at = monotonic()
            self._call("list_parameters", self._on_names)

    def close(self) -> None:
        """Let go of the node."""
        for client in self._clients.values():
            self._node.destroy_client(client)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._clients.clear()

    def _on_names(self, response: Any) -> None:
        self._call("describe_parameters", self._on_descriptors, names=response.result.names)

    def _on_descriptors(self, response: Any) -> None:
        self._descriptions = {entry.name: entry.description for entry in response.descriptors}
        self._call("get_parameters", self._on_values, names=list(self._descriptions))

    def _on_values(self, response: Any) -> None:
        values = map(parameter_value_to_python, response.values)
        self.parameters = dict(zip(self._descriptions, values, strict=False))

    def _call(self, service: str, on_reply: Callable[[Any], None], **fields: Any) -> None:
        client = self._clients.get(service)
        if client is None or not client.service_is_ready():
            self._on_refusal(f"{self.name}/{service} does not answer; try again")
            return
        future = client.call_async(client.srv_type.Request(**fields))
        future.add_done_callback(lambda done: on_reply(done.result()))
