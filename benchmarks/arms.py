"""Tracking with an unknown load, on MuJoCo: our controller, and the alternatives at their best."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import numpy as np

from benchmarks.arm_baselines import PidWithGravity, SlotineLi
from benchmarks.arm_rig import Arm, MujocoPlant, start_swinging
from benchmarks.rig import print_markdown

SEEDS = range(1, 9)
STEADY, DROP, END = 3.0, 8.0, 10.0  # s
MAX_NOISE = 0.01  # of any motor's torque; a tuning with more chatters
PLANTS = {"Flawed": Arm(flawed=True, mass_error=0.1), "Ideal": Arm()}
FIRST_TUNING = {"bandwidth": 40, "links": 0.1, "damping": 0.7}
BASELINES = {"PID and gravity": PidWithGravity, "Slotine-Li": SlotineLi}
OURS, TOLD, UNLEARNED = "**Ours**", "Ours, told everything", "Ours, not learning"
LINKS = "Ours, learning the links too"


def main():
    rows, tunings = [], []
    with ProcessPoolExecutor() as pool:
        for plant, arm in PLANTS.items():
            start = FIRST_TUNING  # and then the PID's best
            for name in (OURS, LINKS, TOLD, UNLEARNED, *(BASELINES if arm.flawed else ())):
                tuning = tune(pool, name, arm, start) if name in BASELINES else {}
                start = tuning or start
                tunings += [[plant, name, str(tuning).strip("{}").replace("'", "")]] * bool(tuning)
                arms = [replace(arm, seed=seed) for seed in SEEDS]
                outcomes = list(pool.map(partial(trial, name, tuning), arms))
                rms, peak, mass, noise = np.median(outcomes, axis=0)
                errors = f"{1e3 * rms:.2g} mrad", f"{1e3 * peak:.2g} mrad" * (name != TOLD)
                load = f"{100 * mass:.2g} %" * (name in (OURS, LINKS))
                rows.append([plant, name, *errors, load, f"{100 * noise:.2g} %"])
    measures = ["RMS error", "Peak after the drop", "Load off by", "Torque noise"]
    print_markdown(["Plant", "Controller", *measures], rows)
    print_markdown(["Plant", "Controller", "Tuned to"], tunings)


def tune(pool, name, arm, start):
    """Search the grid one gain at a time, on two seeds of its own."""
    grid = BASELINES[name].GRID
    best, costs = tuple(start.get(gain, values[0]) for gain, values in grid.items()), {}
    for _ in range(2):
        for place, values in reversed(list(enumerate(grid.values()))):
            line = [(*best[:place], value, *best[place + 1 :]) for value in values]
            new = [point for point in line if point not in costs]
            tunings = [dict(zip(grid, point, strict=True)) for point in new]
            costs |= zip(new, pool.map(partial(cost, name, arm), tunings), strict=True)
            best = min(line, key=costs.get)
    return dict(zip(grid, best, strict=True))


def cost(name, arm, tuning):
    rms, _, _, noise = np.max([trial(name, tuning, replace(arm, seed=s)) for s in (0, 99)], axis=0)
    return np.nan_to_num(rms + (noise > MAX_NOISE), nan=np.inf)


def controller_for(name, tuning, plant):
    arm = plant.arm
    if name in BASELINES:
        return BASELINES[name](arm, **tuning)
    given = {"estimator.enabled": name in (OURS, LINKS)}
    if name == LINKS:
        given["estimator.unknown"] = [*arm.parameters()["estimator.unknown"], "links"]
    if name == TOLD:
        given |= {
            "urdf.file": "",
            "robot_description": ElementTree.tostring(arm.true_urdf(), "unicode"),
        }
    controller = arm.controller(given, told=name == TOLD)
    start_swinging(controller, plant)
    return controller


def trial(name, tuning, arm):
    """Return the RMS error, the peak after half the load drops, the load's error, and the noise."""
    plant = MujocoPlant(arm)
    controller = controller_for(name, tuning, plant)

    def note():
        return plant.position - arm.swing(plant.time)[0], plant.command / arm.limits

    plant.run(controller, STEADY)
    error, torque = plant.run(controller, DROP - STEADY, note).swapaxes(0, 1)
    mass = getattr(controller, "estimate", {}).get("payload_mass", np.nan)
    plant.grasp(arm.load / 2)
    peak = abs(plant.run(controller, END - DROP, note)[:, 0]).max()
    assert not getattr(controller, "fault", "")
    noise = np.sqrt(np.mean(np.diff(torque, axis=0) ** 2, axis=0) / 2).max()
    return np.sqrt(np.mean(error**2)), peak, abs(mass / arm.load - 1), noise
