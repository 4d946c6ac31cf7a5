"""Real nodes as child processes, and a node of the test's own to talk to them over DDS."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, suppress
from tempfile import TemporaryFile

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import HistoryPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from shipped import ROOT, config
from std_msgs.msg import Float64MultiArray

from pch_adaptive.ros.transport.commands import ZERO_COUNT
from pch_adaptive.ros.transport.polling import Callbacks

TIME_LIMIT = 100  # s, after which a child is killed
KEEP_ALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)


def _prepare_child():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job would ignore it
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: end if pytest is killed


def seconds(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec


class Rig(ExitStack):
    def __init__(self):
        super().__init__()
        self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.shutdown)
        self.node = rclpy.create_node("rig", namespace=self.namespace, context=context)
        self.callback(self.node.destroy_node)
        self._callbacks = Callbacks(self.node)
        self._clients = {}
        self.each_round = lambda: None  # what must go on during every wait
        self._reports = self.listen(DiagnosticArray, "/diagnostics")

    def spawn(self, *command, limit=TIME_LIMIT):
        output = self.enter_context(TemporaryFile())  # noqa: SIM115
        path = os.pathsep.join(
            [str(ROOT), str(ROOT / "test" / "support"), os.environ.get("PYTHONPATH", "")]
        )
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,
            preexec_fn=_prepare_child,
        )

        def kill():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

        def stop():  # gently first: a killed node leaves shared memory behind
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            timer.cancel()
            kill()

        (timer := threading.Timer(limit, kill)).start()
        self.callback(stop)
        process.output = lambda: os.pread(output.fileno(), 10**6, 0).decode()
        return process

    def start(self, node, name="pendulum", overrides=None, limit=TIME_LIMIT):
        arguments = ["--params-file", config(name), "-r", f"__ns:={self.namespace}"]
        for key, value in (overrides or {}).items():
            arguments += ["-p", f"{key}:={json.dumps(value)}"]
        return self.spawn(
            sys.executable, "-m", "pch_adaptive.ros", node, "--ros-args", *arguments, limit=limit
        )

    def second_node(self, name):
        node = rclpy.create_node(name, namespace=self.namespace, context=self.node.context)
        self.callback(node.destroy_node)
        return node

    def listen(self, kind, topic):
        received = []
        self.node.create_subscription(kind, topic, received.append, KEEP_ALL)
        return received

    def until(self, done, each=lambda: None, timeout=40):
        deadline = time.monotonic() + timeout
        while not (result := done()):
            assert time.monotonic() < deadline, f"timed out; last report: {self._last_report()}"
            each()
            self.each_round()
            if not sum(self._callbacks.run_ready() for _ in range(5)):
                time.sleep(0.005)
        return result

    def idle(self, seconds, each=lambda: None):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, each)

    def report(self, node="pch_controller"):
        """Return the node's last diagnostic as a dict, once there is one.

        Each topic is discovered by itself, so the first can come long after the first command.
        """
        return self.until(lambda: self._last_report(node))

    def next_report(self):
        """Return a diagnostic that is yet to come. The last may be from before the first state."""
        self._reports.clear()
        return self.report()

    def _last_report(self, node="pch_controller"):
        for message in reversed(self._reports):
            if (entry := message.status[0]).name == f"{self.namespace[1:]}/{node}":
                values = {pair.key: pair.value for pair in entry.values}
                return values | {"level": ord(entry.level), "text": entry.message}
        return {}

    def call(self, kind, service, **fields):
        """Send one request, once, and return its reply."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self._wait_until_discovered_by(service.rpartition("/")[0])
        client = self._clients[service]
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def _wait_until_discovered_by(self, node):
        """Return when the node knows all our clients.

        `service_is_ready` says only that we know the server. If that has not yet discovered the
        client, it waits 0.1 s and then drops its reply. Clients are announced in order, so a reply
        to one that is made now shows that the earlier ones are known.
        """
        probe = self.node.create_client(ListParameters, f"{node}/list_parameters")
        self.until(probe.service_is_ready)
        requests = []
        next_request = time.monotonic()

        def ask_again():
            nonlocal next_request
            if time.monotonic() >= next_request:
                requests.append(probe.call_async(ListParameters.Request()))
                next_request = time.monotonic() + 0.5

        self.until(lambda: any(request.done() for request in requests), ask_again)

    def transition(self, name, node="pch_controller"):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
        return self.call(ChangeState, f"{node}/change_state", transition=wanted).success

    def lifecycle(self):
        return self.call(GetState, "pch_controller/get_state").current_state.label

    def set(self, key, value, node="pch_controller"):
        parameters = [Parameter(key, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def get(self, key, node="pch_controller"):
        values = self.call(GetParameters, f"{node}/get_parameters", names=[key]).values
        return parameter_value_to_python(values[0])


class Driver:
    """Stands for a motor driver whose mechanism is clamped: the test says what it reports."""

    def __init__(self, rig, joints=None, kind=Float64MultiArray, topic="effort_command", qos=10):
        self.rig, self.joints = rig, joints or {"pendulum_joint": 1.9}
        self.commands = rig.listen(kind, topic)
        self.publisher = rig.node.create_publisher(JointState, "joint_states", qos)
        self._stamp, self._sent_at = 10**9, 0.0

    def send(self, **fields):
        time.sleep(max(0.0, self._sent_at + 0.004 - time.monotonic()))
        self._stamp, self._sent_at = self._stamp + 10**7, time.monotonic()
        whole = {"name": list(self.joints), "position": list(self.joints.values())}
        message = JointState(**whole | {"velocity": [0.0] * len(self.joints)} | fields)
        if "header" not in fields:
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(self._stamp, 10**9)
        self.publisher.publish(message)

    def answer(self, send=None):
        """Send states until some more commands have come, and return the last.

        Each waits for the answer to the one before, or the controller would allow for being late.
        """
        count, send = len(self.commands), send or self.send
        answered, retry_at = -1, 0.0

        def send_next():
            nonlocal answered, retry_at
            if len(self.commands) > answered or time.monotonic() > retry_at:
                answered, retry_at = len(self.commands), time.monotonic() + 0.2
                send()

        self.rig.until(lambda: len(self.commands) > count + 5, send_next)
        return self.commands[-1]

    def wait_for_silence(self):
        """Wait for the last of the zeros that follow a stop."""
        last = lambda: self.commands[-ZERO_COUNT:]  # noqa: E731
        self.rig.until(lambda: len(last()) == ZERO_COUNT and not any(any(c.data) for c in last()))

    def is_zero(self):
        return bool(self.commands) and not any(self.commands[-1].data)
