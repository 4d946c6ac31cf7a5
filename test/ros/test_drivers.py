"""The controller node against a driver that misbehaves, over DDS."""

import os
import signal
from contextlib import suppress
from math import nan, sin
from pathlib import Path

import psutil
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from rig import Driver
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Header

pytestmark = pytest.mark.integration

FROZEN = {"estimator.enabled": False, "state_timeout": 5.0}
TORQUE = -40 * (1.9 - 2) + 9.81 * 4 * sin(2)  # with the pendulum clamped at 1.9 rad
WARN, ERROR = 1, 2


def start(rig, overrides=None, name="pendulum", **options):
    driver = Driver(rig, **options)
    process = rig.start("pch_controller", name, FROZEN | (overrides or {}))
    driver.answer()
    return driver, process


def assert_latched(rig, driver, cause):
    """There is a zero and a diagnostic, and good states bring no torque until activation."""
    rig.until(lambda: driver.is_zero() and rig.report()["level"] == ERROR)
    assert cause in rig.report()["text"]
    driver.wait_for_silence()
    count = len(driver.commands)
    rig.idle(0.5, driver.send)
    assert (len(driver.commands), rig.lifecycle()) == (count, "inactive")
    assert rig.transition("activate")
    assert any(driver.answer().data)
    rig.until(lambda: rig.report()["lifecycle"] == "active", driver.send)
    assert cause in rig.report()["last fault"]


@pytest.mark.parametrize("qos", [10, qos_profile_sensor_data], ids=["reliable", "best effort"])
def test_messages_as_drivers_send_them(rig, qos):
    driver, _ = start(rig, qos=qos)
    for fields in (
        {},
        {"name": ["x", "pendulum_joint"], "position": [nan, 1.9], "velocity": [5.0, 0.0]},
        {"effort": [nan]},
        {"header": Header()},
    ):
        assert driver.answer(lambda f=fields: driver.send(**f)).data == pytest.approx([TORQUE])

    rig.idle(0.3)
    count = len(driver.commands)
    for sent, position in enumerate([1.9, nan, 1.9, 4.0, 1.9] * 2, start=1):
        driver.send(position=[position])
        rig.until(
            lambda n=sent: int(rig.report()["dropped states"]) + len(driver.commands) == count + n
        )
    assert rig.report()["dropped states"] == "4"
    assert [command.data[0] for command in driver.commands[count:]] == pytest.approx([TORQUE] * 6)


def test_split_joints_and_no_velocity(rig):
    driver, process = start(
        rig, name="inertia_wheel", joints={"pendulum_joint": 0.1, "wheel_joint": 0.3}
    )

    def send_together():  # at the same rate, since a derived velocity is half a sample old
        driver.send(name=["other_joint"], position=[0.0], velocity=[])
        driver.send(velocity=[])

    def send_apart():
        driver.send(name=["wheel_joint"], position=[0.3], velocity=[])
        driver.send(name=["pendulum_joint"], position=[0.1], velocity=[])

    def steady_answer(send):  # each command enters the prediction for the next, so they converge
        return [driver.answer(send) for _ in range(6)][-1]

    together, apart = steady_answer(send_together), steady_answer(send_apart)
    assert apart.data == pytest.approx(together.data, rel=1e-6)
    assert process.output().count("no usable velocity") == 1


@pytest.mark.parametrize("sim_time", [False, True])
def test_states_stop(rig, sim_time):
    driver, _ = start(rig, {"state_timeout": 1.0, "use_sim_time": sim_time})
    assert_latched(rig, driver, "timeout")


def test_trip(rig):
    driver, _ = start(rig, {"velocity_limit": [1.0]})
    rig.until(driver.is_zero, lambda: driver.send(velocity=[1.5]))
    assert_latched(rig, driver, "trip: pendulum_joint velocity 1.5")


def test_exception_in_the_loop(rig):
    driver, _ = start(rig, {"system": "flawed_systems:undefined_when_fast"})
    rig.until(driver.is_zero, lambda: driver.send(velocity=[1.5]))
    assert_latched(rig, driver, "exception in the loop: TypeError")


