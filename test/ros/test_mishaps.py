"""A bad message or a bug of ours does not drop a mechanism that is meant to hold."""

import sys
from pathlib import Path

import numpy as np
import pytest
from shipped import config

pytest.importorskip("rclpy", reason="needs ROS 2")
from rclpy.serialization import serialize_message
from rig import Driver
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.reference.trajectory import Points
from pch_adaptive.ros.transport.description import LATCHED
from pch_adaptive.ros.transport.planner import message_of

pytestmark = pytest.mark.integration

JOINTS = {"shoulder_joint": 1.2, "elbow_joint": 0.8}
WITH_A_BUG = """
from pch_adaptive.{module} import {kind}
from pch_adaptive.ros.process import run

def broken(self, *arguments, sound={kind}.{method}):
    if {when}:
        raise KeyError("a bug")
    return sound(self, *arguments)

{kind}.{method} = broken
run("pch_controller")
"""


def start(rig, bug=None):
    """Return the driver of a clamped arm that gets its torque, and the controller's process."""
    command = (
        ["-c", WITH_A_BUG.format(**bug)] if bug else ["-m", "pch_adaptive.ros", "pch_controller"]
    )
    arguments = ["--params-file", config("two_link_arm"), "-r", f"__ns:={rig.namespace}"]
    arguments += ["-p", "estimator.enabled:=false", "-p", "state_timeout:=5.0"]
    driver = Driver(rig, JOINTS)
    ours = rig.spawn(sys.executable, *command, "--ros-args", *arguments)
    driver.answer()
    return driver, ours


def never_zero(driver):
    return all(any(command.data) for command in driver.commands)


def standing_still(points):
    table = np.zeros((points, 3, 2))
    table[:, 0] = list(JOINTS.values())
    return message_of(Points(1 + np.arange(points) / 1000, table), list(JOINTS))


def test_a_truncated_message_on_any_topic_is_dropped_and_counted(rig):
    driver, _ = start(rig)
    messages = {
        "joint_states": JointState(name=list(JOINTS), position=list(JOINTS.values())),
        "pch_controller/joint_trajectory": standing_still(3),
        "pch_controller/setpoint": Float64MultiArray(data=[1.0, 1.0]),
    }
    for count, (topic, message) in enumerate(messages.items(), 1):
        publisher = driver.publisher
        if topic != "joint_states":
            publisher = rig.node.create_publisher(type(message), topic, 1)
        rig.until(publisher.get_subscription_count, driver.send)
        whole = serialize_message(message)
        seen = int(rig.report()["bad messages"])
        rig.until(
            lambda seen=seen: int(rig.report()["bad messages"]) > seen,
            lambda p=publisher, whole=whole: driver.send() or p.publish(whole[: len(whole) // 2]),
        )
        driver.answer()
        assert rig.next_report()["warnings"].count("bad_message: ") == count
    assert (never_zero(driver), rig.report()["mode"]) == (True, "tracking")


def test_a_long_trajectory_with_one_odd_point_is_read_between_the_states(rig):
    driver, ours = start(rig)
    planner = rig.node.create_publisher(JointTrajectory, "pch_controller/joint_trajectory", 1)
    rig.until(planner.get_subscription_count, driver.send)
    message = standing_still(20_000)
    message.points[9_000].velocities = message.points[9_000].accelerations = []
    planner.publish(serialize_message(message))
    count = len(driver.commands)
    rig.until(lambda: "trajectory: " in ours.output(), driver.send)
    assert (len(driver.commands) > count + 10, never_zero(driver)) == (True, True)
    assert "refused" not in ours.output()


@pytest.mark.parametrize(
    ("kind", "method"), [("PlotTopics", "publish_state"), ("Diagnostics", "report")]
)
def test_reporting_that_fails_is_logged_once_and_control_goes_on(rig, kind, method):
    bug = {"module": "ros.transport.telemetry", "kind": kind, "method": method, "when": True}
    driver, ours = start(rig, bug)
    for _ in range(20):
        driver.answer()
    assert (ours.output().count("KeyError: 'a bug'"), never_zero(driver)) == (1, True)
    assert "reporting_error: " in ours.output()


def test_a_step_that_raises_coasts_and_then_holds_or_else_sends_zero(rig):
    when = "arguments[0].velocity[0] == 0.125"
    driver, ours = start(
        rig, {"module": "loop.step", "kind": "Step", "method": "run", "when": when}
    )
    weight = driver.commands[-1].data
    driver.publisher.publish(
        JointState(name=list(JOINTS), position=[1.2, 0.8], velocity=[0.125, 0.0])
    )
    rig.until(lambda: "internal_error: " in rig.report()["text"], driver.send)
    assert (driver.answer().data, never_zero(driver)) == (pytest.approx(weight, rel=0.01), True)
    assert rig.next_report()["mode"] == "holding"
    assert "Traceback" in ours.output()
    rig.until(driver.is_zero, lambda: driver.send(velocity=[0.125, 0.0]))
    rig.until(lambda: rig.report()["lifecycle"] == "inactive")


def test_the_mode_is_latched_and_logged_and_each_stop_leaves_a_recording(rig):
    driver, ours = start(rig)
    modes = []
    rig.node.create_subscription(String, "pch_controller/mode", modes.append, LATCHED)
    rig.each_round = driver.send
    for service, mode in (("", "tracking"), ("hold", "holding"), ("resume", "tracking")):
        assert not service or rig.call(Trigger, f"pch_controller/{service}").success
        rig.until(lambda mode=mode: modes and modes[-1].data == mode)
    for _ in range(10):  # 0.6 s; a stop within 0.25 s of the last would share its file
        driver.answer()
    assert rig.transition("deactivate")
    rig.until(lambda: modes[-1].data == "off" and ours.output().count("before the stop are") == 2)
    assert [mode.data for mode in modes] == ["tracking", "holding", "tracking", "off"]
    assert "mode: holding" in ours.output()
    assert Path(rig.next_report()["recording"]).read_text().startswith("time,shoulder_joint_pos")
