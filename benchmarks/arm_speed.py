"""The speed of a seven-joint arm's step, and of its node."""

import gc
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from time import thread_time

import numpy as np
import rclpy
from rclpy.serialization import serialize_message

from benchmarks.arm_baselines import SlotineLi
from benchmarks.arm_rig import MujocoPlant, seven_joints
from benchmarks.nodes import LONG, drive, state_message
from benchmarks.rig import print_markdown, print_ratios
from pch_adaptive.reference.trajectory import Points
from pch_adaptive.ros.local_nodes import stay_on_this_machine
from pch_adaptive.ros.transport.planner import message_of

ROUNDS, SECONDS, POINTS, PAUSE = 3, 10, 10_000, 1.5


def main():
    with TemporaryDirectory() as folder:
        arms = [seven_joints(Path(folder), rate) for rate in (500, 1000)]
        print_ratios([row for arm in arms for row in time_steps(arm)])
        stay_on_this_machine()
        rclpy.init(args=[])
        header = ["Rate", "Answered", "Round trip", "99th percentile", "Longest with a trajectory"]
        print_markdown([*header, "Start", "Memory"], [time_node(arm) for arm in arms])
        rclpy.shutdown()


def motion(arm):
    """Return the arm's swing after a pause, eased in and out."""
    times = np.linspace(0, LONG, POINTS)
    ease = np.sin(np.pi / 2 * np.clip(np.minimum(times - PAUSE, LONG - 1 - times), 0, 1)) ** 4
    position = arm.home + ease[:, None] * (arm.swing(times - PAUSE)[0] - arm.home)
    velocity = np.gradient(position, times, axis=0)
    return Points(times, np.stack([position, velocity, np.gradient(velocity, times, axis=0)], 1))


def started(arm):
    controller, points = arm.controller(), motion(arm)
    controller.follow(points.times, *points.table.swapaxes(0, 1))
    return controller


def recorded_states(arm, seconds):
    """Return the states of a closed loop whose load changes every 5 s."""
    plant, controller, states = MujocoPlant(arm), started(arm), []
    read = plant.read
    plant.read = lambda: states.append(read()) or states[-1]
    for period in range(seconds // 5):
        plant.grasp(arm.load / (1 + period % 2))
        plant.run(controller, 5)
    assert (controller.fault, controller.warnings) == ("", ())
    return states


def time_steps(arm):
    """Take each step's CPU time at its best of some runs, which leaves out what others cause."""
    states = recorded_states(arm, SECONDS)

    def microseconds(controller):
        clock = [thread_time()]
        for state in states:
            controller.step(*state)
            clock.append(thread_time())
        return 1e6 * np.diff(clock)

    def one_round():
        baseline = SlotineLi(arm, **{gain: values[1] for gain, values in SlotineLi.GRID.items()})
        return microseconds(started(arm)), microseconds(baseline)

    ours, theirs = np.min([one_round() for _ in range(ROUNDS)], axis=0)
    change = np.min([stiffness_changes(arm, states) for _ in range(ROUNDS)], axis=0).max()
    first, slowest, median = ours[0], ours[1:].max(), np.median(ours)
    return [
        (f"First step at {arm.rate:g} Hz, and the median", "µs", first, median),
        (f"Slowest later step at {arm.rate:g} Hz, and the median", "µs", slowest, median),
        (f"Mean step at {arm.rate:g} Hz, and Slotine-Li's", "µs", ours.mean(), theirs.mean()),
        (f"Change of a stiffness at {arm.rate:g} Hz, and the median step", "µs", change, median),
    ]


def stiffness_changes(arm, states):
    """Return the microseconds for each of ten changes, of which the first makes the arm soft."""
    controller, times = started(arm), []
    for count, state in enumerate(states[:1100]):
        controller.step(*state)
        if count >= 1000 and count % 10 == 0:
            began = thread_time()
            controller.set_parameters({"impedance.tool_stiffness": [count / 3] * 3 + [5.0] * 3})
            times.append(1e6 * (thread_time() - began))
    return times


def time_node(arm):
    states = [state_message(arm.joints, *state) for state in recorded_states(arm, LONG)]
    trajectory = message_of(motion(arm), arm.joints)
    trajectory.header.stamp.sec = 1
    trajectory = serialize_message(trajectory)
    gc.collect()
    gc.freeze()
    arguments = ["pch_adaptive.ros", "pch_controller", "--ros-args", "--log-level", "warn"]
    for key, value in (
        arm.parameters() | {"autostart": True, "supervision.action": "warn"}
    ).items():
        arguments += ["-p", f"{key}:={json.dumps(value)}"]
    run = drive(arguments, states, arm.rate, 0.0, trajectory)
    return [
        f"{arm.rate:g} Hz",
        f"{run.answered:.3%}",
        *(f"{trip:.0f} µs" for trip in (run.median, run.slow, run.held_up)),
        f"{run.start:.1f} s",
        f"{run.early_memory:.0f} to {run.late_memory:.0f} MB",
    ]
