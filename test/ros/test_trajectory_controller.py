"""`command.type: joint_trajectory`, between the two nodes and against a controller's parameters."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("pinocchio", reason="needs the extra urdf")
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import Parameter
from rig import Driver, seconds
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

pytestmark = pytest.mark.integration

TWO_JOINTS = {"shoulder_joint": 1.2, "elbow_joint": 0.8}
SERVO = {"driver.stiffness": [60.0, 30.0], "driver.damping": [8.0, 2.0], "state_timeout": 5.0}
SERVO |= {"command.type": "joint_trajectory", "estimator.enabled": False}


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_the_plant_comes_to_rest_with_its_load_when_our_process_ends(rig, end):
    ours = rig.start("pch_controller", "trajectory_arm", {"autostart": True, "state_timeout": 5.0})
    states, commands = (
        rig.listen(JointState, "joint_states"),
        rig.listen(JointTrajectory, "effort_command"),
    )
    rig.start("pch_plant", "trajectory_arm", {"task.grasp_time": 0.0, "rate": 100.0})
    rig.until(
        lambda: (
            commands
            and seconds(commands[-1].header.stamp) > seconds(commands[0].header.stamp) + 2.0
        )
    )
    rig.until(lambda: 0.45 < max(map(abs, commands[-1].points[0].velocities)) < 0.6)
    getattr(ours, end)()
    rig.until(lambda: ours.poll() is not None)
    rig.idle(0.3)
    last = commands[-1]
    rig.until(lambda: seconds(states[-1].header.stamp) > seconds(last.header.stamp) + 1.5)
    path = np.array(
        [s.position for s in states if seconds(s.header.stamp) >= seconds(last.header.stamp)]
    )
    assert abs(path - path[0]).max() < 0.2 * max(map(abs, last.points[0].velocities)) + 0.005
    assert path[-1] == pytest.approx(last.points[-1].positions, abs=0.003)


def test_it_does_not_command_a_controller_that_has_other_gains(rig):
    gains = {"shoulder_joint.p": 60.0, "shoulder_joint.d": 8.0, "elbow_joint.p": 30.0}
    gains["elbow_joint.d"] = 20.0

    def answer(request, reply):
        values = [gains.get(name.removeprefix("gains."), 0.0) for name in request.names]
        reply.values = [Parameter("", value=value).get_parameter_value() for value in values]
        return reply

    rig.node.create_service(GetParameters, "get_parameters", answer)
    driver = Driver(rig, TWO_JOINTS, JointTrajectory)
    ours = rig.start("pch_controller", "two_link_arm", SERVO | {"autostart": False})
    assert rig.transition("configure")
    rig.until(lambda: "has gains.elbow_joint.d 20, and our config needs 2:" in ours.output())
    assert not rig.transition("activate")
    gains["elbow_joint.d"] = 2.0
    rig.until(lambda: rig.report()["warnings"] == "none")
    assert rig.transition("activate")
    assert driver.answer().points[-1].positions == pytest.approx([1.2, 0.8])
    gains["shoulder_joint.i"] = 1.0
    rig.until(lambda: "servo_gains: " in rig.report()["last fault"], driver.send)
    assert "the trajectory controller holds until you activate again" in ours.output()
