"""The flawed arm behind a driver that is later than the config says, and reports no effort."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.rig import print_markdown
from benchmarks.stops import SETTINGS, move

LOADED, WAY = Arm(flawed=True, load=0.5), 0.3
ROTORS = {key: value for key, value in Arm().parameters().items() if "rotor_inertia" in key}


def main():
    cases, rows = list(product(range(1, 4), ({}, ROTORS), ({}, SETTINGS))), []
    with ProcessPoolExecutor() as pool:
        for samples in (6, 8, 10, 14, 20):
            stopped, swing, fell = np.transpose(list(pool.map(partial(judge, samples), cases)))
            delay = f"{1e3 * samples / LOADED.rate:g} ms"
            rows.append([delay, f"{sum(stopped):g}", f"{max(swing):.1f} rad", f"{sum(fell):g}"])
    header = ["Extra delay", f"Stopped, of {len(cases)}", "Furthest swing", "Lost a motor's torque"]
    print_markdown(header, rows)


def hold_and_move(controller, plant, note):
    """Hold, move, and rest. Return what `note` gives after each step."""
    holding = plant.run(controller, 0.5, note)
    if not controller.fault:
        move(controller, plant, WAY, 1.5)
    return np.r_[holding, plant.run(controller, 3.5, note)]


def judge(samples, case):
    """Return whether it stopped, how far it swung beyond the move, and whether a motor is off."""
    seed, rotors, limit = case
    arm = replace(LOADED, seed=seed)
    controller, plant = arm.controller(rotors | limit), MujocoPlant(arm, extra_delay=samples)
    moved = hold_and_move(controller, plant, lambda: plant.position - arm.home)
    return bool(controller.fault), max(moved.max() - WAY, -moved.min()), not plant.command.all()
