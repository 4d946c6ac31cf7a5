"""What the nodes tell about themselves."""

from array import array
from collections.abc import Mapping
from math import inf, isfinite, nan
from time import monotonic, time_ns

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Header

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.loop.status import Status
from pch_adaptive.ros.transport.cdr import float64_bytes
from pch_adaptive.topic_names import topics_under

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR
REPORT_PERIOD = 0.2  # s


class Diagnostics:
    """A node's entry on /diagnostics. The dashboard finds it by `role`, `node` and `started`."""

    def __init__(self, node: Node, role: str, system_name: str) -> None:
        name = node.get_fully_qualified_name()
        self._clock = node.get_clock()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._identity = {"role": role, "node": name, "started": time_ns()}
        self._status = DiagnosticStatus(name=name.lstrip("/"), hardware_id=system_name)
        self._message = DiagnosticArray(status=[self._status])
        self._reported_at = -inf

    def is_due(self, now: float) -> bool:
        """Return whether the last report is a period old, by the monotonic clock."""
        return now >= self._reported_at + REPORT_PERIOD

    def report(self, level: bytes, text: str, values: Mapping[str, object]) -> None:
        """Publish the entry."""
        entries = {**values, **self._identity}
        self._status.level = level
        self._status.message = text
        self._status.values = [KeyValue(key=key, value=str(entries[key])) for key in entries]
        self._message.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(self._message)
        self._reported_at = monotonic()

    def flush(self) -> None:
        """Give the last entry a moment to arrive."""
        self._publisher.wait_for_all_acked(Duration(seconds=0.2))


class RateMeter:
    """Counts events, and tells their rate since it was last asked."""

    def __init__(self) -> None:
        self._count = 0
        self._since = self._latest = monotonic()

    def tick(self, now: float) -> None:
        """Count one event."""
        self._count += 1
        self._latest = now

    def take(self) -> float:
        """Return the rate in Hz, and start counting again."""
        rate = self._count / (self._latest - self._since or inf)
        self._count = 0
        self._since = self._latest
        return rate


class PlotTopics:
    """The controller's topics for plotting."""

    def __init__(self, node: Node, config: ControllerConfig) -> None:
        self._driven = config.dynamics.driven
        self._state = JointState(name=config.joints)
        self._state_publisher = node.create_publisher(JointState, "~/state", 10)
        self._error = JointState(name=config.joints)
        self._error_publisher = node.create_publisher(JointState, "~/tracking_error", 10)
        self._external = JointState(name=config.joints)
        self._external_publisher = node.create_publisher(JointState, "~/external_effort", 10)
        self._wrench = WrenchStamped(header=Header(frame_id=config.dynamics.frame))
        if config.dynamics.tool:
            self._wrench_publisher = node.create_publisher(WrenchStamped, "~/external_wrench", 10)
        self._design = config.design
        topics = [*topics_under("~/estimate", config.estimator.unknown), "~/desired_energy"]
        self._number_publishers = [node.create_publisher(Float64, topic, 10) for topic in topics]

    def publish_numbers(self, status: Status, estimate: Mapping[str, float]) -> None:
        """Publish each estimate, and H_d."""
        numbers = [*estimate.values(), status.desired_energy]
        for publisher, number in zip(self._number_publishers, numbers, strict=True):
            # A NaN would spoil rqt_plot's axes.
            if isfinite(number) and publisher.get_subscription_count():
                publisher.publish(float64_bytes(number))

    def publish_state(self, status: Status, stamp: Time) -> None:
        """Publish the joints as the model sees them. An undriven joint's effort is NaN."""
        if self._error_publisher.get_subscription_count():
            self._error.header.stamp = stamp
            self._error.position = array("d", self._design.error(status.position, status.reference))
            self._error_publisher.publish(self._error)
        if isfinite(status.external_effort[0]):
            self._publish_external(status, stamp)
        if not self._state_publisher.get_subscription_count():
            return
        efforts = dict(zip(self._driven, status.effort, strict=True))
        self._state.header.stamp = stamp
        self._state.position = array("d", status.position)  # rclpy checks each entry of a list
        self._state.velocity = array("d", status.velocity)
        self._state.effort = array("d", [efforts.get(j, nan) for j in range(len(status.position))])
        self._state_publisher.publish(self._state)

    def _publish_external(self, status: Status, stamp: Time) -> None:
        if self._external_publisher.get_subscription_count():
            self._external.header.stamp = stamp
            self._external.effort = array("d", status.external_effort)
            self._external_publisher.publish(self._external)
        if status.external_wrench and self._wrench_publisher.get_subscription_count():
            force, torque = self._wrench.wrench.force, self._wrench.wrench.torque
            force.x, force.y, force.z, torque.x, torque.y, torque.z = status.external_wrench
            self._wrench.header.stamp = stamp
            self._wrench_publisher.publish(self._wrench)
