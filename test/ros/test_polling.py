"""A node's other callbacks, as the control loop serves them between two states."""

import resource
import sys
from math import inf

import pytest
from shipped import config

pytest.importorskip("rclpy", reason="needs ROS 2")
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from pch_adaptive.ros.transport import polling

pytestmark = pytest.mark.integration


@pytest.fixture
def node(rig, monkeypatch):
    """Its executor never has a routine round, so only what is seen to arrive is served."""
    monkeypatch.setattr(polling, "MAX_EXECUTOR_PAUSE", inf)
    node = rig.second_node("served")
    node.create_service(Trigger, "ask", lambda *_: Trigger.Response(success=True))
    return node


def test_a_look_at_an_idle_node_does_not_put_the_thread_to_sleep(node):
    def sleeps():
        return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw

    callbacks, looks, before = polling.Callbacks(node), 200, sleeps()
    for _ in range(looks):
        callbacks.run_ready()
    assert sleeps() - before < looks / 4


def test_a_look_finds_a_request_and_a_message(rig, node):
    heard, callbacks = [], polling.Callbacks(node)
    node.create_subscription(Float64, "number", heard.append, 1)
    client = rig.node.create_client(Trigger, "ask")
    publisher = rig.node.create_publisher(Float64, "number", 1)
    rig.until(lambda: client.service_is_ready() and publisher.get_subscription_count())
    rig.until(lambda: not callbacks.run_ready())

    reply = client.call_async(Trigger.Request())
    rig.until(reply.done, callbacks.run_ready)
    assert reply.result().success
    rig.until(lambda: not callbacks.run_ready())
    publisher.publish(Float64(data=2.0))
    assert rig.until(lambda: heard, callbacks.run_ready) == [Float64(data=2.0)]


CHANGED_RCLPY = """
import sys
from pch_adaptive.ros.process import run
from pch_adaptive.ros.transport import wait_set
wait_set._new_wait_set = lambda *_, **__: wait_set._private().WaitSet("of another release")
sys.exit(run(sys.argv[1], sys.argv[2:]))
"""


@pytest.mark.parametrize("has_changed", [False, True])
def test_both_nodes_run_with_the_private_wait_set_and_without_it(rig, has_changed):
    program = ("-c", CHANGED_RCLPY) if has_changed else ("-m", "pch_adaptive.ros")
    arguments = "--ros-args", "--params-file", config("pendulum"), "-r", f"__ns:={rig.namespace}"
    commands = rig.listen(Float64MultiArray, "effort_command")
    ours = rig.spawn(
        sys.executable, *program, "pch_controller", *arguments, "-p", "state_timeout:=5.0"
    )
    rig.spawn(sys.executable, *program, "pch_plant", *arguments, "-p", "lockstep:=true")
    rig.until(lambda: "target reached" in ours.output())
    setpoints = rig.node.create_publisher(Float64MultiArray, "pch_controller/setpoint", 1)
    rig.until(
        lambda: rig.get("setpoint") == [1.0],
        lambda: setpoints.publish(Float64MultiArray(data=[1.0])),
    )
    rig.until(lambda: ours.output().count("target reached") > 1)
    assert rig.transition("deactivate")
    rig.until(lambda: not any(commands[-1].data))
    assert ours.output().count("public executor is used") == has_changed
    assert "Traceback" not in ours.output()
