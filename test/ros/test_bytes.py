"""The bytes of states and commands, as we read and write them and as rclpy does."""

import random
import struct

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.ros.transport.cdr import TrajectoryWriter, float64_bytes, multi_array_bytes
from pch_adaptive.ros.transport.state_bytes import StateReader


def fields(message):
    stamp, arrays = message.header.stamp, (message.position, message.velocity, message.effort)
    return stamp.sec, stamp.nanosec, message.name, *map(list, arrays)


def test_a_stream_reads_as_it_was_sent_whatever_changes_between_messages():
    dice, reader, message = random.Random(0), StateReader(), JointState()
    lengths = dict.fromkeys(["position", "velocity", "effort"], 0)
    for _ in range(2000):
        match dice.randrange(6):  # one thing at a time, so that most of the layout is as before
            case 0:
                message.header.frame_id = "f" * dice.randrange(9)
            case 1:
                message.name = dice.sample(["a", "b", "épaule", "wrist_1", ""], dice.randrange(4))
            case 2:
                lengths[dice.choice(list(lengths))] = dice.randrange(4)
        for field, length in lengths.items():
            setattr(message, field, [dice.choice([0.0, dice.gauss(0, 1)]) for _ in range(length)])
        message.header.stamp.sec = dice.randrange(-(2**31), 2**31)
        message.header.stamp.nanosec = dice.randrange(10**9)
        assert fields(reader.read(serialize_message(message))) == fields(message)


def test_a_big_endian_driver_is_understood():
    data = b"\0\0\0\0" + struct.pack(">iI I4s I I4s Id I I", 7, 9, 1, b"", 1, 2, b"a", 1, 0.5, 0, 0)
    assert fields(StateReader().read(data)) == (7, 9, ["a"], [0.5], [], [])


@pytest.mark.parametrize("values", [[0.0], [-1.5, 1e-300], [0.1 * k for k in range(7)]])
def test_rclpy_reads_our_commands(values):
    array = deserialize_message(multi_array_bytes(values), Float64MultiArray)
    assert array == Float64MultiArray(data=values)
    assert deserialize_message(float64_bytes(values[-1]), Float64) == Float64(data=values[-1])


@pytest.mark.parametrize("names", [["a"], ["abc", "épaule"], [f"joint{k}" for k in range(7)]])
@pytest.mark.parametrize("times", [[0.0], [0.0, 0.034, 1.5, 2.25]])
def test_rclpy_reads_our_trajectories(names, times):
    table = np.random.default_rng(0).normal(size=(len(times), 3, len(names)))
    read = deserialize_message(TrajectoryWriter(names).write((7, 9), times, table), JointTrajectory)
    assert (read.header.stamp.sec, read.header.stamp.nanosec, read.joint_names) == (7, 9, names)
    assert np.array_equal([[p.positions, p.velocities, p.effort] for p in read.points], table)
    durations = [point.time_from_start for point in read.points]
    assert [each.sec + 1e-9 * each.nanosec for each in durations] == pytest.approx(times)
