"""`identify` as a command: on a pendulum's logs of growing length, and on an arm's."""

import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from benchmarks.arm_rig import seven_joints
from benchmarks.rig import ENCODER_STEP, VELOCITY_NOISE, print_markdown

MASS, LENGTH, COULOMB = 0.73, 0.5, 0.16
PENDULUM = ("--system", "pendulum", "--unknown", "mass,length,coulomb_friction")
ARM_ROWS = 600_000


def main():
    table = []
    with TemporaryDirectory() as folder:
        for rows in (250_000, 500_000, 1_000_000, 2_000_000, 4_000_000):
            write_log(path := Path(folder, "log.csv"), rows)
            seconds, megabytes, fit = identify(path, *PENDULUM)
            length = fit["length"]
            table.append(
                [f"{rows:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB", f"{length:.4f} m"]
            )
    print_markdown(["Rows", "Time", "Peak memory", f"Length (true {LENGTH} m)"], table)
    print_markdown(["Ten minutes of seven joints at 1 kHz", "Time", "Peak memory"], time_arm())


def write_log(path, rows):
    """Write a motion of three sines at 1 kHz, with the torque that it takes."""
    random, rates = np.random.default_rng(0), np.array([1.3, 2.9, 5.1])
    with path.open("w") as file:
        print("time,position,velocity,torque", file=file)
        for time in np.array_split(np.arange(rows) / 1000, rows // 50_000):
            phase = np.outer(time, rates)
            q, v, a = np.sin(phase).sum(1), np.cos(phase) @ rates, -np.sin(phase) @ rates**2
            u = MASS * LENGTH * (LENGTH * a + 9.81 * np.sin(q)) + COULOMB * np.sign(v)
            sensed = ENCODER_STEP * np.round(q / ENCODER_STEP), random.normal(v, VELOCITY_NOISE)
            np.savetxt(file, np.column_stack([time, *sensed, u]), "%.6f", ",")


def time_arm():
    """The logs are made in a child, since a command's peak memory starts from its parent's."""
    table = []
    with TemporaryDirectory() as folder:
        arm = seven_joints(Path(folder))
        with ProcessPoolExecutor(1) as pool:
            logs = pool.submit(write_arm_logs, arm, Path(folder)).result()
        for name, path in logs.items():
            options = [
                "--system=urdf",
                f"-purdf.file:={arm.urdf}",
                "--unknown=links,friction,rotors",
            ]
            seconds, megabytes, fit = identify(path, *options)
            assert abs(fit["elbow_coulomb_friction"] / 0.4 - 1) < 0.05
            table.append([name, f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    return table


def write_arm_logs(arm, folder):
    config, time = arm.config(told=True), np.arange(ARM_ROWS) / 1000
    q, v, a = arm.swing(time)
    dynamics, values = config.dynamics, config.values()
    states = np.c_[q, v].tolist()
    u = np.array(
        [
            dynamics.inverse_dynamics(z, each, values)
            for z, each in zip(states, a.tolist(), strict=True)
        ]
    )
    u += [dynamics.friction(state, values) for state in states]
    names = [
        f"{joint}_{kind}" for kind in ("position", "velocity", "effort") for joint in arm.joints
    ]
    np.savetxt(
        folder / "arm.csv",
        np.c_[time, q, v, u],
        "%.6f",
        ",",
        header=",".join(["time", *names]),
        comments="",
    )

    store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
    Header, Time = store.types["std_msgs/msg/Header"], store.types["builtin_interfaces/msg/Time"]
    with rosbag2.Writer(
        folder / "bag", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP
    ) as bag:
        connection = bag.add_connection("/joint_states", kind, typestore=store)
        for row in range(ARM_ROWS):
            stamp = (1000 + row) * 10**6
            header = Header(Time(*divmod(stamp, 10**9)), "")
            message = store.types[kind](header, list(arm.joints), q[row], v[row], u[row])
            bag.write(connection, stamp, store.serialize_cdr(message, kind))
    return {"CSV file": folder / "arm.csv", "MCAP bag": folder / "bag"}


def identify(path, *options):
    """Return the whole command's seconds and peak memory, and its estimate."""
    command = [sys.executable, "-m", "pch_adaptive", "identify", path, *options, "--json"]
    began = perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        estimate = json.load(process.stdout)["estimate"]
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e6
    return perf_counter() - began, peak, estimate
