"""Connect, commission and move, over DDS."""

import signal
import sys

import pytest
from rig import Driver
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.selection import read_section

OURS = {"autostart": False, "state_timeout": 5.0, "use_sim_time": True}
PLANT = {"lockstep": True, "command_delay": 0.02, "initial.position": [0.0]}


def command(rig, *arguments):
    return rig.spawn(sys.executable, "-m", "pch_adaptive", *arguments, "--namespace", rig.namespace)


def test_nothing_moves_until_the_driver_is_there_and_each_slip_is_named(rig):
    def refusal():
        reply = rig.call(Trigger, "pch_controller/commission")
        assert (reply.success, rig.lifecycle()) == (False, "inactive")
        return reply.message

    ours = rig.start("pch_controller", overrides={"autostart": False})
    assert rig.transition("configure")
    rig.node.create_publisher(JointState, "robot/states", 1)
    rig.listen(Float64MultiArray, "robot/commands")
    rig.until(lambda: f"remap joint_states to {rig.namespace}/robot/states" in refusal())
    rig.until(lambda: f"remap it to {rig.namespace}/robot/commands" in refusal())
    driver = Driver(rig, {"motor_1": 0.0})
    rig.each_round = driver.send
    rig.until(lambda: "which has motor_1: put those names in joints" in refusal())
    rig.until(lambda: "which has motor_1" in ours.output())
    driver.joints = {"pendulum_joint": 0.0}
    rig.until(lambda: "connected: every joint is on" in ours.output())
    assert not driver.commands


@pytest.mark.integration
def test_the_command_commissions_an_inactive_controller_which_then_moves(rig, tmp_path):
    rig.start("pch_controller", overrides=OURS)
    rig.start("pch_plant", overrides=PLANT | {"initial.velocity": [0.0]})
    assert rig.transition("configure")
    rig.until(lambda: rig.report()["connection"] == "ok")
    wrong = command(rig, "commission", "pendulum", "-p", "calibration.offset:=[1]", "--yes")
    rig.until(lambda: wrong.poll() is not None)
    assert (wrong.returncode, "has calibration.offset [0.0]" in wrong.output()) == (2, True)

    for arguments, name in (
        (("commission", "pendulum", "--yes", "--out", tmp_path), "pendulum_commissioned.yaml"),
        (("save", tmp_path / "saved.yaml"), "saved.yaml"),
    ):
        process = command(rig, *arguments)
        rig.until(lambda process=process: process.poll() is not None, timeout=80)
        assert process.returncode == 0, process.output()
        written = ControllerConfig.parse(read_section(tmp_path / name, CONTROLLER))
        assert written.command_delay == pytest.approx(0.02, abs=0.002)
    assert (rig.report()["mode"], rig.report()["measurements"]) == ("tracking", "1")
    states = rig.listen(JointState, "pch_controller/state")
    assert rig.set("setpoint", [1.0]).successful
    rig.until(
        lambda: states and abs(states[-1].position[0] - 1) + abs(states[-1].velocity[0]) < 0.02
    )


@pytest.mark.integration
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_to_the_command_leaves_a_hold_and_no_file(rig, tmp_path, number):
    rig.start("pch_controller", overrides={"autostart": False, "state_timeout": 5.0})
    rig.start("pch_plant", overrides={"initial.position": [0.0], "initial.velocity": [0.0]})
    assert rig.transition("configure")
    rig.until(lambda: rig.report()["connection"] == "ok")
    process = command(rig, "commission", "pendulum", "--yes", "--out", tmp_path)
    rig.until(lambda: rig.report()["mode"] == "commissioning")
    process.send_signal(number)
    rig.until(lambda: process.poll() is not None)
    assert (process.returncode, list(tmp_path.iterdir())) == (130, []), process.output()
    rig.until(lambda: rig.report()["mode"] == "holding")
