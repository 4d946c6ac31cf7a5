"""What drivers do that run on, whether or not they are answered."""

import itertools
import signal
import sys
import time
from importlib.util import find_spec

import pytest
from shipped import config

pytest.importorskip("rclpy", reason="needs ROS 2")
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from rig import Driver
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

pytestmark = pytest.mark.integration

FROZEN = {"estimator.enabled": False, "state_timeout": 5.0}
TWO_JOINTS = {"shoulder_joint": 1.2, "elbow_joint": 0.8}
SERVO = {"driver.stiffness": [60.0, 30.0], "driver.damping": [8.0, 2.0]}
HANDOVER = {"handover.effort_controller": "effort", "handover.hold_controller": "hold"}
ERROR = 2


def test_after_a_stall_only_the_newest_state_is_answered_and_the_lateness_is_ours(rig):
    driver = Driver(rig)
    ours = rig.start("pch_controller", overrides=FROZEN | {"state_timeout": 0.6})
    for _ in range(3):
        driver.answer()
        count, resume_at = len(driver.commands), time.monotonic() + 0.7
        ours.send_signal(signal.SIGSTOP)  # a freeze of over 1 s has stalled Fast DDS itself
        for _ in range(70):
            driver.send()
        time.sleep(max(resume_at - time.monotonic(), 0.0))
        ours.send_signal(signal.SIGCONT)
        rig.until(lambda n=count: len(driver.commands) > n + 5, driver.send)
        assert not driver.is_zero()
    rig.until(lambda: int(rig.report()["skipped states"]) > 120, driver.send)
    rig.until(lambda: "cannot keep up" in rig.report()["warnings"], driver.send)
    report = rig.report()
    assert (report["lifecycle"], report["last fault"]) == ("active", "none")
    assert "the controller itself was held up" in report["warnings"]


def test_a_paused_simulator_is_no_timeout_and_a_silent_driver_in_a_running_one_is(rig):
    driver, clock = Driver(rig), rig.node.create_publisher(Clock, "/clock", 10)
    rig.start("pch_controller", overrides=FROZEN | {"state_timeout": 0.5, "use_sim_time": True})
    reports = rig.listen(DiagnosticArray, "/diagnostics")
    rig.until(  # its stamp shows that it has heard the clock, which is best-effort
        lambda: any(report.header.stamp.sec == 5 for report in reports),
        lambda: clock.publish(Clock(clock=Time(sec=5))),
    )
    torque = driver.answer().data
    rig.until(lambda: rig.report()["text"] == "the simulator is paused")
    rig.idle(0.5)
    assert driver.answer().data == pytest.approx(torque)
    assert rig.report()["last fault"] == "none"
    rig.until(lambda: rig.report()["text"] == "the simulator is paused")
    seconds = itertools.count(6)
    rig.until(driver.is_zero, lambda: clock.publish(Clock(clock=Time(sec=next(seconds)))))
    rig.until(lambda: "states stopped" in rig.report()["text"])


def test_the_topics_of_several_motors_follow_a_remapping(rig):
    driver = Driver(rig, TWO_JOINTS, Float64, "robot/force/shoulder_joint")
    elbow = rig.listen(Float64, "elsewhere")
    remaps = (
        f"__ns:={rig.namespace}",
        "effort_command:=robot/force",
        "effort_command/elbow_joint:=elsewhere",
    )
    arguments = [word for remap in remaps for word in ("-r", remap)]
    arguments += ["--params-file", config("two_link_arm"), "-p", "command.type:=float64"]
    arguments += ["-p", "state_timeout:=5.0"]
    rig.spawn(sys.executable, "-m", "pch_adaptive.ros", "pch_controller", "--ros-args", *arguments)
    rig.until(lambda: driver.commands and elbow, driver.send)
    assert driver.commands[0].data > elbow[0].data > 0.0


