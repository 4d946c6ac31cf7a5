"""`pch_controller` against an echo node, with this process as the driver of an inertia wheel."""

import gc
import os
import sys
from collections import deque
from contextlib import contextmanager
from threading import Timer
from time import perf_counter, sleep
from typing import NamedTuple

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from benchmarks.rig import noisy_controller, noisy_plant, print_markdown, print_ratios
from pch_adaptive.config.parameter_file import find_config
from pch_adaptive.ros.local_nodes import stay_on_this_machine
from pch_adaptive.ros.transport.polling import Inbox
from pch_adaptive.ros.transport.qos import best_effort
from pch_adaptive.simulation.closed_loop import simulate

SYSTEM, RATE, ROUNDS = "inertia_wheel", 1000, 5
SHORT, LONG, TIME_LIMIT = 5, 60, 120  # s
ECHO = ["benchmarks.echo_node", "--ros-args"]
OURS = ["pch_adaptive.ros", "pch_controller", "--ros-args", "-p", f"command_delay:={1 / RATE}"]
OURS += ["--params-file", str(find_config(SYSTEM)), "--log-level", "warn"]


class Figures(NamedTuple):
    median: float  # µs
    slow: float  # µs, the 99th percentile
    cpu: float  # µs for each state
    start: float  # s
    answered: float  # share
    early_memory: float  # MB, after a tenth of the run
    late_memory: float
    held_up: float  # µs, the longest round trip in the second after the last trajectory


def main():
    stay_on_this_machine()
    rclpy.init(args=[])
    states = recorded_states()
    rounds = [
        [drive(node, states[: SHORT * RATE], RATE, 0.1) for node in (OURS, ECHO)]
        for _ in range(ROUNDS)
    ]
    ours, echo = map(Figures._make, np.median(rounds, axis=0))
    print_ratios(
        [
            ("Round trip at 1 kHz, median", "µs", ours.median, echo.median),
            ("Round trip, 99th percentile", "µs", ours.slow, echo.slow),
            ("CPU for each message", "µs", ours.cpu, echo.cpu),
            ("Start to first command", "s", ours.start, echo.start),
        ]
    )
    long = drive(OURS, states, RATE, 0.0)
    memory = (f"{size:.1f} MB" for size in (long.early_memory, long.late_memory))
    print_markdown(
        [f"{LONG} s at 1 kHz: states answered", f"Memory at {LONG // 10} s", "At the end"],
        [[f"{long.answered:.3%}", *memory]],
    )
    rclpy.shutdown()


def recorded_states():
    """Return a noisy closed-loop run, pushed now and then so that the estimator keeps working.

    The node is deterministic, so replaying this to it closes the same loop.
    """
    controller, plant = noisy_controller(SYSTEM, rate=RATE), noisy_plant(SYSTEM, rate=RATE)
    messages = []
    while plant.time < LONG:
        run = simulate(controller, plant, 4)
        plant.push()
        states = zip(run.time, run.position.tolist(), run.velocity.tolist(), strict=True)
        messages += [state_message(plant.config.joints, *state) for state in states]
    gc.freeze()
    return messages


def state_message(joints, time, position, velocity):
    message = JointState(name=joints, position=position, velocity=velocity)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round((1 + time) * 1e9), 10**9)
    return message


def drive(arguments, states, rate, timeout, trajectory=None):
    """Start a node, and send it these states. A late answer holds up the next by `timeout`.

    A `trajectory`, as bytes, is sent after half a second, and again halfway.
    """
    node = rclpy.create_node("driver", namespace=f"/bench_{os.getpid()}")
    publisher = node.create_publisher(JointState, "joint_states", 10)
    inbox = Inbox(node, Float64MultiArray, "effort_command", QoSProfile(depth=100))
    planner = node.create_publisher(JointTrajectory, "pch_controller/joint_trajectory", 1)
    watch_telemetry(node)
    began = perf_counter()
    with running([*arguments, "-r", f"__ns:={node.get_namespace()}"]) as process:
        while not inbox.receive(0.005):
            publisher.publish(states[0])
            assert process.poll() is None, "the node ended"
        start = perf_counter() - began
        while inbox.receive(0.05):  # further answers to that first state
            pass

        trips, unanswered, due = {}, deque(), perf_counter()
        cpu = sum(process.cpu_times()[:2])
        for count, state in enumerate(states[1:], 1):
            if trajectory and count in (rate // 2, len(states) // 2):
                planner.publish(trajectory)
            unanswered.append((count, perf_counter()))
            publisher.publish(state)
            due = max(due + 1 / rate, perf_counter())
            if count == len(states) // 10:
                early = process.memory_info().rss / 1e6
            deadline = due + (0.1 if count == len(states) - 1 else timeout)
            while unanswered and inbox.receive(deadline - perf_counter()):
                note_answers(inbox, unanswered, trips)
            sleep(max(0.0, due - perf_counter()))
        cpu = 1e6 * (sum(process.cpu_times()[:2]) - cpu) / count
        late = process.memory_info().rss / 1e6
    node.destroy_node()
    held_up = max(trip for number, trip in trips.items() if 0 <= number - len(states) // 2 < rate)
    round_trips = np.quantile(list(trips.values()), [0.5, 0.99])
    return Figures(*round_trips, cpu, start, len(trips) / count, early, late, held_up)


def note_answers(inbox, unanswered, trips):
    """An answer has come, and perhaps more. The node now skips all states but the newest."""
    while True:
        number, sent_at = unanswered.popleft()
        trips[number] = 1e6 * (perf_counter() - sent_at)
        if not (unanswered and inbox.receive(0.0)):
            break
    while len(unanswered) > 1:
        unanswered.popleft()


def watch_telemetry(node):
    """Subscribe to what the dashboard does, so that it is really sent."""
    numbers = (
        "estimate/pendulum_inertia",
        "estimate/wheel_inertia",
        "estimate/payload_mass",
        "desired_energy",
    )
    topics = {f"pch_controller/{number}": Float64 for number in numbers}
    topics |= {
        "pch_controller/state": JointState,
        "pch_controller/tracking_error": JointState,
        "/diagnostics": DiagnosticArray,
    }
    for topic, kind in topics.items():
        node.create_subscription(kind, topic, lambda _: None, best_effort(1))


@contextmanager
def running(arguments):
    process = psutil.Popen([sys.executable, "-m", *arguments])
    (limit := Timer(TIME_LIMIT, process.kill)).start()
    try:
        yield process
    finally:
        process.terminate()
        if psutil.wait_procs([process], timeout=3)[1]:  # plain rclpy can miss the signal
            process.kill()
            process.wait()
        limit.cancel()
