"""What commissioning measures on the flawed arm, and what the result is worth."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.arm_rig import (
    COULOMB,
    LATE_FRACTION,
    ROTOR,
    TORQUE_LAG,
    VISCOUS,
    MujocoPlant,
    start_swinging,
)
from benchmarks.rig import print_markdown
from benchmarks.stops import FLAWED, SETTINGS

SEEDS = range(1, 7)
TRUTH = {"rotor_inertia": ROTOR, "coulomb_friction": COULOMB, "viscous_friction": VISCOUS}


def main():
    rows = []
    with ProcessPoolExecutor() as pool:
        for samples in (0, 5, 15):
            outcomes = np.array(list(pool.map(partial(judge, samples), SEEDS)))
            seconds, moved, delay, *errors = outcomes[:, :6].max(axis=0)
            row = [f"{1e3 * samples / FLAWED.rate:g} ms", f"{seconds:.0f} s", f"{moved:.2f} rad"]
            row += [f"{1e3 * delay:.1f} ms", *(f"{100 * error:.0f} %" for error in errors)]
            for tracked in outcomes[:, 6:].T:
                stops = np.isinf(tracked).sum()
                row.append(f"{stops} stop" if stops else f"{1e3 * np.median(tracked):.2g} mrad")
            rows.append(row)
    header = ["Unstated delay", "Time", "Moved", "Delay off by", "Rotor", "Coulomb", "Viscous"]
    print_markdown([*header, "Error before", "Error after"], rows)


def run_experiment(controller, plant):
    """Run one that has begun to its end, and return how far a joint has gone."""
    start, moved = plant.position.copy(), 0.0
    while controller.status().mode == "commissioning":
        moved = max(moved, abs(plant.run(controller, 0.1, lambda: plant.position) - start).max())
    return moved


def judge(samples, seed):
    """Return the time, the travel, each error of the measurement, and two tracking errors."""
    arm = replace(FLAWED, seed=seed)
    controller = arm.controller(SETTINGS)
    controller.commission()
    moved = run_experiment(controller, plant := MujocoPlant(replace(arm, load=0.0), samples))
    measured = controller.measured
    delay = (1 + LATE_FRACTION + samples) / arm.rate + TORQUE_LAG
    errors = [
        abs([measured[f"model.{j}_{kind}"] for j in arm.joints] / (share * arm.limits) - 1).max()
        for kind, share in TRUTH.items()
    ]
    tracked = [tracking_error(arm, samples, settings) for settings in ({}, measured)]
    return plant.time, moved, abs(measured["command_delay"] - delay), *errors, *tracked


def tracking_error(arm, samples, measured):
    """Return the RMS error from 3 to 8 s under an unknown load, or inf after a stop."""
    controller, plant = arm.controller(SETTINGS | measured), MujocoPlant(arm, samples)
    start_swinging(controller, plant)
    errors = plant.run(controller, 8.0, lambda: plant.position - arm.swing(plant.time)[0])
    return np.inf if controller.fault else np.sqrt(np.mean(errors[round(3 * arm.rate) :] ** 2))