def test_a_zero_that_does_not_act_raises_an_alarm_and_the_delay_is_measured(rig):
    rig.start(
        "pch_controller", overrides={"state_timeout": 5.0, "use_sim_time": True, "gains.kv": 20.0}
    )
    faults = {"fault.ignores_zero": True, "driver.reports_effort": True, "command_delay": 0.02}
    rig.start("pch_plant", overrides=faults | {"rate": 200.0, "velocity_noise": 0.005})
    rig.until(lambda: "by the reported effort" in rig.report()["delay"])
    # Between two measurements it follows our own lateness, which may be falling.
    rig.until(lambda: float(rig.report()["delay"].split()[0]) >= 20.0)
    assert rig.transition("deactivate")
    rig.until(lambda: rig.report()["level"] == ERROR)
    assert "the zero has not acted" in rig.report()["text"]


def test_the_plant_as_a_drive_in_mit_mode_holds_on_after_the_stop(rig):
    ours = rig.start("pch_controller", "two_link_arm", SERVO | {"state_timeout": 5.0})
    states = rig.listen(JointState, "pch_controller/state")
    rig.start("pch_plant", "two_link_arm", SERVO | {"lockstep": True})
    rig.until(lambda: "target reached" in ours.output() and states)
    rig.until(lambda: states[-1].position == pytest.approx([1.2, 0.8], abs=0.002))
    assert rig.next_report()["warnings"] == "none"


def test_a_joint_state_carries_the_drives_target_and_a_stop_leaves_it_where_the_joints_are(rig):
    driver = Driver(rig, TWO_JOINTS, JointState)
    given = {"command.type": "joint_state", "setpoint": [1.21, 0.79]}
    rig.start("pch_controller", "two_link_arm", FROZEN | SERVO | given)
    command = driver.answer()
    assert [*command.position, *command.velocity] == pytest.approx([1.21, 0.79, 0.0, 0.0])
    assert rig.transition("deactivate")
    rig.until(lambda: not any(driver.commands[-1].effort))
    assert driver.commands[-1].position == pytest.approx([1.2, 0.8])


@pytest.mark.skipif(find_spec("controller_manager_msgs"), reason="is about that package's absence")
def test_a_handover_without_its_messages_is_refused(rig):
    ours = rig.start("pch_controller", overrides=HANDOVER)
    assert ours.wait(30) == 2
    assert "needs the package controller_manager_msgs" in ours.output()


def test_the_handover(rig):
    services = pytest.importorskip("controller_manager_msgs.srv", reason="not on PyPI")
    from controller_manager_msgs.msg import ControllerState

    driver, states, torques = Driver(rig), {"hold": "active", "effort": "inactive"}, []
    may_switch = [True]

    def list_them(_, reply):
        reply.controller = [ControllerState(name=name, state=states[name]) for name in states]
        return reply

    def switch(request, reply):
        if may_switch[0]:
            states.update(dict.fromkeys(request.activate_controllers, "active"))
            states.update(dict.fromkeys(request.deactivate_controllers, "inactive"))
            torques.append(driver.commands[-1].data[0])
        reply.ok = may_switch[0]
        return reply

    rig.node.create_service(
        services.ListControllers, "controller_manager/list_controllers", list_them
    )
    rig.node.create_service(
        services.SwitchController, "controller_manager/switch_controller", switch
    )
    ours = rig.start("pch_controller", overrides=FROZEN | HANDOVER)
    rig.each_round = driver.send
    rig.until(lambda: "effort is active" in ours.output())
    may_switch[0] = False
    assert not rig.transition("deactivate")
    assert not driver.is_zero()
    may_switch[0] = True
    ours.send_signal(signal.SIGINT)
    rig.until(lambda: ours.poll() is not None and driver.is_zero())
    assert states == {"hold": "active", "effort": "inactive"}
    assert torques == pytest.approx([37.1, 37.1], abs=1.0)  # it bears its weight at both switches
