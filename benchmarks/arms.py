"""Tracking with an unknown load, on MuJoCo: our controller, its limit, and the alternatives."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from xml.etree import ElementTree

import numpy as np

from benchmarks.arm_baselines import Pid, PidWithGravity, SlotineLi
from benchmarks.arm_rig import Arm, MujocoPlant, start_swinging
from benchmarks.rig import print_markdown

BANDWIDTH, SEEDS, MASS_ERRORS = 25.0, range(1, 9), (0.0, 0.1)
STEADY, DROP, END = 3.0, 8.0, 10.0  # s
BASELINES = {"PID": Pid, "PID and gravity": PidWithGravity, "Slotine-Li": SlotineLi}
OURS, TOLD, UNLEARNED = "**Ours**", "Ours, told everything", "Ours, not learning"
LINKS = "Ours, learning the links too"


def main():
    rows, tunings = [], []
    with ProcessPoolExecutor() as pool:
        for name in (TOLD, OURS, LINKS, UNLEARNED, *BASELINES):
            tuning = tune(pool, name)
            tunings += [[name, str(tuning).strip("{}").replace("'", "")]] * bool(tuning)
            cells = [name]
            for mass_error in MASS_ERRORS:
                arms = [Arm(mass_error=mass_error, seed=seed) for seed in SEEDS]
                outcomes = list(pool.map(partial(trial, name, tuning), arms))
                rms, peak, mass, noise = np.median(outcomes, axis=0)
                cells += [f"{1e3 * rms:.2g} mrad", f"{1e3 * peak:.2g} mrad" * (name != TOLD)]
                cells.append(f"{100 * mass:.2g} %" * (name in (OURS, LINKS)))
            rows.append([*cells, f"{noise:.2g} N·m"])
    measures = ["RMS error", "Peak after the drop", "Load off by"]
    header = [*measures, *(f"{each}, masses 10 % off" for each in measures), "Torque noise"]
    print_markdown(["Controller", *header], rows)
    print_markdown(["Controller", "Tuned to"], tunings)


def tune(pool, name):
    """Return the point of the grid with the least RMS error, on a seed of its own."""
    grid = getattr(BASELINES.get(name), "GRID", {})
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    outcomes = pool.map(partial(trial, name, arm=Arm()), points)
    return points[np.nanargmin([outcome[0] for outcome in outcomes])]


def controller_for(name, tuning, plant):
    arm = plant.arm
    if name in BASELINES:
        return BASELINES[name](arm, bandwidth=BANDWIDTH, **tuning)
    given = {"tuning.bandwidth": BANDWIDTH, "estimator.enabled": name in (OURS, LINKS)}
    if name == LINKS:
        given["estimator.unknown"] = ["payload", "friction", "links"]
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
        return plant.position - arm.swing(plant.time)[0], plant.torque

    plant.run(controller, STEADY)
    error, torque = plant.run(controller, DROP - STEADY, note).swapaxes(0, 1)
    mass = getattr(controller, "estimate", {}).get("payload_mass", np.nan)
    plant.grasp(arm.load / 2)
    peak = abs(plant.run(controller, END - DROP, note)[:, 0]).max()
    assert not getattr(controller, "fault", "")
    noise = np.sqrt(np.mean(np.diff(torque, axis=0) ** 2) / 2)
    return np.sqrt(np.mean(error**2)), peak, abs(mass / arm.load - 1), noise
