"""The example arm and its trajectories, between real nodes."""

import itertools
import signal
import sys

import numpy as np
import pytest
from shipped import ROOT

pytest.importorskip("rclpy", reason="needs ROS 2")
pytest.importorskip("pinocchio", reason="needs the extra urdf")

from geometry_msgs.msg import WrenchStamped
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from pch_adaptive import InputError
from pch_adaptive.core.time_slicing import at_once
from pch_adaptive.reference.request import Request
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.ros.transport.description import LATCHED
from pch_adaptive.ros.transport.planner import message_of
from pch_adaptive.ros.transport.trajectory_bytes import read_request

pytestmark = pytest.mark.integration

JOINTS = ["waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]
POSE = np.array([0.0, 0.2, 1.2, 0.0, 1.2, 0.0])
PLANT = {"task.trajectory_file": "", "task.grasp_time": 0.0, "lockstep": True}
LONG_TIMEOUT = {"state_timeout": 5.0, "use_sim_time": True}


def from_bytes(message):
    return at_once(read_request(serialize_message(message)))


def to_waist(angle, seconds, points=1):
    fraction = np.arange(1, points + 1) / points
    table = np.zeros((points, 3, 6))
    table[:, 0] = POSE
    phase = 2 * np.pi * fraction
    table[:, :, 0] = angle * np.transpose(
        [
            fraction - np.sin(phase) / (2 * np.pi),
            (1 - np.cos(phase)) / seconds,
            2 * np.pi * np.sin(phase) / seconds**2,
        ]
    )
    return message_of(Points(seconds * fraction, table), JOINTS)


@pytest.mark.parametrize("seed", range(20))
def test_the_bytes_read_as_rclpy_reads_the_message(seed):
    random = np.random.default_rng(seed)
    points, order, joints = random.integers([0, 1, 1], [5, 4, 8])
    table = random.normal(size=(points, order, joints))
    names = ["j" * random.integers(1, 9) for _ in range(joints)]
    message = message_of(Points(random.uniform(-2, 9, points), table), names)
    message.header.frame_id, message.header.stamp.sec = "f" * (seed % 9), seed
    for point in message.points[: points * (seed % 2)]:
        point.effort = [1.0] * joints
    ours, theirs = from_bytes(message), Request.from_message(message)
    assert ours[:2] == theirs[:2]
    for one, other in zip([ours.times, *ours.tables], [theirs.times, *theirs.tables], strict=True):
        assert np.array_equal(one, other)


@pytest.mark.parametrize("point", [0, 1, 4])
@pytest.mark.parametrize(
    "change", [{"positions": [0.0]}, {"velocities": [0.0] * 2}, {"accelerations": [0.0] * 9}]
)
def test_points_of_unequal_length_are_refused(point, change):
    message = to_waist(1.0, 1.0, points=5)
    setattr(message.points[point], *next(iter(change.items())))
    for read in (Request.from_message, from_bytes):
        with pytest.raises(InputError, match="points differ in length"):
            read(message)


def test_a_point_with_no_velocities_gets_them_from_its_neighbours():
    message = to_waist(1.0, 1.0, points=50)
    stated = message.points[20].velocities[0]
    message.points[20].velocities = message.points[20].accelerations = []
    _, velocities, accelerations = from_bytes(message).tables
    assert (velocities[20, 0], accelerations.size) == (pytest.approx(stated, rel=0.01), 0)


@pytest.mark.parametrize("topic", ["joint_trajectory", "setpoint"])
def test_a_stream_on_a_topic_is_followed(rig, topic):
    ours = rig.start("pch_controller", "arm", LONG_TIMEOUT)
    rig.start("pch_plant", "arm", PLANT)
    states = rig.listen(JointState, "pch_controller/state")
    kind = JointTrajectory if topic == "joint_trajectory" else Float64MultiArray
    servo = rig.node.create_publisher(kind, f"pch_controller/{topic}", 1)
    rig.until(lambda: states and servo.get_subscription_count())

    def send():
        """Like Servo, it sends a window a little ahead of where the arm is."""
        times, table = np.arange(4) * 0.05, np.array([[POSE, [0.4, 0, 0, 0, 0, 0]]] * 4)
        table[:, 0, 0] = states[-1].position[0] + 0.02 + 0.4 * times
        window = message_of(Points(times, table), JOINTS)
        servo.publish(window if kind is JointTrajectory else kind(data=table[1, 0]))

    rig.until(lambda: states[-1].position[0] > 0.4, send)
    rig.until(lambda: np.ptp([state.position[0] for state in states[-10:]]) < 1e-3)
    assert states[-1].position[0] < 0.6
    assert (rig.report()["text"], "refused" in ours.output()) == ("in control", False)


@pytest.mark.slow
def test_the_demo_weighs_the_load_along_its_trajectory(cli, domain, tmp_path):
    options = ["--plant=lockstep:=true", "-pstate_timeout:=5", "--duration=7", "--out", tmp_path]
    status, out, _ = cli("demo", "arm", *options)
    table = np.genfromtxt(tmp_path / "arm_demo.csv", delimiter=",", names=True)
    assert (status, "tracking error" in out) == (0, True)
    assert table["waist_position"].min() == pytest.approx(-0.7, abs=0.005)
    assert table["payload_mass"][[75, -1]] == pytest.approx([0.0, 1.5], abs=0.03)


def test_the_urdf_and_a_long_trajectory_come_by_topic(rig):
    ours = rig.start("pch_controller", "arm", LONG_TIMEOUT | {"urdf.file": ""})
    rig.until(lambda: "waiting for" in ours.output())
    description = rig.node.create_publisher(String, "robot_description", LATCHED)
    description.publish(String(data=(ROOT / "config" / "arm.urdf").read_text()))
    rig.start("pch_plant", "arm", PLANT)
    rig.start("pch_markers")
    states = rig.listen(JointState, "pch_controller/state")
    errors = rig.listen(JointState, "pch_controller/tracking_error")
    markers = rig.listen(MarkerArray, "markers")
    planner = rig.node.create_publisher(JointTrajectory, "pch_controller/joint_trajectory", 1)
    rig.until(lambda: states and planner.get_subscription_count())
    rig.until(lambda: "payload_mass" in rig.report()["known"])
    assert "waist_viscous_friction" in rig.report()["not yet known"]

    planner.publish(to_waist(3.5, 9.0))
    rig.until(lambda: "refused: the trajectory takes waist to 3.5" in ours.output())
    errors.clear()
    planner.publish(to_waist(1.0, 5.0, points=10_000))
    rig.until(lambda: "trajectory: done" in ours.output() and markers)
    assert states[-1].position[0] == pytest.approx(1.0, abs=0.002)
    assert max(abs(np.array(error.position)).max() for error in errors) < 0.01
    trunk = markers[-1].markers[0]
    assert (trunk.header.frame_id, trunk.points[1].z) == ("base", pytest.approx(0.1))


@pytest.mark.slow
def test_excite_publishes_only_when_asked_and_from_where_the_arm_is(rig, tmp_path):
    rig.start("pch_controller", "arm", LONG_TIMEOUT)
    rig.start("pch_plant", "arm", PLANT)  # in lockstep, since a busy machine makes commands late
    rig.until(lambda: rig.report()["text"] == "in control")

    def excite(*options):
        command = ["-m", "pch_adaptive", "excite", "arm", "--unknown=friction", "--duration=4"]
        process = rig.spawn(sys.executable, *command, "--out", tmp_path, *options)
        rig.until(lambda: process.poll() is not None)
        return process.returncode, process.output()

    assert excite()[0] == 0
    status, said = excite("--publish", "-psetpoint:=[1,0.2,1.2,0,1.2,0]")
    assert (status, "waist is 1 from the start" in said) == (1, True)
    assert rig.report()["trajectory"] == "none"
    assert excite("--publish", "--namespace", rig.namespace)[0] == 0
    rig.until(lambda: rig.report()["trajectory"] == "done")


def test_a_signal_ends_the_wait_for_a_urdf(rig):
    ours = rig.start("pch_controller", "arm", {"urdf.file": ""})
    rig.until(lambda: "waiting for" in ours.output())
    ours.send_signal(signal.SIGTERM)
    assert ours.wait(10) == 0
    assert "Traceback" not in ours.output()


def test_the_action(rig):
    actions = pytest.importorskip("control_msgs.action", reason="needs control_msgs, not on PyPI")
    from control_msgs.msg import JointTolerance

    Action = actions.FollowJointTrajectory
    ours = rig.start("pch_controller", "arm", LONG_TIMEOUT | {"autostart": False})
    rig.start("pch_plant", "arm", PLANT)
    moveit = rig.second_node("move_group")
    executor = SingleThreadedExecutor(context=moveit.context)
    executor.add_node(moveit)
    rig.each_round = lambda: executor.spin_once(0.0)
    client = ActionClient(moveit, Action, "pch_controller/follow_joint_trajectory")
    rig.until(lambda: client.server_is_ready() and rig.report())
    feedback = []

    def done(future):
        rig.until(future.done)
        return future.result()

    def send(trajectory, **more):
        feedback.clear()
        return done(
            client.send_goal_async(Action.Goal(trajectory=trajectory, **more), feedback.append)
        )

    def outcome(handle):
        reply = done(handle.get_result_async())
        return {4: "succeeded", 5: "cancelled", 6: "aborted"}[reply.status], reply.result.error_code

    assert not send(to_waist(0.5, 2.0)).accepted
    assert "activate it first" in ours.output()
    for label in ("configure", "activate"):
        assert rig.transition(label)
    rig.until(lambda: rig.report()["text"] == "in control")
    assert outcome(send(to_waist(0.5, 2.0, points=2000))) == ("succeeded", 0)
    assert feedback[-1].feedback.actual.positions[0] == pytest.approx(0.5, abs=0.02)
    assert not send(to_waist(3.5, 9.0, points=2)).accepted
    assert outcome(send(to_waist(-2.0, 0.6))) == ("aborted", Action.Result.INVALID_GOAL)

    first = send(to_waist(-1.0, 30.0))
    rig.until(lambda: feedback)
    second = send(to_waist(1.0, 30.0))
    assert outcome(first) == ("aborted", Action.Result.INVALID_GOAL)
    done(second.cancel_goal_async())
    assert outcome(second) == ("cancelled", 0)

    tight = [JointTolerance(name="waist", position=1e-9)]
    assert outcome(send(to_waist(0.1, 9.0), path_tolerance=tight)) == ("aborted", -4)
    assert outcome(send(to_waist(0.12341, 1.0), goal_tolerance=tight)) == ("aborted", -5)

    last = send(to_waist(1.0, 30.0))
    result = last.get_result_async()
    rig.until(lambda: feedback)
    ours.send_signal(signal.SIGINT)
    assert "stopped by SIGINT" in done(result).result.error_string
    assert ours.wait(10) == 0
    assert "Traceback" not in ours.output()


def test_the_arm_meets_a_table_holds_and_resumes(rig):
    rig.start("pch_controller", "arm", LONG_TIMEOUT)
    wrenches = rig.listen(WrenchStamped, "pch_controller/external_wrench")
    efforts = rig.listen(JointState, "pch_controller/external_effort")
    rig.until(rig.report)
    rig.start("pch_plant", "arm", {"lockstep": True, "table.height": 0.3})
    rig.until(lambda: rig.report()["holding"] == "yes")
    report = rig.report()
    assert (report["lifecycle"], report["level"], "contact" in report["text"]) == (
        "active",
        2,
        True,
    )
    rig.until(lambda: wrenches and efforts and wrenches[-1].wrench.force.z < 15)
    assert max(each.wrench.force.z for each in wrenches) > 30
    assert (wrenches[-1].header.frame_id, efforts[-1].name) == ("base", JOINTS)
    for service, holding in (("resume", "no"), ("hold", "yes")):
        assert rig.call(Trigger, f"pch_controller/{service}").success
        rig.until(lambda: rig.report()["holding"] == holding)  # noqa: B023
    assert rig.report()["text"] == "held on request"


@pytest.mark.parametrize("returns", [True, False])
def test_when_states_stop_the_gravity_torque_goes_on_for_a_while(rig, returns):
    commands = rig.listen(Float64MultiArray, "effort_command")
    states = rig.node.create_publisher(JointState, "joint_states", 10)
    rig.start("pch_controller", "arm", {"state_timeout": 1.0, "estimator.enabled": False})
    stamps = itertools.count(4_000_000, 4_000_000)

    def send():
        state = JointState(name=JOINTS, position=POSE, velocity=[0.0] * 6)
        state.header.stamp.sec, state.header.stamp.nanosec = divmod(next(stamps), 10**9)
        states.publish(state)

    rig.report()  # the hold is short, so its report must not be the first
    rig.until(lambda: len(commands) > 30, send)
    weight = commands[-1].data[1]
    rig.until(lambda: rig.report()["holding"] == "yes")
    if returns:
        rig.idle(0.6, send)
        assert (rig.report()["holding"], commands[-1].data[1]) == (
            "yes",
            pytest.approx(weight, 0.05),
        )
    else:
        rig.until(lambda: rig.report()["lifecycle"] == "inactive" and not any(commands[-1].data))
        last = next(each for each in reversed(commands) if any(each.data))
        assert last.data[1] == pytest.approx(weight, 0.05)
    assert "states stopped" in rig.report()["text"]
