"""What a newcomer types, and what the node then says."""

import re
import sys

import pytest
from shipped import ROOT, config, controller_config

pytest.importorskip("rclpy", reason="needs ROS 2")
from rclpy.qos import ReliabilityPolicy
from rig import Driver
from std_msgs.msg import Float64

from pch_adaptive import InputError
from pch_adaptive.simulation.scenario import load_scenario
from pch_adaptive.topic_names import topics_under

SHARED = """
/**:
  ros__parameters:
    robot_name: desk
    effort_limt: [1.0]
    qos_overrides./tf.publisher.depth: 3
    qos_overrides./joint_states.subscription.reliability: best_effort
"""


def test_the_manuals_qos_line_follows_namespace_and_remapping(rig, tmp_path):
    text = re.search("```yaml\n(.*?)```", (ROOT / "docs/hardware.md").read_text(), re.DOTALL)[1]
    (path := tmp_path / "robot.yaml").write_text(text + SHARED)
    arguments = "-p", "effort_limit:=[40.0]", "--params-file", path, "-r", f"__ns:={rig.namespace}"
    arguments += "-r", "joint_states:=motor/states", "--", "-p", "autostart:=true"
    process = rig.spawn(
        sys.executable, "-m", "pch_adaptive.ros", "pch_controller", "--ros-args", *arguments
    )
    (subscription,) = rig.until(
        lambda: rig.node.get_subscriptions_info_by_topic(f"{rig.namespace}/motor/states")
    )
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert (list(rig.get("effort_limit")), rig.lifecycle()) == ([2.0], "unconfigured")
    assert "did you mean 'effort_limit'?" in process.output()
    assert "ignored '-p autostart:=true'" in process.output()


def test_joints_whose_names_are_no_topics(rig):
    joints = {"joint-1": 1.2, "2nd joint": 0.8}
    driver = Driver(rig, joints, kind=Float64, topic="effort_command/joint_1")
    second = rig.listen(Float64, "effort_command/_2nd_joint")
    given = {"joints": list(joints), "command.type": "float64", "state_timeout": 5.0}
    rig.start("pch_controller", "two_link_arm", given)
    assert driver.answer().data > rig.until(lambda: second, driver.send)[-1].data > 0
    assert topics_under("a", ["arm/j_1"]) == ["a/arm/j_1"]
    with pytest.raises(InputError, match=r"'j-1' and 'j\.1' would share the topic a/j_1"):
        topics_under("a", ["j-1", "j.1"])


def test_the_log_tells_how_the_run_goes(rig):
    process = rig.start("pch_controller", overrides={"state_timeout": 5.0})
    rig.start("pch_plant", overrides={"lockstep": True})

    def says(words):
        rig.until(lambda: words in process.output())

    says("estimate settled: length 2")
    says("target reached after")
    assert rig.set("gains.kp", 1.0).successful
    says("the gains may be unstable: (4.4) needs kp > gravity*length*mass, but")
    rig.until(lambda: "(4.4)" in rig.report()["warnings"])
    assert rig.set("gains.kp", 40.0).successful
    rig.until(lambda: rig.report()["warnings"] == "none")


@pytest.mark.slow
def test_demo_takes_one_of_two_controllers(cli, domain, tmp_path):
    text = config("pendulum").read_text()
    right = text.replace("/**/", "/right/").replace("length: 2.0", "length: 3.0")
    (path := tmp_path / "two.yaml").write_text(text.replace("/**/", "/left/") + right)
    options = "--namespace=right", "--duration=1", "--plant=lockstep:=true", "--out", tmp_path
    status, out, _ = cli("demo", path, *options)
    assert status == 0
    assert float(out.partition("length [m]")[2].split()[1]) == pytest.approx(3, rel=0.01)


@pytest.mark.slow
def test_the_next_start_begins_from_what_was_saved(rig, tmp_path):
    given = {"state_timeout": 5.0, "qos_overrides./joint_states.subscription.depth": 7}
    rig.start("pch_controller", overrides=given)
    rig.start("pch_plant")
    rig.until(lambda: abs(float(rig.report()["estimate length"]) - 2) < 0.01)
    assert rig.set("gains.kv", 9.0).successful

    def save(*options):
        command = ["-m", "pch_adaptive", "save", tmp_path / "learned.yaml", *options]
        process = rig.spawn(sys.executable, *command)
        rig.until(lambda: process.poll() is not None)
        return process.returncode

    assert [save(), save(), save("--force", "--namespace", rig.namespace)] == [0, 2, 0]
    saved = load_scenario(tmp_path / "learned.yaml")
    ours, shipped = saved.controller, controller_config("pendulum")
    assert ours.model["length"] == pytest.approx(2.0, abs=0.01)
    assert ours.gains == {"kp": 40.0, "kv": 9.0}
    assert ours.estimator.bounds_of_unknowns == shipped.estimator.bounds_of_unknowns
    assert (ours.setpoint, ours.effort_limit) == (shipped.setpoint, shipped.effort_limit)
    assert list(saved.written["pch_controller"].values()).count("7") == 1
