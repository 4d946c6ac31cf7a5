"""Between our settings and ROS parameters."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.node import NodeConfig
from pch_adaptive.config.parameter_file import Entry
from pch_adaptive.config.sections import applies_to
from pch_adaptive.config.setting import Setting
from pch_adaptive.errors import InputError


def entries_of(node: Node, command_line: CommandLine) -> list[Entry]:
    """Return what the command line gives this node. rclpy has seen none of it.

    That includes `use_sim_time`, which is rclpy's own, so it is handed over here.
    """
    warn = node.get_logger().warning
    if command_line.ignored:
        warn(f"ignored '{' '.join(command_line.ignored)}', which is not between --ros-args and --")
    name = node.get_fully_qualified_name()
    entries = [entry for entry in command_line.entries if applies_to(entry.section, name)]
    for entry in command_line.entries:
        if entry.is_typed and entry.section == node.get_name() and entry not in entries:
            warn(f"ignored -p {entry.section}:{entry.key}, since that prefix has no namespace")
    given = {entry.key: entry.value for entry in entries}
    use_sim_time = Setting("use_sim_time", False).parse(given.get("use_sim_time", False))
    node.set_parameters([Parameter("use_sim_time", value=use_sim_time)])
    return entries


def declare(node: Node, config: NodeConfig, apply: Callable[[dict[str, Any]], None]) -> None:
    """Declare every setting. A change goes to `apply`, which may refuse it with `InputError`."""
    settings = config.settings
    for key, setting in settings.items():
        node.declare_parameter(key, _to_ros(config.entries[key]), _descriptor(setting))

    refusals: list[str] = []

    def convert(parameters: list[Parameter]) -> list[Parameter]:
        """rclpy would refuse a wrong type in its own words, so the old value stands in for it."""
        refusals.clear()
        converted = []
        for given in parameters:
            try:
                converted.append(_converted(given, settings))
            except InputError as error:
                refusals.append(str(error))
                converted.append(node.get_parameter(given.name))
        return converted

    def change(parameters: list[Parameter]) -> SetParametersResult:
        if refusals:
            return SetParametersResult(successful=False, reason=refusals[0])
        try:
            apply({given.name: given.value for given in parameters if given.name in settings})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_pre_set_parameters_callback(convert)
    node.add_on_set_parameters_callback(change)


def _descriptor(setting: Setting) -> ParameterDescriptor:
    return ParameterDescriptor(
        description=setting.description + (f" [{setting.unit}]" if setting.unit else ""),
        additional_constraints=setting.constraint,
        read_only=not setting.live,
        dynamic_typing=bool(setting.count) or setting.may_be_list,
    )


def _converted(parameter: Parameter, settings: Mapping[str, Setting]) -> Parameter:
    """Turn 40 and "5e-06" into doubles, before rclpy checks the type."""
    if parameter.name not in settings:  # it is rclpy's
        return parameter
    return Parameter(parameter.name, value=_to_ros(settings[parameter.name].parse(parameter.value)))


def _to_ros(value: Any) -> Any:
    """Return a setting's value as ROS takes it. An empty list would have no type there."""
    return (list(value) or [""]) if isinstance(value, tuple) else value
