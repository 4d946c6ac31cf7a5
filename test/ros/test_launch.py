"""The launch files, under a real `ros2 launch`, from an installed package."""

import os
import shutil
import signal

import pytest
from shipped import ROOT, SETPOINT, TRUTH, config

pytest.importorskip("launch_ros", reason="needs launch_ros, which is not on PyPI")
from ament_index_python import get_packages_with_prefixes
from rig import Driver
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from pch_adaptive.ros.transport.description import LATCHED

if not shutil.which("ros2") or "pch_adaptive" not in get_packages_with_prefixes():
    pytest.skip("needs colcon build, and its setup file sourced", allow_module_level=True)


def launch(rig, name, *arguments):
    file, namespace = f"{name}.launch.py", f"namespace:={rig.namespace[1:]}"
    return rig.spawn("ros2", "launch", "pch_adaptive", file, namespace, *arguments)


@pytest.mark.parametrize("name", list(TRUTH))
def test_converges_in_real_time_and_stops_on_ctrl_c(rig, name):
    states, process = rig.listen(JointState, "joint_states"), launch(rig, name)
    rig.until(lambda: float(rig.report("pch_plant")["simulated time"].split()[0]) > 8)
    assert states[-1].position == pytest.approx(SETPOINT[name], abs=0.02)
    learned = {key: float(rig.report()[f"estimate {key}"]) for key in TRUTH[name]}
    assert learned == pytest.approx(TRUTH[name], rel=0.01)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == 0
    assert process.output().count("finished cleanly") == 3


def test_arguments_win_over_the_file(rig, tmp_path):
    text = config("pendulum").read_text().replace("kp: 40.0", "kp: 44")
    (path := tmp_path / "mine.yaml").write_text(
        text.replace("unknown:", "enabled: true\n      unknown:")
    )
    launch(rig, "simulation", f"config:={path}", "adaptation:=false", "lockstep:=true")
    assert (rig.get("gains.kp"), rig.get("estimator.enabled")) == (44.0, False)
    assert rig.get("lockstep", "pch_plant")


def test_hardware_waits_for_the_user(rig):
    driver = Driver(rig, topic="motor/commands")
    process = launch(rig, "hardware", "config:=small_pendulum", "effort_command:=motor/commands")
    rig.until(lambda: rig.report()["lifecycle"] == "inactive", driver.send)
    rig.idle(1.0, driver.send)
    assert not driver.commands
    assert rig.transition("activate")
    assert any(driver.answer().data)
    os.killpg(process.pid, signal.SIGINT)
    rig.until(lambda: process.poll() is not None and driver.is_zero(), driver.send)
    assert (process.returncode, "ERROR" in process.output()) == (0, False)


def test_hardware_refuses_a_config_with_no_effort_limit(rig, tmp_path):
    (path := tmp_path / "free.yaml").write_text(
        config("pendulum").read_text().replace("effort_limit", "#")
    )
    process = launch(rig, "hardware", f"config:={path}")
    assert process.wait() != 0
    assert "effort_limit is not set" in process.output()
    assert "process started" not in process.output()


PARENT = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    hardware = get_package_share_directory("pch_adaptive") + "/launch/hardware.launch.py"
    arguments = dict(config="{config}", namespace="left")
    for topic in ("joint_states", "effort_command"):
        arguments[topic] = "{namespace}/" + topic
    return LaunchDescription([
        PushRosNamespace("{namespace}"),
        SetParameter("autostart", True),
        SetParameter("effort_limit", [40.0]),
        SetParameter("state_timeout", 0.75),
        SetParameter("robot_name", "desk"),
        IncludeLaunchDescription(hardware, launch_arguments=arguments.items()),
    ])
"""
ROBOT = """
/**:
  ros__parameters: {publish_rate: 50.0, system: pendulum}
/**/left/pch_controller:
  ros__parameters:
    effort_limit: [2.0]
    qos_overrides./joint_states.subscription.reliability: reliable
/**/right/pch_controller:
  ros__parameters: {effort_limit: [3.0]}
