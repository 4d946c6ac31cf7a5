"""The example driver, with its maker's library, against a drive on a virtual CAN bus."""

import math
import signal
import sys

import pytest
from shipped import ROOT

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("moteus", reason="needs the extra moteus")
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from virtual_moteus import WEIGHT

pytestmark = pytest.mark.integration

EXAMPLE = ROOT / "examples" / "moteus_driver.py"


def start(rig, *options):
    arguments = "--joint", "pendulum_joint", "--rate", 100, *options
    remap = "--ros-args", "-r", f"__ns:={rig.namespace}"
    driver = rig.spawn(sys.executable, "-m", "virtual_moteus", EXAMPLE, *arguments, *remap)
    return driver, rig.listen(JointState, "joint_states")


def test_each_command_is_one_frame_and_only_a_torque_is_watched(rig):
    driver, states = start(rig, "--max-torque", 0.1)
    commands = rig.node.create_publisher(Float64MultiArray, "effort_command", 10)
    rig.until(lambda: states and commands.get_subscription_count())

    def send(torque, acting):
        commands.publish(Float64MultiArray(data=[torque]))
        rig.until(lambda: states[-1].effort[0] == pytest.approx(acting))

    send(0.05, 0.05)
    commands.publish(Float64MultiArray(data=[math.nan]))
    rig.until(lambda: "must be one finite torque" in driver.output())
    send(7.0, 0.1)
    rig.until(lambda: states[-1].position[0] == pytest.approx(math.asin(0.5), abs=0.02))
    rig.until(lambda: "watchdog has acted" in driver.output())
    assert "mode 11 after 2 commands" in driver.output()
    commands.publish(Float64MultiArray(data=[0.0]))
    rig.until(lambda: "mode 0 after 2" in driver.output())
    send(-0.05, -0.05)
    send(0.0, 0.0)
    rig.idle(2.5)
    driver.send_signal(signal.SIGTERM)
    assert (driver.wait(10), driver.output().count("mode 11")) == (0, 1)


def test_the_controller_lifts_the_pendulum_and_the_watchdog_acts_when_it_is_killed(rig):
    driver, states = start(rig, "--max-torque", 0.5)
    given = {"autostart": True, "setpoint": [1.0], "state_timeout": 2.0, "tuning.bandwidth": 6.0}
    given |= {"supervision.action": "warn", "estimator.enabled": False}  # a thread is no clock
    given["model.mass"] = WEIGHT / (9.81 * 0.25)
    ours = rig.start("pch_controller", "moteus_pendulum", given)
    rig.until(lambda: states and states[-1].position[0] == pytest.approx(1.0, abs=0.02))
    ours.kill()
    rig.until(lambda: "watchdog has acted" in driver.output())


def test_a_drive_that_does_not_answer_gives_no_states(rig):
    driver, states = start(rig, "--max-torque", 0.1, "--id", 2)
    rig.until(lambda: "the id 2 does not answer" in driver.output())
    assert not states
