"""Quality of service: our defaults, and the user's `qos_overrides.*`."""

import re
from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from pch_adaptive.config.parameter_file import Entry
from pch_adaptive.config.setting import POSITIVE, Setting
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.topic_names import COMMAND_TOPIC, STATE_TOPIC

QOS_PREFIX = "qos_overrides."
USERS_OVERRIDE = "A QoS override"  # the description of one that the user gave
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
_POLICIES = ("depth", *_NAMED_POLICIES)
_PLAIN_NAME = re.compile(rf"/?({STATE_TOPIC}|{COMMAND_TOPIC}(/[A-Za-z_]\w*)*)", re.ASCII)


def best_effort(depth: int) -> QoSProfile:
    """Return the profile that matches every publisher, and that none has to wait for."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class QosOverrides:
    """Declares the user's overrides where rclpy will look, so make it before the topics.

    rclpy knows a topic by its full name, after namespace and remapping. An override that is meant
    for this node alone may give the plain name instead, and then follows both.
    """

    def __init__(self, node: Node, entries: Iterable[Entry]) -> None:
        self._node = node
        self._own_keys: list[str] = []
        values: dict[str, Any] = {}
        for entry in entries:
            if entry.key.startswith(QOS_PREFIX):
                values |= self._take(entry)
        descriptor = ParameterDescriptor(description=USERS_OVERRIDE, read_only=True)
        for key, value in values.items():
            node.declare_parameter(key, value, descriptor)

    def check(self) -> None:
        """Refuse an override of our own that names none of the topics. rclpy would ignore it."""
        endpoints = [f"{each.topic_name}.publisher" for each in self._node.publishers]
        endpoints += [f"{each.topic_name}.subscription" for each in self._node.subscriptions]
        for key in self._own_keys:
            endpoint = key.removeprefix(QOS_PREFIX).rpartition(".")[0]
            if endpoint not in endpoints:
                raise InputError(f"{key}: no such topic here; {suggest(endpoint, endpoints)}")

    def _take(self, entry: Entry) -> dict[str, Any]:
        """Return the key with the topic's full name and its value, unless it is another node's."""
        topic, _, rest = entry.key.removeprefix(QOS_PREFIX).partition(".")
        is_own = entry.is_typed or not entry.is_shared
        is_plain = _PLAIN_NAME.fullmatch(topic) and (is_own or not topic.startswith("/"))
        if is_plain and not self._is_driver_topic(topic):
            topic = self._node.resolve_topic_name(topic.lstrip("/"))
        elif not (is_own or self._is_driver_topic(topic)):
            return {}
        key = f"{QOS_PREFIX}{topic}.{rest}"
        if is_own:
            self._own_keys.append(key)
        elif key.rpartition(".")[2] not in _POLICIES:
            return {}
        return {key: _setting(entry.key).parse(entry.value)}

    def _is_driver_topic(self, topic: str) -> bool:
        resolve = self._node.resolve_topic_name
        is_one_motors = topic.startswith(resolve(COMMAND_TOPIC, only_expand=True) + "/")
        return is_one_motors or topic in (resolve(STATE_TOPIC), resolve(COMMAND_TOPIC))


def _setting(key: str) -> Setting:
    policy = key.rpartition(".")[2]
    if policy not in _POLICIES:
        raise InputError(f"{key}: no such policy; {suggest(policy, _POLICIES)}")
    if policy == "depth":
        return Setting(key, 1, rule=POSITIVE)
    kinds = (kind.name for kind in _NAMED_POLICIES[policy])
    return Setting(key, "", choices=tuple(kind.lower() for kind in kinds if kind != "UNKNOWN"))
