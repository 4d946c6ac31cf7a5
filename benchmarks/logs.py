"""`identify` as a command, on logs of growing length."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.rig import ENCODER_STEP, VELOCITY_NOISE, print_markdown

MASS, LENGTH, COULOMB = 0.73, 0.5, 0.16


def main():
    table = []
    with TemporaryDirectory() as folder:
        for rows in (250_000, 500_000, 1_000_000, 2_000_000, 4_000_000):
            write_log(path := Path(folder, "log.csv"), rows)
            seconds, megabytes, length = identify(path)
            table.append(
                [f"{rows:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB", f"{length:.4f} m"]
            )
    print_markdown(["Rows", "Time", "Peak memory", f"Length (true {LENGTH} m)"], table)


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


def identify(path):
    """Return the whole command's seconds and peak memory, and the length that it found."""
    command = [sys.executable, "-m", "pch_adaptive", "identify", path, "--system", "pendulum"]
    command += ["--unknown", "mass,length,coulomb_friction", "--json"]
    began = perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        length = json.load(process.stdout)["estimate"]["length"]
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e6
    return perf_counter() - began, peak, length
