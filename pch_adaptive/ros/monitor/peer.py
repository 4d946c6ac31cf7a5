"""Asking things of another node, without ever waiting for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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
from std_srvs.srv import Trigger

from pch_adaptive.ros.transport.polling import best_effort

REFRESH = 1.0  # s between requests for parameters that have not come


@dataclass(frozen=True)
class Report:
    """A node's last entry on /diagnostics."""

    level: bytes
    text: str
    values: Mapping[str, str]
    heard_at: float


class Peer:
    """One run of another node. Requests never block; a refusal goes to `refused`."""

    def __init__(self, node: Node, report: Report, refused: Callable[[str], None]) -> None:
        self.report, self.name, self._refused = report, report.values["node"], refused
        self.parameters: dict[str, Any] = {}
        self.descriptions: dict[str, str] = {}
        self._node, self._asked_at = node, -REFRESH
        services = {
            "list_parameters": ListParameters,
            "describe_parameters": DescribeParameters,
            "get_parameters": GetParameters,
            "set_parameters_atomically": SetParametersAtomically,
            "change_state": ChangeState,
            "reset_estimate": Trigger,
            "push": Trigger,
        }
        self._clients = {n: node.create_client(k, f"{self.name}/{n}") for n, k in services.items()}
        self._subscriptions: list[Any] = []

    def subscribe(self, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        """Listen to one of the node's private topics, best-effort so that it never waits for us."""
        topic = f"{self.name}/{topic}"
        self._subscriptions.append(
            self._node.create_subscription(kind, topic, callback, best_effort(50))
        )

    def unit(self, key: str) -> str:
        """Return a parameter's unit, which ends its description."""
        description = self.descriptions.get(key, "")
        return description.rpartition("[")[2][:-1] if description.endswith("]") else ""

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change parameters."""
        parameters = [Parameter(key, value=changes[key]).to_parameter_msg() for key in changes]

        def check(response: Any) -> None:
            if not response.result.successful:
                self._refused(response.result.reason)

        self._call("set_parameters_atomically", check, parameters=parameters)

    def trigger(self, service: str) -> None:
        """Call `reset_estimate` or `push`."""
        self._call(service, lambda _: None)

    def transition(self, *labels: str) -> None:
        """Ask for these lifecycle transitions, one after the other."""
        if labels:
            rest = labels[1:]
            self._call(
                "change_state",
                lambda _: self.transition(*rest),
                transition=Transition(label=labels[0]),
            )

    def load(self) -> None:
        """Ask for all the parameters, unless they are here or were asked for just now."""

        def listed(response: Any) -> None:
            self._call("describe_parameters", described, names=response.result.names)

        def described(response: Any) -> None:
            self.descriptions = {entry.name: entry.description for entry in response.descriptors}
            self._call("get_parameters", got, names=list(self.descriptions))

        def got(response: Any) -> None:
            values = map(parameter_value_to_python, response.values)
            self.parameters = dict(zip(self.descriptions, values, strict=False))

        due = not self.parameters and monotonic() > self._asked_at + REFRESH
        if due and all(
            self._clients[f"{n}_parameters"].service_is_ready() for n in ("list", "describe", "get")
        ):
            self._asked_at = monotonic()
            self._call("list_parameters", listed)

    def close(self) -> None:
        """Let go of the node."""
        for client in self._clients.values():
            self._node.destroy_client(client)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._clients.clear()

    def _call(self, service: str, then: Callable[[Any], None], **fields: Any) -> None:
        client = self._clients.get(service)
        if client is None or not client.service_is_ready():
            self._refused(f"{self.name}/{service} does not answer; try again")
        else:
            future = client.call_async(client.srv_type.Request(**fields))
            future.add_done_callback(lambda done: then(done.result()))