def shared_memory_locks(process):
    """Return the files through which Fast DDS locks the shared memory that this process owns."""
    locks = []
    for file in psutil.Process(process.pid).open_files():
        with suppress(FileNotFoundError):  # it looks at those of others for a moment
            details = Path(f"/proc/{process.pid}/fdinfo/{file.fd}").read_text()
            if file.path.endswith("_el") and "lock:" in details:
                locks.append(file.path)
    return locks


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGINT] * 20, [signal.SIGTERM]])
def test_signal_under_torque(rig, signals):
    driver, process = start(rig)
    rig.until(rig.report, driver.send)
    locks = [rig.enter_context(open(path)) for path in shared_memory_locks(process)]  # noqa: SIM115
    for number in signals:
        process.send_signal(number)
        driver.send()
    rig.until(lambda: process.poll() is not None and driver.is_zero(), driver.send)
    rig.until(lambda: rig.report()["text"] == f"stopped by {signals[0].name}")
    assert (process.returncode, driver.is_zero()) == (0, True)
    assert "Traceback" not in process.output()
    # Left behind, these stall later runs. Any node on this machine may take a name as soon as it
    # is free, so the test asks whether these very files are deleted, not whether the names exist.
    assert locks
    assert not [lock.name for lock in locks if os.fstat(lock.fileno()).st_nlink]


def test_lifecycle_by_hand(rig):
    driver = Driver(rig)
    rig.start("pch_controller", overrides=FROZEN | {"autostart": False})
    assert rig.lifecycle() == "unconfigured"
    assert not rig.transition("activate")
    assert rig.transition("configure")
    rig.idle(0.5, driver.send)
    assert not driver.commands
    assert rig.transition("activate")
    assert not rig.transition("activate")
    assert driver.answer().data == pytest.approx([TORQUE])
    assert rig.transition("deactivate")
    rig.until(lambda: driver.is_zero() and rig.report()["text"] == "deactivated", driver.send)
    assert rig.report()["level"] == WARN


def test_says_what_it_is_waiting_for(rig):
    rig.start("pch_controller")
    rig.until(lambda: "waiting for a subscriber" in rig.report()["text"])
    driver = Driver(rig, {"other_joint": 0.0})
    rig.until(lambda: "waiting for pendulum_joint" in rig.report()["text"], driver.send)
    assert not driver.commands


def test_float64_with_scale_and_qos_overrides(rig):
    topic = f"{rig.namespace}/joint_states"
    overrides = {"command.type": "float64", "calibration.effort_scale": [10]}
    overrides[f"qos_overrides.{topic}.subscription.reliability"] = "reliable"
    driver, _ = start(rig, overrides, kind=Float64)
    assert driver.commands[-1].data == pytest.approx(10 * TORQUE)
    (subscription,) = rig.node.get_subscriptions_info_by_topic(topic)
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE


def test_two_motors_by_name_and_by_topic(rig):
    joints = {"elbow_joint": 0.8, "shoulder_joint": 1.2}
    holding = 9.81 * (1.5 * sin(1.2) + 0.5 * sin(2)), 9.81 * 0.5 * sin(2)
    driver, process = start(
        rig, {"command.type": "joint_state"}, "two_link_arm", joints=joints, kind=JointState
    )
    assert driver.commands[-1].name == ["shoulder_joint", "elbow_joint"]
    assert driver.commands[-1].effort == pytest.approx(holding)
    process.terminate()
    rig.until(lambda: not any(driver.commands[-1].effort))

    elbow = rig.listen(Float64, "effort_command/elbow_joint")
    options = {"joints": joints, "kind": Float64, "topic": "effort_command/shoulder_joint"}
    driver, _ = start(rig, {"command.type": "float64"}, "two_link_arm", **options)
    assert (driver.commands[-1].data, rig.until(lambda: elbow)[-1].data) == pytest.approx(holding)
