"""What the launch files share. A bad config is refused here, before any node starts.

Users copy those files, so `simulated` and `hardware` keep their names and their place.
"""

import posixpath
from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from ament_index_python import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction, Shutdown, TimerAction
from launch.events import matches_action
from launch.logging import get_logger
from launch_ros.actions import LifecycleNode, Node
from launch_ros.events.lifecycle import ChangeState
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.ros_adapters import get_ros_node
from lifecycle_msgs.msg import Transition

from pch_adaptive.check.falling import FALL_WARNING, fall_warning
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.parameter_file import Entry, assigned_entry, find_config, read_entries
from pch_adaptive.config.selection import read_section
from pch_adaptive.config.setting import Setting
from pch_adaptive.config.system import DESCRIPTION, awaits_description
from pch_adaptive.errors import InputError
from pch_adaptive.ros import require_ros
from pch_adaptive.simulation.scenario import load_scenario
from pch_adaptive.topic_names import COMMAND_TOPIC, SERVO_TOPICS, STATE_TOPIC

PACKAGE = "pch_adaptive"
PLUGIN = "pch_adaptive.dashboard.plugin.DashboardPlugin"
STATE_PUBLISHER = "robot_state_publisher"
DRIVER_TOPICS = (STATE_TOPIC, COMMAND_TOPIC, *SERVO_TOPICS)
DASHBOARD_TIMEOUT = 15.0  # s that the plant waits for rqt
SERVICE_POLL_PERIOD = 0.25  # s
_DESCRIPTIONS = {
    "config": "A parameter file, or the name of a shipped one",
    "namespace": "For the nodes and their topics",
    "adaptation": "true or false; by default as in the config",
    "lockstep": "true or false; by default as in the config",
    "rqt": "true opens the dashboard",
    "rviz": "true opens RViz",
    "joint_states": "The driver's topic for states",
    "effort_command": "The driver's topic for commands",
    "position_command": "Its topic for positions, under driver.stiffness",
    "velocity_command": "Its topic for velocities, likewise",
}


def simulated(config: str | None = None) -> LaunchDescription:
    """Describe the controller and the simulated plant, by default with this shipped config."""
    return _describe(_simulated_nodes, config=config, lockstep="")


def hardware() -> LaunchDescription:
    """Describe the controller alone: configured, and inactive until the user activates it."""
    return _describe(_hardware_nodes, config=None, **{topic: topic for topic in DRIVER_TOPICS})


class _Launch:
    """The arguments of one launch, and the actions that follow from them.

    Attributes:
        path: Of the parameter file.
        namespace: That of the nodes, inside any that a parent launch file has pushed.
        inherited: The parameters that a parent launch file sets for all its nodes.
    """

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self.arguments = arguments
        self.path = str(find_config(arguments["config"]))
        pushed = arguments.get("ros_namespace") or "/"
        self.namespace = posixpath.join(pushed, arguments["namespace"])
        self.inherited = _shared_entries(arguments.get("global_params", []))
        self.wants_rqt = bool(self.switch("rqt"))

    def switch(self, argument: str) -> bool | None:
        """Return an argument that is true or false, or None if it is empty."""
        text = self.arguments[argument]
        return Setting(argument, False).parse(text) if text else None

    def override(self, key: str, argument: str) -> dict[str, Any]:
        """Return the parameter that a switch sets, or nothing if it leaves that to the config."""
        value = self.switch(argument)
        return {} if value is None else {key: value}

    def node(self, kind: type, package: str = PACKAGE, **options: Any) -> Any:
        """Return an action that starts a node in our namespace."""
        namespace = self.arguments["namespace"]
        return kind(package=package, namespace=namespace, output="screen", **options)

    def main_node(self, kind: type, name: str, overrides: Mapping[str, Any], **options: Any) -> Any:
        """Return the controller or the plant. When it exits, the launch ends."""
        on_exit = _unless_killed if self.wants_rqt and name == CONTROLLER else _shut_down
        parameters = [self.path, dict(overrides)]
        return self.node(
            kind, executable=name, name=name, parameters=parameters, on_exit=on_exit, **options
        )


def _shared_entries(shared: list[Any]) -> list[Entry]:
    """launch_ros keeps a pair for each `SetParameter`, and a path for a `SetParametersFromFile`."""
    entries = []
    for item in shared:
        is_pair = isinstance(item, tuple)
        entries += [assigned_entry(f"{item[0]}:={item[1]}")] if is_pair else read_entries(item)
    return entries


