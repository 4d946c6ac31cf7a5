"""What the nodes tell about themselves."""

from collections.abc import Mapping
from math import isfinite, nan
from time import time_ns

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from pch_adaptive.config.node import Config
from pch_adaptive.loop.controller import Status

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
REPORT_PERIOD = 0.2  # s


class Diagnostics:
    """A node's entry on /diagnostics. By `role`, `node` and `started` the dashboard finds it."""

    def __init__(self, node: Node, role: str, system: str) -> None:
        self._clock, name = node.get_clock(), node.get_fully_qualified_name()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._identity = {"role": role, "node": name, "started": time_ns()}
        self._status = DiagnosticStatus(name=name.lstrip("/"), hardware_id=system)
        self._message = DiagnosticArray(status=[self._status])

    def report(self, level: bytes, text: str, values: Mapping[str, object]) -> None:
        """Publish the entry."""
        entries = {**values, **self._identity}
        self._status.level, self._status.message = level, text
        self._status.values = [KeyValue(key=key, value=str(entries[key])) for key in entries]
        self._message.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(self._message)

    def flush(self) -> None:
        """Give the last entry a moment to arrive."""
        self._publisher.wait_for_all_acked(Duration(seconds=0.2))


class Signals:
    """The controller's topics for plotting."""

    def __init__(self, node: Node, config: Config) -> None:
        self._driven = config.mechanism.driven
        self._number, self._state = Float64(), JointState(name=config["joints"])
        self._state_publisher = node.create_publisher(JointState, "~/state", 10)
        topics = [f"~/estimate/{name}" for name in config["estimator.unknown"]]
        self._publishers = [
            node.create_publisher(Float64, topic, 10) for topic in (*topics, "~/desired_energy")
        ]

    def publish(self, status: Status, estimate: Mapping[str, float], stamp: Time | None) -> None:
        """Publish the numbers, and then the state if there is a new one."""
        numbers = *estimate.values(), status.desired_energy
        for publisher, number in zip(self._publishers, numbers, strict=True):
            if isfinite(number):  # a NaN would spoil rqt_plot's axes
                self._number.data = number
                publisher.publish(self._number)
        if stamp and self._state_publisher.get_subscription_count():
            state, n = self._state, len(self._state.name)
            efforts = dict(zip(self._driven, status.effort, strict=True))
            state.header.stamp = stamp
            state.position, state.velocity = status.state[:n], status.state[n:]
            state.effort = [efforts.get(joint, nan) for joint in range(n)]
            self._state_publisher.publish(state)
