"""What the launch files share. A bad config is refused here, before any node starts."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch_ros.actions import LifecycleNode, Node
from launch_ros.events.lifecycle import ChangeState
from lifecycle_msgs.msg import Transition

from pch_adaptive.config.node import CONTROLLER, PLANT, controller_config, read_section
from pch_adaptive.config.parameter_file import find_config
from pch_adaptive.config.setting import Setting
from pch_adaptive.errors import InputError
from pch_adaptive.simulation.scenario import load_scenario

PACKAGE, PLUGIN = "pch_adaptive", "pch_adaptive.dashboard.plugin.DashboardPlugin"
_ARGUMENTS = {
    "config": "A parameter file, or the name of a shipped one",
    "namespace": "For the nodes and their topics",
    "adaptation": "true or false; by default as in the config",
    "lockstep": "true or false; by default as in the config",
    "rqt": "true opens the dashboard",
    "joint_states": "The driver's topic for states",
    "effort_command": "The driver's topic for commands",
}


def simulated(config: str) -> LaunchDescription:
    """Describe the controller and the simulated plant, by default with this shipped config."""
    return _describe(_simulated_nodes, config=config, lockstep="")


def hardware() -> LaunchDescription:
    """Describe the controller alone: configured, and inactive until the user activates it."""
    topics = {topic: topic for topic in ("joint_states", "effort_command")}
    return _describe(_hardware_nodes, config=None, **topics)


def _describe(
    nodes: Callable[["_Arguments"], list[Any]], **defaults: str | None
) -> LaunchDescription:
    def start(context: LaunchContext) -> list[Any]:
        arguments = _Arguments(context.launch_configurations)
        actions = [*nodes(arguments), arguments.node(Node, executable="pch_markers")]
        if arguments.rqt:
            options = ["--standalone", PLUGIN, "--force-discover"]
            actions.append(
                arguments.node(Node, package="rqt_gui", executable="rqt_gui", arguments=options)
            )
        return actions

    defaults |= {"namespace": "", "adaptation": "", "rqt": "false"}
    declarations = [
        DeclareLaunchArgument(name, default_value=defaults[name], description=description)
        for name, description in _ARGUMENTS.items()
        if name in defaults
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


class _Arguments:
    def __init__(self, given: Mapping[str, str]) -> None:
        self.given, self.path = given, str(find_config(given["config"]))
        parts = f"{given.get('ros_namespace', '')}/{given['namespace']}".split("/")
        self.prefix = "/" + "".join(f"{part}/" for part in parts if part)
        self.rqt = self.switch("rqt", "rqt").get("rqt", False)

    def node(self, kind: type, package: str = PACKAGE, **options: Any) -> Any:
        """Return an action that starts a node in our namespace."""
        return kind(package=package, namespace=self.given["namespace"], output="screen", **options)

    def switch(self, name: str, key: str) -> dict[str, bool]:
        """Return {key: the argument's truth}, or nothing if the argument is empty."""
        return {key: Setting(name, False, "").parse(self.given[name])} if self.given[name] else {}

    def configured(
        self, kind: type, name: str, overrides: Mapping[str, Any], **options: Any
    ) -> Any:
        """Return one of our two nodes. When it exits, the launch ends."""
        parameters = [self.path, dict(overrides)]
        return self.node(
            kind, executable=name, name=name, parameters=parameters, on_exit=_end, **options
        )


def _end(_: Any, context: LaunchContext) -> list[Any]:
    """Shut down once only. A second time makes launch_ros raise, after Ctrl-C."""
    return [] if context.is_shutdown else [Shutdown()]


def _simulated_nodes(arguments: _Arguments) -> list[Any]:
    patience = {"dashboard_timeout": 15.0} if arguments.rqt else {}
    scenario = load_scenario(
        arguments.path,
        arguments.switch("adaptation", "estimator.enabled"),
        arguments.switch("lockstep", "lockstep") | patience,
        arguments.prefix,
    )
    clock = {"use_sim_time": True} if scenario.plant["lockstep"] else {}
    return [
        arguments.configured(Node, CONTROLLER, scenario.overrides[CONTROLLER] | clock),
        arguments.configured(Node, PLANT, scenario.overrides[PLANT]),
    ]


def _hardware_nodes(arguments: _Arguments) -> list[Any]:
    overrides = {"autostart": False, **arguments.switch("adaptation", "estimator.enabled")}
    config = controller_config(
        read_section(arguments.path, arguments.prefix + CONTROLLER, overrides)
    )
    if inf in config["effort_limit"]:
        raise InputError(f"{arguments.path}: effort_limit is not set; give N·m for each motor")
    topics = [(topic, arguments.given[topic]) for topic in ("joint_states", "effort_command")]
    controller = arguments.configured(LifecycleNode, CONTROLLER, overrides, remappings=topics)
    configure = ChangeState(
        lifecycle_node_matcher=matches_action(controller),
        transition_id=Transition.TRANSITION_CONFIGURE,
    )
    return [controller, EmitEvent(event=configure)]
