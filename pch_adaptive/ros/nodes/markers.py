"""`pch_markers`: the mechanism for RViz and Foxglove, drawn outside the controller's process."""

from collections.abc import Callable, Mapping
from math import hypot
from time import sleep
from typing import Any

from geometry_msgs.msg import Point, Pose, Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.core.dynamics import OutlineInSpace
from pch_adaptive.ros.remote.connection import Remote, Snapshot
from pch_adaptive.ros.remote.drawing import Drawing, with_estimate
from pch_adaptive.ros.remote.peer import Peer
from pch_adaptive.ros.transport.parameters import entries_of

DRAW_PERIOD = 0.05  # s
IDLE_PERIOD = 0.5  # s, while nobody subscribes
LINE_WIDTH_FRACTION = 1 / 40  # of the mechanism's reach
BALL = 0.03  # m
COLOURS = {
    "estimate": ColorRGBA(r=0.12, g=0.47, b=0.71, a=1.0),
    "setpoint": ColorRGBA(r=0.5, g=0.5, b=0.5, a=0.4),
    "target": ColorRGBA(r=0.17, g=0.63, b=0.17, a=0.8),
    "force": ColorRGBA(r=0.84, g=0.15, b=0.16, a=1.0),
}


class MarkersNode(Node):
    """Draws the controller in its namespace as it believes the mechanism to be, and its target."""

    def __init__(self, command_line: CommandLine, _should_stop: Callable[[], bool]) -> None:
        super().__init__("pch_markers")
        entries_of(self, command_line)
        self._remote = Remote(self, self.get_namespace())
        self._publisher = self.create_publisher(MarkerArray, "markers", 1)
        self._drawn: tuple[Peer, Drawing] | None = None

    def spin_once(self) -> None:
        """Publish the latest pose. A planar mechanism lies in the x-z plane."""
        if not self._publisher.get_subscription_count():
            sleep(IDLE_PERIOD)
            return
        sleep(DRAW_PERIOD)
        self._remote.poll()
        if markers := self._latest_markers():
            self._publisher.publish(MarkerArray(markers=markers))

    def close(self, cause: str) -> None:
        """Nothing is left to finish."""

    def _latest_markers(self) -> list[Marker]:
        remote = self._remote
        if not (remote.controller and remote.snapshots):
            return []
        snapshot = remote.snapshots.pop()
        remote.snapshots.clear()
        believed = with_estimate(remote.controller.parameters, snapshot.estimate)
        if not self._drawn or self._drawn[0] is not remote.controller:
            self._drawn = (remote.controller, Drawing(believed))
        drawing = self._drawn[1]
        poses = {"estimate": snapshot.position, "setpoint": snapshot.reference}
        return [
            marker
            for name, pose in poses.items()
            for marker in _markers(name, drawing.frame, drawing.outline_in_space(pose, believed))
        ] + _at_tool(drawing, snapshot, believed)


def _at_tool(drawing: Drawing, snapshot: Snapshot, parameters: Mapping[str, Any]) -> list[Marker]:
    """Return a ball where the tool is pulled to, and an arrow for the external force."""
    if not (tool := drawing.at_tool(snapshot, parameters)):
        return []
    x, y, z = tool.target
    target = Marker(ns="target", type=Marker.SPHERE, pose=Pose(position=Point(x=x, y=y, z=z)))
    target.scale = Vector3(x=BALL, y=BALL, z=BALL)
    arrow = Marker(ns="force", type=Marker.ARROW, scale=Vector3(x=BALL / 3, y=BALL * 2 / 3))
    arrow.points = [Point(x=x, y=y, z=z) for x, y, z in (tool.position, tool.force_tip)]
    for marker in (target, arrow):
        marker.header.frame_id, marker.color = drawing.frame, COLOURS[marker.ns]
    return [target, arrow]


def _markers(name: str, frame: str, outline: OutlineInSpace) -> list[Marker]:
    reach = max((hypot(*point) for line in outline for point in line), default=0.0)
    return [
        Marker(
            header=Header(frame_id=frame),
            ns=name,
            id=number,
            type=Marker.LINE_STRIP,
            scale=Vector3(x=reach * LINE_WIDTH_FRACTION),
            color=COLOURS[name],
            points=[Point(x=x, y=y, z=z) for x, y, z in line],
        )
        for number, line in enumerate(outline)
    ]


NODE = MarkersNode