/**:
  ros__parameters: {frame_id: base}
controller_manager:
  ros__parameters: {update_rate: 500}
"""


def test_hardware_inside_the_launch_of_a_whole_robot(rig, tmp_path):
    (robot := tmp_path / "robot.yaml").write_text(ROBOT)
    parent = tmp_path / "robot.launch.py"
    parent.write_text(PARENT.format(config=robot, namespace=rig.namespace))
    driver, node = Driver(rig), "left/pch_controller"
    process = rig.spawn("ros2", "launch", parent)
    rig.until(lambda: rig.report(node)["lifecycle"] == "inactive", driver.send)
    rig.idle(1.0, driver.send)
    assert not driver.commands
    assert (list(rig.get("effort_limit", node)), rig.get("state_timeout", node)) == ([2.0], 0.75)
    assert rig.transition("activate", node)
    assert list(driver.answer().data) == [-2.0]
    assert "ignores" not in process.output()


def test_simulation_needs_a_config(rig):
    process = launch(rig, "simulation")
    assert process.wait() != 0
    assert "config" in process.output()


def test_launch_files_that_were_copied_from_the_first_release(rig):
    stored = ROOT / "test" / "promises" / "format_1"
    arguments = f"config:={stored / 'pendulum.yaml'}", f"namespace:={rig.namespace[1:]}"
    process = rig.spawn("ros2", "launch", stored / "copied.launch.py", *arguments)
    rig.until(lambda: float(rig.report()["estimate length"]) == pytest.approx(2, rel=0.01))
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == 0
    rig.until(lambda: rig.report()["lifecycle"] == "finalized")

    rig.spawn("ros2", "launch", stored / "copied_hardware.launch.py", *arguments)
    rig.until(lambda: rig.report()["text"] == "waiting to be activated")


def test_humble_is_refused_before_any_node_starts(rig, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    process = launch(rig, "pendulum")
    assert process.wait() != 0
    assert "Humble is not supported" in process.output()
    assert not {"Traceback", "started"} & set(process.output().split())


def test_the_arm_picks_up_its_load(rig):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    launch(rig, "arm")
    rig.until(lambda: float(rig.report("pch_plant")["simulated time"].split()[0]) > 9)
    assert float(rig.report()["estimate payload_mass"]) == pytest.approx(1.5, rel=0.02)


def test_a_makers_config_waits_for_its_urdf(rig):
    process = launch(rig, "hardware", "config:=ur")
    rig.until(lambda: "robot_description: start robot_state_publisher" in process.output())
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == 0


def test_hardware_is_configured_once_its_urdf_comes(rig, tmp_path):
    pytest.importorskip("pinocchio", reason="needs the extra urdf")
    path = tmp_path / "arm.yaml"
    path.write_text("/**/pch_controller: {ros__parameters: {system: urdf, joints: [waist]}}")
    process = launch(rig, "hardware", f"config:={path}")
    rig.until(lambda: "waiting for" in process.output())
    description = rig.node.create_publisher(String, "robot_description", LATCHED)
    description.publish(String(data=(ROOT / "config" / "arm.urdf").read_text()))
    rig.until(lambda: rig.report()["lifecycle"] == "inactive")
    assert "ERROR" not in process.output()


def test_hardware_takes_the_file_that_identify_writes(rig, cli, tmp_path):
    cli("simulate", "weak_pendulum", "--out", tmp_path)
    fit = ["--system", "pendulum", "--unknown", "mass,length", "--output", tmp_path / "rig.yaml"]
    cli("identify", tmp_path / "weak_pendulum.csv", *fit)
    driver = Driver(rig)
    launch(rig, "hardware", f"config:={tmp_path / 'rig.yaml'}")
    rig.until(lambda: rig.report()["lifecycle"] == "inactive", driver.send)
    assert rig.transition("activate")
    assert any(driver.answer().data)


def test_rviz_comes_with_the_description_or_is_refused_by_name(rig):
    descriptions = []
    rig.node.create_subscription(String, "robot_description", descriptions.append, LATCHED)
    process = launch(rig, "arm", "rviz:=true")
    if "rviz2" in get_packages_with_prefixes():
        rig.until(lambda: descriptions)
        assert descriptions[0].data == (ROOT / "config" / "arm.urdf").read_text()
    else:
        assert process.wait() != 0
        assert "rviz:=true needs the ROS package rviz2" in process.output()
