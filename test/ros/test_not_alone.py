"""Other publishers, warnings on /diagnostics, and the zeros after a stop, over DDS."""

import random
import signal

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
from rclpy.qos import qos_profile_sensor_data
from rig import Driver
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

pytestmark = pytest.mark.integration

FROZEN = {"estimator.enabled": False, "state_timeout": 5.0}
WARN, ERROR = 1, 2


def test_an_idle_alternative_is_a_warning_and_a_sending_one_a_stop(rig):
    driver, name = Driver(rig), f"{rig.namespace}/rig"
    process = rig.start("pch_controller", overrides=FROZEN)
    driver.answer()
    alternative = rig.node.create_publisher(Float64MultiArray, "effort_command", 10)
    rig.until(lambda: f"{name} can also publish" in rig.report()["text"], driver.send)
    rig.idle(1.0, driver.send)  # our own commands must not be mistaken for the other node's
    assert (rig.report()["level"], rig.report()["lifecycle"]) == (WARN, "active")
    assert "can also publish" in process.output()

    def both_send():
        driver.send()
        alternative.publish(Float64MultiArray(data=[0.25]))

    rig.until(lambda: rig.report()["level"] == ERROR, both_send)
    assert f"{name} is also sending on {rig.namespace}/effort_command" in rig.report()["text"]
    rig.each_round = both_send
    assert not rig.transition("activate")
    rig.until(lambda: "refused to activate" in rig.report()["text"])

    rig.each_round = lambda: None
    rig.node.destroy_publisher(alternative)
    rig.until(lambda: rig.report()["warnings"] == "none", driver.send)
    assert rig.transition("activate")
    assert driver.answer().data[0] > 1


def test_autostart_beside_a_sending_alternative_sends_nothing(rig):
    driver = Driver(rig)
    alternative = rig.node.create_publisher(Float64MultiArray, "effort_command", 10)
    rig.start("pch_controller", overrides=FROZEN)

    def both_send():
        alternative.publish(Float64MultiArray(data=[0.25]))
        driver.send()

    rig.until(lambda: rig.report()["level"] == ERROR, both_send)
    rig.idle(0.5, both_send)
    assert {command.data[0] for command in driver.commands} == {0.25}


def test_only_a_second_publisher_of_our_own_joints_is_a_warning(rig):
    driver = Driver(rig)
    second = rig.node.create_publisher(JointState, "joint_states", 10)
    rig.start("pch_controller", overrides=FROZEN)
    driver.answer()

    def send_also(joint):
        driver.send()
        second.publish(JointState(name=[joint], position=[1.9], velocity=[0.0]))

    rig.idle(1.0, lambda: send_also("gripper_joint"))
    assert "second publisher" not in rig.report()["warnings"]
    warned = "pendulum_joint has a second publisher on"
    rig.until(lambda: warned in rig.report()["warnings"], lambda: send_also("pendulum_joint"))


@pytest.mark.parametrize(
    ("fault", "level", "words"),
    [
        ({"fault.effort_scale": [-1.0]}, ERROR, "turns against its torque"),
        ({"fault.velocity_scale": 0.0}, WARN, "is always zero while its position changes"),
        ({"fault.stray_commands": True, "fault.time": 0.5}, ERROR, "pch_plant is also sending"),
        ({"fault.stray_state_rate": 10.0, "fault.time": 0.5}, WARN, "second publisher"),
    ],
)
def test_a_rehearsed_fault_shows_in_the_diagnostics_and_the_log(rig, fault, level, words):
    process = rig.start("pch_controller", overrides={"state_timeout": 5.0})
    rig.start("pch_plant", overrides=fault | {"lockstep": "fault.time" not in fault})
    rig.until(lambda: words in rig.report()["text"])
    assert rig.report()["level"] == level
    rig.until(lambda: words in process.output())


@pytest.mark.parametrize("stops", [8, pytest.param(100, marks=pytest.mark.slow)])
def test_every_stop_ends_at_zero_for_a_driver_that_loses_a_third(rig, stops):
    driver, dice, held = Driver(rig), random.Random(0), []
    rig.node.create_subscription(
        Float64MultiArray,
        "effort_command",
        lambda message: dice.random() < 1 / 3 or held.append(message.data[0]),
        qos_profile_sensor_data,
    )
    process = rig.start("pch_controller", overrides=FROZEN | {"velocity_limit": [1.0]}, limit=600)
    for stop in range(stops):
        # Either subscription may be the first to hear the torque, so wait for both.
        assert any(driver.answer().data)
        rig.until(lambda: held and held[-1], driver.send)
        if stop == stops - 1:
            process.send_signal(signal.SIGINT)
        elif stop % 2:
            assert rig.transition("deactivate")
        else:
            rig.until(driver.is_zero, lambda: driver.send(velocity=[1.5]))
        driver.wait_for_silence()
        count = len(driver.commands)
        rig.idle(0.1)
        assert (held[-1], len(driver.commands)) == (0.0, count)
        assert stop == stops - 1 or rig.transition("activate")
    assert process.wait() == 0
