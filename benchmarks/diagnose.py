"""How often `pch-adaptive diagnose` names the fault that was simulated, from the recording."""

import io
import os
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from benchmarks.rig import controller_parameters, noisy_plant, print_markdown
from pch_adaptive.cli import main as command
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.writing import parameter_file
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate

SEEDS = range(21, 25)
# What the answer has to say. The place of the faulty joint's name is {}.
ANSWERS = {
    "None": "no fault found",
    "Dead": "no effect on {}",
    "Reversed": "{} is reversed",
    "Half its torque": r"{} gets 0\.[3-6]",
    "Clipped": "{} is clipped",
    "Late": "the torque acts",
    "Added gravity": "the driver adds [01]",
    "Wrong zero": "zero of {}",
}
DESK_MOVES = {  # a setpoint for each 1.5 s, and a ceiling that the last motor then meets
    "small_pendulum": ([[1.2], [2.2], [0.6]], 2.5),
    "two_link_arm": ([[1.2, 0.8], [0.5, 1.6], [1.0, 0.4]], 5.0),
}


def main():
    rigs, rows = [*DESK_MOVES, "arm"], []
    with ProcessPoolExecutor() as pool:
        for fault in ANSWERS:
            named = list(pool.map(is_named, *zip(*product(rigs, [fault], SEEDS), strict=True)))
            rows.append([fault, *map(str, np.reshape(named, (len(rigs), -1)).sum(axis=1))])
    print_markdown([f"Fault, and how often of {len(SEEDS)} it is named", *rigs], rows)


def is_named(rig, fault, seed):
    joint, printed = diagnosed(rig, fault, seed)
    return bool(re.search(ANSWERS[fault].format(joint), printed.splitlines()[1]))


def diagnosed(rig, fault, seed):
    """Run until it stops or has made its moves. Return the faulty joint, and what is printed."""
    with TemporaryDirectory() as folder, patch.dict(os.environ, ROS_LOG_DIR=folder):
        joint, parameters, ours = (arm_run if rig == "arm" else desk_run)(rig, fault, seed)
        if not ours.fault:
            ours.stop()
        ours.wait_for_recording()
        (config := Path(folder, "rig.yaml")).write_text(parameter_file({CONTROLLER: parameters}))
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(io.StringIO()):
            command(["diagnose", str(ours.recording), "--config", str(config), "--out", folder])
    return joint, printed.getvalue()


def desk_run(name, fault, seed):
    """The last joint has the fault, from the start."""
    parameters, (setpoints, ceiling) = controller_parameters(name), DESK_MOVES[name]
    others = len(setpoints[0]) - 1
    gain = {"Dead": 0.0, "Reversed": -1.0, "Half its torque": 0.5}.get(fault, 1.0)
    theirs = {"seed": seed, "fault.effort_scale": [1.0] * others + [gain]} | {
        "Clipped": {"fault.effort_ceiling": [np.inf] * others + [ceiling]},
        "Late": {"command_delay": 0.04},
        "Added gravity": {"driver.adds_gravity": True},
        "Wrong zero": {"fault.position_jump": [0.0] * others + [0.5]},
    }.get(fault, {})
    ours, plant = RealTimeController(ControllerConfig.parse(parameters)), noisy_plant(name, theirs)
    for setpoint in setpoints:
        if not ours.fault:
            ours.set_parameters({"setpoint": setpoint})
            simulate(ours, plant, 1.5)
    return parameters["joints"][-1], parameters, ours


def arm_run(_, fault, seed):
    """The shoulder or the elbow of the flawed arm has it. A wrong gain comes in mid-move."""
    from benchmarks.arm_rig import MujocoPlant
    from benchmarks.stops import FLAWED, SETTINGS, move

    arm, joint = replace(FLAWED, seed=seed, adds_gravity=fault == "Added gravity"), 1 + seed % 2
    parameters = arm.parameters() | SETTINGS | {"driver.adds_gravity": False}
    unit = np.eye(6)[joint]
    parameters["calibration.offset"] = (0.4 * unit * (fault == "Wrong zero")).tolist()
    ours = RealTimeController(ControllerConfig.parse(parameters))
    plant = MujocoPlant(arm, extra_delay=12 * (fault == "Late"))
    if fault == "Clipped":  # just above what holds the first pose
        (healthy := MujocoPlant(arm)).run(arm.controller(), 0.5)
        plant.ceiling = np.where(unit, 1.05 * abs(healthy.torque), np.inf)
    plant.run(ours, 0.5)
    for count, way in enumerate((0.5, -0.5, 0.5)):
        if not ours.fault:
            move(ours, plant, way, 1.2)
            plant.run(ours, 0.4)
            if count == 1:
                gain = {"Dead": 0.0, "Reversed": -1.0, "Half its torque": 0.5}.get(fault, 1.0)
                plant.gain = np.where(unit, gain, 1.0)
            plant.run(ours, 1.0)
    return arm.joints[joint], parameters, ours
