"""`pch_markers`: the mechanism for RViz and Foxglove, drawn outside the controller's process."""

from math import hypot
from time import sleep

from geometry_msgs.msg import Point, Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from pch_adaptive.ros.monitor.drawing import painter
from pch_adaptive.ros.monitor.remote import Remote
from pch_adaptive.ros.transport.parameters import Sources

FRAME, PERIOD = "map", 0.05  # s
COLOURS = {
    "estimate": ColorRGBA(r=0.12, g=0.47, b=0.71, a=1.0),
    "setpoint": ColorRGBA(r=0.5, g=0.5, b=0.5, a=0.4),
}


class MarkersNode(Node):
    """Draws the controller in its namespace as it believes the mechanism to be, and its target."""

    def __init__(self, sources: Sources) -> None:
        super().__init__("pch_markers")
        sources.read(self)
        self._remote = Remote(self, self.get_namespace())
        self._publisher = self.create_publisher(MarkerArray, "markers", 1)

    def turn(self) -> None:
        """Publish the latest pose, in the x-z plane."""
        remote, watched = self._remote, self._publisher.get_subscription_count()
        sleep(PERIOD if watched else 10 * PERIOD)
        if not watched:
            return
        remote.poll()
        if not (remote.controller and remote.samples):
            return
        parameters, sample = remote.controller.parameters, remote.samples.pop()
        remote.samples.clear()
        if paint := painter(parameters["system"]):
            believed = parameters | {f"model.{n}": x for n, x in sample.estimate.items()}
            poses = {"estimate": sample.position, "setpoint": parameters["setpoint"]}
            markers = [
                marker for name in poses for marker in _markers(name, paint(poses[name], believed))
            ]
            self._publisher.publish(MarkerArray(markers=markers))

    def close(self, cause: str) -> None:
        """Nothing is left to finish."""


def _markers(name: str, lines: list[list[tuple[float, float]]]) -> list[Marker]:
    reach = max(hypot(*point) for line in lines for point in line)
    return [
        Marker(
            header=Header(frame_id=FRAME),
            ns=name,
            id=number,
            type=Marker.LINE_STRIP,
            scale=Vector3(x=reach / 40),
            color=COLOURS[name],
            points=[Point(x=x, z=y) for x, y in line],
        )
        for number, line in enumerate(lines)
    ]


NODE = MarkersNode
