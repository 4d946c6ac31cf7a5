"""A node's own parameters, with the URDF from the topic `robot_description` if it has no other."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from pch_adaptive.config.parameter_file import Entry
from pch_adaptive.config.selection import own_parameters
from pch_adaptive.config.system import DESCRIPTION, awaits_description
from pch_adaptive.errors import InputError
from pch_adaptive.ros.transport.polling import Inbox

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POLL_PERIOD = 0.1  # s
REMINDER_PERIOD = 3.0  # s


def given_to(
    node: Node, role: str, entries: list[Entry], should_stop: Callable[[], bool]
) -> dict[str, Any]:
    """Return what `own_parameters` gives this node.

    Raises:
        InterruptedError: If it `should_stop` while it waits.
    """
    given = own_parameters(entries, role, node.get_logger().warning)
    if not awaits_description(given):
        return given
    text = _wait_for_description(node, should_stop)
    entry = Entry(role, DESCRIPTION, text, DESCRIPTION)
    return own_parameters([*entries, entry], role, node.get_logger().warning)


def _wait_for_description(node: Node, should_stop: Callable[[], bool]) -> str:
    inbox = Inbox(node, String, DESCRIPTION, LATCHED, overridable=False)
    reminder_due = monotonic() + REMINDER_PERIOD
    while (message := inbox.receive(POLL_PERIOD)) is None:
        if should_stop():
            node.destroy_node()
            raise InterruptedError
        if monotonic() > reminder_due:
            reminder_due = monotonic() + 10 * REMINDER_PERIOD
            node.get_logger().warning(
                f"waiting for {inbox.topic}: start robot_state_publisher, or set urdf.file"
            )
    inbox.close()
    if not message.data:
        raise InputError(f"{inbox.topic} is empty; publish a URDF there, or set urdf.file")
    return str(message.data)
