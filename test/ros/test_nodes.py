"""Both nodes as processes, over DDS."""

import sys

import numpy as np
import pytest
from shipped import SETPOINT, TRUTH, controller, plant

from pch_adaptive.simulation.closed_loop import settling_time, simulate

pytest.importorskip("rclpy", reason="needs ROS 2")
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rig import seconds
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

LOCKSTEP, LONG_TIMEOUT = {"lockstep": True}, {"state_timeout": 5.0}

# By hand, in joules, at each config's initial state and first guess.
_OFFSET = 9.81 * 4 * np.sin(2) / 40  # of the pendulum's spring, (4.4)
FIRST_DESIRED_ENERGY = {
    "pendulum": 9.81 * 4 * (np.cos(2) - np.cos(0.7))
    + 20 * ((0.7 - 2 - _OFFSET) ** 2 - _OFFSET**2)
    + 4**2 * 0.125**2 / 2,
    "inertia_wheel": 0.1 * 9.81 * (1 - np.cos(2)) + 0.214 / 2 * (2 * 2) ** 2,
    "two_link_arm": 12 / 2 * (1.2**2 + 0.8**2),
}


def run_in_lockstep(rig, name, ours=None, theirs=None):
    """Return the times and positions of the first 10 s, and each estimate's messages."""
    states = rig.listen(JointState, "joint_states")
    estimates = {key: rig.listen(Float64, f"pch_controller/estimate/{key}") for key in TRUTH[name]}
    # The plant runs as fast as it can, so it has to keep what this busy listener has yet to take.
    keep_all = {f"qos_overrides.{rig.namespace}/joint_states.publisher.history": "keep_all"}
    rig.start("pch_plant", name, LOCKSTEP | keep_all | (theirs or {}))
    rig.until(lambda: len(states) > 10)
    assert len({seconds(state.header.stamp) for state in states}) == 1  # it waits
    rig.start("pch_controller", name, LONG_TIMEOUT | {"autostart": False} | (ours or {}))
    assert rig.transition("configure")  # its reply shows that our subscriptions are known too
    assert rig.transition("activate")
    rig.until(lambda: seconds(states[-1].header.stamp) > 12 and all(estimates.values()), timeout=80)
    assert not any(state.effort for state in states)
    time, rows = np.unique([seconds(state.header.stamp) - 1 for state in states], return_index=True)
    return time[time < 10], np.array([states[row].position for row in rows[time < 10]]), estimates


@pytest.mark.parametrize("name", list(TRUTH))
@pytest.mark.one_in(3)
def test_learns_and_settles_as_it_does_offline(rig, name):
    clock, energy = (
        rig.listen(Clock, "/clock"),
        rig.listen(Float64, "pch_controller/desired_energy"),
    )
    time, position, estimates = run_in_lockstep(rig, name)
    offline = simulate(controller(name), plant(name), 10)
    assert time == pytest.approx(offline.time, abs=1e-6)  # no state is missing
    assert np.allclose(position, offline.position, atol=1e-6)
    assert name == "two_link_arm" or settling_time(time, position - SETPOINT[name], 0.02) < 6.8
    assert {key: estimates[key][-1].data for key in estimates} == pytest.approx(
        TRUTH[name], rel=0.01
    )
    assert energy[0].data == pytest.approx(FIRST_DESIRED_ENERGY[name], rel=1e-3)
    assert abs(energy[-1].data) < 1e-3
    assert seconds(clock[-1].clock) > 10
    assert rig.next_report()["text"] == "in control"


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("pendulum", {"length": 2.7}),
        ("inertia_wheel", {"pendulum_inertia": 0.12, "wheel_inertia": 0.11}),
    ],
)
@pytest.mark.parametrize("adapts", [True, False])
@pytest.mark.one_in(4)
def test_other_plants_with_the_papers_gain_and_with_none(rig, name, truth, adapts):
    ours = {"estimator.gain": "normalized", "estimator.enabled": adapts}
    truth = truth if adapts else TRUTH[name]
    _, position, estimates = run_in_lockstep(
        rig, name, ours, {f"model.{k}": truth[k] for k in truth}
    )
    learned = {key: estimates[key][-1].data for key in truth}
    assert (learned == pytest.approx(truth, rel=0.01)) == adapts
    assert (abs(position[-100:] - SETPOINT[name]).max() < 0.1) == adapts


def test_in_real_time_the_stamps_keep_to_the_physics_from_the_first_one(rig):
    commands = rig.node.create_publisher(Float64MultiArray, "effort_command", 1)
    states = rig.listen(JointState, "joint_states")
    rig.start("pch_plant")
    rig.until(lambda: len(states) > 20 and states[-1].header == states[-10].header)
    held = states[-1]
    rig.until(lambda: states[-1] != held, lambda: commands.publish(Float64MultiArray(data=[0.0])))
    moved = next(state for state in states if state.position != held.position)
    gap = seconds(moved.header.stamp) - seconds(held.header.stamp)
    assert gap == pytest.approx(0.01, abs=1e-5)