def _describe(
    main_nodes: Callable[[_Launch], list[Any]], **defaults: str | None
) -> LaunchDescription:
    """Declare the shared arguments and those in `defaults`, and start the nodes from them."""

    def start(context: LaunchContext) -> list[Any]:
        require_ros()
        launch = _Launch(context.launch_configurations)
        return [*main_nodes(launch), *_viewers(launch)]

    defaults |= {"namespace": "", "adaptation": "", "rqt": "false", "rviz": "false"}
    declarations = [
        DeclareLaunchArgument(name, default_value=defaults[name], description=description)
        for name, description in _DESCRIPTIONS.items()
        if name in defaults
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _simulated_nodes(launch: _Launch) -> list[Any]:
    plant_overrides = launch.override("lockstep", "lockstep")
    if launch.wants_rqt:
        plant_overrides["dashboard_timeout"] = DASHBOARD_TIMEOUT
    adaptation = launch.override("estimator.enabled", "adaptation")
    scenario = load_scenario(
        launch.path, adaptation, plant_overrides, launch.namespace, launch.inherited
    )
    clock = {"use_sim_time": True} if scenario.plant.lockstep else {}
    return [
        launch.main_node(Node, CONTROLLER, scenario.overrides[CONTROLLER] | clock),
        launch.main_node(Node, PLANT, scenario.overrides[PLANT]),
        *_rviz(launch, scenario.controller, clock),
    ]


def _hardware_nodes(launch: _Launch) -> list[Any]:
    overrides = {"autostart": False, **launch.override("estimator.enabled", "adaptation")}
    given = read_section(launch.path, CONTROLLER, overrides, launch.namespace, launch.inherited)
    # A URDF from the topic is not here yet, so the node will judge that config itself.
    config = None if awaits_description(given) else ControllerConfig.parse(given)
    if not config:
        is_chosen = "stop.action" in given or given.get("command.type") == "joint_trajectory"
        warning = "" if is_chosen else FALL_WARNING
    elif inf in config.effort_limit:
        raise InputError(f"{launch.path}: effort_limit is not set; give N·m for each motor")
    else:
        warning = fall_warning(config, given)
    if warning:
        get_logger(PACKAGE).warning(warning)
    remappings = [(topic, launch.arguments[topic]) for topic in DRIVER_TOPICS]
    controller = launch.main_node(LifecycleNode, CONTROLLER, overrides, remappings=remappings)
    configure = OpaqueFunction(function=_configure_once_up, args=[controller])
    return [controller, configure, *_rviz(launch, config, {})]


def _configure_once_up(context: LaunchContext, controller: LifecycleNode) -> list[Any]:
    """A node that waits for its URDF has no services yet.

    launch_ros would wait for them in a thread, which Ctrl-C can end with an exception.
    """
    if context.is_shutdown:
        return []
    services = dict(get_ros_node(context).get_service_names_and_types())
    if f"{controller.node_name}/change_state" not in services:
        again = OpaqueFunction(function=_configure_once_up, args=[controller])
        return [TimerAction(period=SERVICE_POLL_PERIOD, actions=[again])]
    configure = ChangeState(
        lifecycle_node_matcher=matches_action(controller),
        transition_id=Transition.TRANSITION_CONFIGURE,
    )
    return [EmitEvent(event=configure)]


def _viewers(launch: _Launch) -> list[Any]:
    viewers = [launch.node(Node, executable="pch_markers")]
    if launch.wants_rqt:
        options = ["--standalone", PLUGIN, "--force-discover"]
        viewers.append(launch.node(Node, "rqt_gui", executable="rqt_gui", arguments=options))
    return viewers


def _rviz(launch: _Launch, config: ControllerConfig | None, clock: dict[str, bool]) -> list[Any]:
    """Return RViz, if it is asked for, and a robot_state_publisher for a URDF from a file.

    With no `config`, the URDF comes from the robot's own robot_state_publisher.
    """
    if not launch.switch("rviz"):
        return []
    publishes = bool(config and config.urdf)
    for package in ["rviz2"] + [STATE_PUBLISHER] * publishes:
        if package not in get_packages_with_prefixes():
            raise InputError(f"rviz:=true needs the ROS package {package}; install it")
    layout = f"{get_package_share_directory(PACKAGE)}/config/robot.rviz"
    arguments = ["-d", layout, "-f", config.dynamics.frame if config else "world"]
    nodes = [
        launch.node(Node, "rviz2", executable="rviz2", arguments=arguments, parameters=[clock])
    ]
    if config and publishes:
        description = {DESCRIPTION: ParameterValue(config.urdf[DESCRIPTION], value_type=str)}
        states = (STATE_TOPIC, launch.arguments.get(STATE_TOPIC, STATE_TOPIC))
        options = {"parameters": [description, clock], "remappings": [states]}
        nodes.append(launch.node(Node, STATE_PUBLISHER, executable=STATE_PUBLISHER, **options))
    return nodes


def _unless_killed(event: Any, context: LaunchContext) -> list[Any]:
    """A killed controller has sent no zero, and the dashboard has to stay to say so."""
    return [] if event.returncode < 0 else _shut_down(event, context)


def _shut_down(_: Any, context: LaunchContext) -> list[Any]:
    """Shut down once only. A second time makes launch_ros raise, after Ctrl-C."""
    return [] if context.is_shutdown else [Shutdown()]
