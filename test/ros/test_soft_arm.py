"""docs/soft-arm.md, between real nodes."""

import re
import shlex
import sys

import numpy as np
import pytest
import yaml
from shipped import ROOT

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.serialization import deserialize_message
from rig import KEEP_ALL, seconds
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from pch_adaptive.ros.transport.qos import best_effort

pytestmark = pytest.mark.integration

PAGE = (ROOT / "docs" / "soft-arm.md").read_text()


def place(message):
    position = message.pose.position
    return np.array([position.x, position.y, position.z])


def fill(message, fields):
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        else:
            setattr(message, name, value)


def test_the_page(rig, tmp_path):
    """Each `ros2` command is sent as the request that it stands for, since CI has no ros2cli."""
    start, spring, guiding, wiping, weighing = (
        [shlex.split(line)[1:] for line in block.splitlines()]
        for block in re.findall("```console\n(.*?)```", PAGE, re.DOTALL)
    )
    assert (ROOT / "launch" / start[0][3]).exists()  # test_launch.py runs that file
    ours = rig.start("pch_controller", "arm", {"state_timeout": 5.0, "use_sim_time": True})
    rig.start("pch_plant", "arm", {"lockstep": True})
    rig.start("pch_markers")
    poses = rig.listen(PoseStamped, "pch_controller/tool_pose")
    markers, newest = [], []  # markers stay bytes, since reading them all would hold up the poses
    rig.node.create_subscription(MarkerArray, "markers", markers.append, KEEP_ALL, raw=True)
    rig.node.create_subscription(JointState, "joint_states", newest.append, best_effort(1))

    def publish(topic, kind, text):
        """A pose is sent for a moment, and a wrench goes on in the background."""
        message = {"PoseStamped": PoseStamped, "WrenchStamped": WrenchStamped}[kind.split("/")[2]]()
        fill(message, yaml.safe_load(text))
        publisher = rig.node.create_publisher(type(message), topic[1:], 1)
        rig.until(publisher.get_subscription_count)
        if isinstance(message, WrenchStamped):
            rig.each_round = lambda: publisher.publish(message)
        rig.idle(0.3, lambda: publisher.publish(message))
        wait(2.0)

    def run(commands):
        for _, verb, _, name, *rest in commands:
            if verb == "topic":
                publish(*rest[rest.index(next(w for w in rest if w[0] == "/")) :][:3])
            elif verb == "param":
                assert rig.set(rest[0], yaml.safe_load(rest[1]), name[1:]).successful
            else:
                assert rig.call(Trigger, name[1:]).success

    def wait(duration):
        """Return the tool's places until this much simulated time from now.

        The poses may have queued up, so the newest state tells the time.
        """
        first = len(poses)
        newest.clear()
        end = seconds(rig.until(lambda: newest)[-1].header.stamp) + duration
        rig.until(lambda: len(poses) > first and seconds(poses[-1].header.stamp) > end)
        return np.array([place(pose) for pose in poses[first:]])

    rig.until(lambda: "trajectory: done" in ours.output())
    home = wait(0.3)[-1]
    run(spring)
    assert (wait(1.5) - home)[:, 1].max() == pytest.approx(0.025, abs=0.008)
    arrays = (deserialize_message(data, MarkerArray) for data in markers[::-1])
    arrows = (each for array in arrays for each in array.markers if each.ns == "force")
    assert any(arrow.points[1].y - arrow.points[0].y > 0.03 for arrow in arrows)
    run(guiding[:-1])
    left = wait(2.0)[-1]
    run(guiding[-1:])
    assert left[1] > home[1] + 0.04
    assert wait(0.3)[-1] == pytest.approx(left, abs=0.005)

    wrenches = rig.listen(WrenchStamped, "pch_controller/external_wrench")
    run(wiping[:-2])
    assert wait(0.1)[-1] == pytest.approx([0.5, 0.1, 0.417], abs=0.005)
    assert wrenches[-1].wrench.force.z == pytest.approx(15.0, rel=0.3)
    rig.each_round = lambda: None
    rig.until(lambda: wrenches[-1].wrench.force.z < 6.0)
    run(wiping[-1:])

    run(spring[:1])
    left = wait(0.5)[-1]
    (program := tmp_path / "circle.py").write_text(
        re.search("```python\n(.*?)```", PAGE, re.DOTALL)[1]
    )
    first = len(poses)
    circle = rig.spawn(sys.executable, program, "--ros-args", "-r", f"__ns:={rig.namespace}")
    rig.until(lambda: circle.poll() is not None)
    wait(0.0)
    drawn = np.array([place(pose) for pose in poses[first:]]) - left
    assert circle.returncode == 0
    assert np.ptp(drawn, axis=0) == pytest.approx([0.1, 0.1, 0.0], abs=0.02)

    targets = rig.node.create_publisher(PoseStamped, "pch_controller/target_pose", 1)
    stray = PoseStamped()
    fill(stray, {"header": {"frame_id": "/base"}, "pose": {"orientation": {"y": 1.0, "w": 0.0}}})
    left += [0.0, -0.05, 0.05]
    fill(stray.pose.position, dict(zip("xyz", left.tolist(), strict=True)))
    rig.until(lambda: abs(place(poses[-1]) - left).max() < 0.01, lambda: targets.publish(stray))
    stray.header.frame_id = "camera"
    rig.until(
        lambda: "'camera' is not the URDF's root" in ours.output(), lambda: targets.publish(stray)
    )
    assert rig.set("model.payload_mass", 2.5, "pch_plant").successful
    assert wait(1.0)[-1, 2] < left[2] - 0.015
    run(weighing)
    assert wait(4.5)[-1] == pytest.approx(left, abs=0.01)
    assert (rig.report()["impedance"], rig.report()["text"]) == ("tool", "in control")