def test_live_parameters_services_and_markers(rig):
    states, markers = rig.listen(JointState, "joint_states"), rig.listen(MarkerArray, "markers")
    estimate = rig.listen(Float64, "pch_controller/estimate/length")
    setpoint = rig.node.create_publisher(Float64MultiArray, "pch_controller/setpoint", 1)
    rig.start("pch_controller", overrides=LONG_TIMEOUT)
    rig.start("pch_plant", overrides={"rate": 50, **LOCKSTEP})
    rig.start("pch_markers")
    rig.until(
        lambda: states and abs(states[-1].position[0] - 1.0) + abs(states[-1].velocity[0]) < 1e-3,
        lambda: setpoint.publish(Float64MultiArray(data=[1.0])),
    )
    assert list(rig.get("setpoint")) == [1.0]
    rig.until(lambda: markers and abs(markers[-1].markers[0].points[1].x - 2 * np.sin(1)) < 0.02)

    for given, taken in ((45, 45.0), ("4.1e1", 41.0)):
        assert rig.set("gains.kp", given).successful
        assert rig.get("gains.kp") == taken
    assert "gains.kp: -1.0 must be" in rig.set("gains.kp", -1.0).reason
    assert not rig.set("effort_limit", [99.0]).successful
    assert rig.get("gains.kp") == 41.0

    assert rig.set("model.length", 2.6, "pch_plant").successful
    rig.until(lambda: estimate and estimate[-1].data == pytest.approx(2.6, rel=0.01))
    assert rig.set("estimator.enabled", False).successful
    assert rig.call(Trigger, "pch_controller/reset_estimate").success
    rig.until(lambda: estimate[-1].data == 4.0)

    for node in ("pch_controller", "pch_plant"):
        names = rig.call(ListParameters, f"{node}/list_parameters").result.names
        described = rig.call(DescribeParameters, f"{node}/describe_parameters", names=names)
        bare = {entry.name for entry in described.descriptors if not entry.description}
        assert bare <= {"use_sim_time", "start_type_description_service"} < set(names)


@pytest.mark.parametrize(
    ("node", "overrides", "named"),
    [
        ("pch_controller", {"gains.kpp": 1}, "did you mean 'gains.kp'?"),
        ("pch_controller", {"qos_overrides./joint_state.subscription.depth": 1}, "no such topic"),
        ("pch_plant", {"rate": 0}, "rate: 0 must be"),
    ],
)
def test_bad_input_ends_a_node_in_one_line(rig, node, overrides, named):
    commands = rig.listen(Float64MultiArray, "effort_command")
    process = rig.start(node, overrides=overrides)
    rig.until(lambda: process.poll() is not None)
    assert (process.returncode, process.output().count("\n"), commands) == (2, 1, [])
    assert named in process.output()


@pytest.mark.parametrize(
    ("name", "pace"),  # in real time, more damping keeps a busy machine's delays out of the result
    [
        ("pendulum", "-pgains.kv:=20"),
        ("inertia_wheel", "--plant=lockstep:=false"),
        ("inertia_wheel", "--plant=lockstep:=true"),
    ],
)
@pytest.mark.one_in(3)
def test_demo(rig, tmp_path, name, pace):
    options = [pace, "-pstate_timeout:=5", "--duration=6", "--out", tmp_path]
    demo = rig.spawn(sys.executable, "-m", "pch_adaptive", "demo", name, *options)
    assert demo.wait() == 0, demo.output()
    table = np.genfromtxt(tmp_path / f"{name}_demo.csv", delimiter=",", names=True)
    assert {key: table[key][-1] for key in TRUTH[name]} == pytest.approx(TRUTH[name], rel=0.02)
    assert "settled within" in demo.output()
    assert "ERROR" not in demo.output()
    assert "start the driver" not in demo.output()
    assert (tmp_path / f"{name}_demo.png").exists()


def test_the_desk_wheel_swings_up_in_real_time(rig):
    states = rig.listen(JointState, "joint_states")
    controller = rig.start("pch_controller", "desk_wheel", {"state_timeout": 5.0})
    rig.until(rig.report)  # or the swing-up could be over before DDS has found us
    rig.start("pch_plant", "desk_wheel")
    rig.until(lambda: rig.report()["phase"] == "swinging up")
    rig.until(lambda: "target reached" in controller.output())
    rig.until(
        lambda: rig.report()["phase"] == "balancing" and np.cos(states[-1].position[0]) > 0.999
    )
    assert rig.report()["last fault"] == "none"
