"""Between our settings and ROS parameters."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, HistoryPolicy, ReliabilityPolicy

from pch_adaptive.config.node import Config
from pch_adaptive.config.parameter_file import read_assignment, read_parameters
from pch_adaptive.config.setting import POSITIVE, Setting
from pch_adaptive.errors import InputError, suggest

_POLICIES = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
}


class Sources:
    """The parameter files and assignments of a command line.

    We read them in rcl's place. It would drop a misspelt key in silence, and refuse [0, 0.5].

    Attributes:
        others: The arguments that are left for rcl.
    """

    def __init__(self, arguments: list[str]) -> None:
        self.others: list[str] = []
        self._files: list[str] = []
        self._assignments: list[str] = []
        ours = {"--params-file": self._files, "-p": self._assignments, "--param": self._assignments}
        remaining = iter(arguments)
        for argument in remaining:
            if argument not in ours:
                self.others.append(argument)
            elif value := next(remaining, ""):
                ours[argument].append(value)
            else:
                raise InputError(f"{argument} has no value; give one after it")

    def read(self, node: Node) -> dict[str, Any]:
        """Return what applies to this node. Later files win, and assignments over any file."""
        given: dict[str, Any] = {}
        for path in self._files:
            given |= read_parameters(path, node.get_fully_qualified_name())
        for key, value in map(read_assignment, self._assignments):
            target, _, key = key.rpartition(":")
            if target in ("", node.get_name()):
                given[key] = value
        _pass_on_to_rclpy(node, given)
        return given


def _pass_on_to_rclpy(node: Node, given: Mapping[str, Any]) -> None:
    simulated = Setting("use_sim_time", False, "").parse(given.get("use_sim_time", False))
    node.set_parameters([Parameter("use_sim_time", value=simulated)])
    for key in (key for key in given if key.startswith("qos_overrides.")):
        policy = key.rpartition(".")[2]
        if policy == "depth":
            setting = Setting(key, 1, "", rule=POSITIVE)
        elif policy in _POLICIES:
            names = tuple(kind.name.lower() for kind in _POLICIES[policy] if kind.name != "UNKNOWN")
            setting = Setting(key, "", "", choices=names)
        else:
            raise InputError(f"{key}: no such policy; {suggest(policy, ['depth', *_POLICIES])}")
        descriptor = ParameterDescriptor(description="A QoS override", read_only=True)
        node.declare_parameter(key, setting.parse(given[key]), descriptor)


def check_qos_overrides(node: Node) -> None:
    """Refuse an override that names none of the node's topics, which rclpy would ignore."""
    ends = [f"{end.topic_name}.publisher" for end in node.publishers]
    ends += [f"{end.topic_name}.subscription" for end in node.subscriptions]
    for key in node.get_parameters_by_prefix("qos_overrides"):
        if (end := key.rpartition(".")[0]) not in ends:
            raise InputError(f"qos_overrides.{key}: no such topic here; {suggest(end, ends)}")


def declare(node: Node, config: Config, apply: Callable[[dict[str, Any]], None]) -> None:
    """Declare every setting. A change goes to `apply`, which may refuse it with `InputError`."""
    settings = config.settings
    for key, setting in settings.items():
        descriptor = ParameterDescriptor(
            description=setting.description + (f" [{setting.unit}]" if setting.unit else ""),
            additional_constraints=setting.constraint,
            read_only=not setting.live,
        )
        node.declare_parameter(key, to_ros(config[key]), descriptor)

    def convert(parameters: list[Parameter]) -> list[Parameter]:
        """Turn 40 and "5e-06" into doubles, before rclpy checks the type."""
        converted = list(parameters)
        for place, given in enumerate(parameters):
            with suppress(KeyError, InputError):
                value = settings[given.name].parse(given.value)
                converted[place] = Parameter(given.name, value=to_ros(value))
        return converted

    def change(parameters: list[Parameter]) -> SetParametersResult:
        try:
            apply({given.name: given.value for given in parameters if given.name in settings})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_pre_set_parameters_callback(convert)
    node.add_on_set_parameters_callback(change)


def to_ros(value: Any) -> Any:
    """Return a setting's value as ROS takes it. An empty list would have no type there."""
    return (list(value) or [""]) if isinstance(value, tuple) else value
