"""A node's other callbacks, as the control loop serves them between two states."""

import resource
from math import inf

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")
from std_msgs.msg import Float64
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
