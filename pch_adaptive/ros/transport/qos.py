"""Quality of service: our defaults, and the user's `qos_overrides.*`."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from pch_adaptive.config.setting import POSITIVE, Setting
from pch_adaptive.errors import InputError, suggest

OVERRIDABLE = QoSOverridingOptions(
    [
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
    ]
)
_NAMED_POLICIES = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
}


def best_effort(depth: int) -> QoSProfile:
    """Return the profile that matches every publisher, and that none has to wait for."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def declare_override(node: Node, key: str, given: Any) -> None:
    """Validate one override, and declare it where rclpy will look when it creates the topic."""
    policy = key.rpartition(".")[2]
    if policy == "depth":
        setting = Setting(key, 1, rule=POSITIVE)
    elif policy in _NAMED_POLICIES:
        kinds = (kind.name for kind in _NAMED_POLICIES[policy])
        setting = Setting(key, "", choices=tuple(k.lower() for k in kinds if k != "UNKNOWN"))
    else:
        raise InputError(f"{key}: no such policy; {suggest(policy, ['depth', *_NAMED_POLICIES])}")
    descriptor = ParameterDescriptor(description="A QoS override", read_only=True)
    node.declare_parameter(key, setting.parse(given), descriptor)


def check_overrides(node: Node) -> None:
    """Refuse an override that names none of the node's topics, which rclpy would ignore."""
    endpoints = [f"{each.topic_name}.publisher" for each in node.publishers]
    endpoints += [f"{each.topic_name}.subscription" for each in node.subscriptions]
    for key in node.get_parameters_by_prefix("qos_overrides"):
        endpoint = key.rpartition(".")[0]
        if endpoint not in endpoints:
            mend = suggest(endpoint, endpoints)
            raise InputError(f"qos_overrides.{key}: no such topic here; {mend}")
