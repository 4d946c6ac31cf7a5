"""Can the deviations be believed? Random arms and pendulums, with flaws that the model lacks."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import sin, tanh

import numpy as np

from benchmarks.arm_rig import COULOMB, ROTOR, VISCOUS, MujocoPlant, start_swinging
from benchmarks.rig import print_markdown
from benchmarks.stops import FLAWED, FORCE_LIMIT, SETTINGS, move
from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig

SEEDS, RATED_LOAD = range(1000, 1060), 3.0
KINDS = ("viscous_friction", "coulomb_friction", "rotor_inertia")
FLAWS = {"Neither": (0.0, 0.0), "Cogging": (0.15, 0.0), "Dry friction": (0.0, 0.08)}


def main():
    with ProcessPoolExecutor() as pool:
        errors = np.array(list(pool.map(tracking_error, SEEDS)))
        shown = (
            f"{1e3 * np.quantile(errors, share, method='lower'):.2g} mrad"
            for share in (0.5, 0.9, 1)
        )
        print_markdown(["RMS error, median", "90th percentile", "Worst"], [[*shown]])
        runs = list(pool.map(works_and_is_pushed, SEEDS))
        rows = []
        for kind in ("payload_mass", *KINDS):
            found = [row for run in runs for name, row in run[0].items() if name.endswith(kind)]
            rows.append([f"Arm: `{kind}`", *coverage(found, kind == "payload_mass")])
        rows.append(["Arm: a weighing", *coverage(list(pool.map(weighed, SEEDS)), True)])
        for name, flaws in FLAWS.items():
            found = list(pool.map(pendulum_length, SEEDS, *([each] * len(SEEDS) for each in flaws)))
            rows.append([f"Pendulum's length. {name}", *coverage(found, False)])
    heads = ["Estimate", "Error", "Deviation", "Beyond 3 deviations", "And 30 % more"]
    print_markdown(heads, rows)
    delays = np.array([delay for _, delay in runs if delay is not None])
    times = (f"{1e3 * np.quantile(delays, share, method='lower'):.0f} ms" for share in (0.5, 0.9))
    row = [f"{len(runs) - len(delays)} of {len(runs)}", *times, f"{np.isinf(delays).sum()}"]
    print_markdown(["False stops", "To stop at a push, median", "90th percentile", "Missed"], [row])


def coverage(found, is_load):
    """Take rows of the truth, the estimate and its deviation. A load's figures are in kg."""
    truth, estimate, deviation = np.transpose(found)
    error = abs(estimate - truth)
    sizes = (
        f"{np.median(x):.2f} kg" if is_load else f"{100 * np.median(x / truth):.2g} %"
        for x in (error, deviation)
    )
    beyond = (np.mean(error > 3 * deviation + share * truth) for share in (0.0, 0.3))
    return [*sizes, *(f"{100 * share:.1f} %" for share in beyond)]


def random_arm(seed):
    """Return the flawed arm with other friction, rotors, load and pose, and its generator."""
    random = np.random.default_rng(seed)
    factors = np.exp(random.uniform(np.log([0.3, 0.4, 0.5]), np.log([10.0, 4.0, 3.0])))
    home = tuple(FLAWED.home + random.uniform(-0.6, 0.6, 6))
    load = random.uniform(0.0, 2 / 3 * RATED_LOAD)
    truth = {"factors": tuple(factors), "home": home, "load": load, "adds_gravity": seed % 2 == 1}
    return replace(FLAWED, seed=seed, rate=250.0, **truth), random


def tracking_error(seed):
    """Return the RMS error in seconds 3 to 6 of a swing of every joint, or inf after a stop."""
    arm = random_arm(seed)[0]
    controller, plant = arm.controller(SETTINGS), MujocoPlant(arm)
    start_swinging(controller, plant)
    plant.run(controller, 3.0)
    error = plant.run(controller, 3.0, lambda: plant.position - arm.swing(plant.time)[0])
    return np.inf if controller.fault else np.sqrt(np.mean(error**2))


def works_and_is_pushed(seed):
    """Return `coverage`'s rows by name after three moves, and the time to stop at a push.

    That push is 1.6 times the limit, and level. The time is None if the arm had stopped before.
    """
    arm, random = random_arm(seed)
    controller, plant = arm.controller(SETTINGS), MujocoPlant(arm)
    plant.run(controller, 1.0)
    for _ in range(3):
        if not controller.fault:
            way = arm.home + random.uniform(-0.5, 0.5, 6) - controller.status().target
            move(controller, plant, way, 1.5)
        plant.run(controller, 1.7)
    truth, sizes = {"payload_mass": arm.load}, np.multiply(arm.factors, [VISCOUS, COULOMB, ROTOR])
    for kind, size in zip(KINDS, sizes, strict=True):
        names = (f"{joint}_{kind}" for joint in arm.joints)
        truth |= dict(zip(names, size * arm.limits, strict=True))
    estimate, deviation = controller.estimate, controller.status().deviation
    rows = {name: (value, estimate[name], deviation[name]) for name, value in truth.items()}
    if controller.fault:
        return rows, None
    angle = random.uniform(0, 2 * np.pi)
    plant.force = lambda *_: 1.6 * FORCE_LIMIT * np.array([np.cos(angle), np.sin(angle), 0.0])
    stopped = plant.run(controller, 0.5, lambda: bool(controller.fault))
    return rows, (stopped.argmax() + 1) / arm.rate if stopped.any() else np.inf


def weighed(seed):
    """It holds its load from the start, is asked to weigh it, and makes no other move."""
    arm = random_arm(seed)[0]
    controller, plant = arm.controller(SETTINGS), MujocoPlant(arm)
    plant.run(controller, 1.0)
    controller.weigh_payload()
    plant.run(controller, 2.1)
    name = "payload_mass"
    return arm.load, controller.estimate[name], controller.status().deviation[name]


def pendulum_length(seed, cogging, friction):
    """Move a direct-drive pendulum to one setpoint. Its flaws are shares of its weight's torque."""
    random, dt = np.random.default_rng(seed), 0.005
    mass, length, teeth = (
        random.uniform(0.2, 1.0),
        random.uniform(0.2, 0.6),
        random.integers(12, 99),
    )
    weight, phase = mass * 9.81 * length, random.uniform(0, 2 * np.pi)
    given = {
        "system": "pendulum",
        "model.mass": mass,
        "model.length": length * random.choice([0.7, 1.5]),
        "estimator.unknown": ["length"],
        "tuning.auto": True,
        "effort_limit": [2 * weight],
        "command_delay": dt,
        "setpoint": [random.uniform(0.6, 3.1)],
    }
    controller, q, v, command = Controller(ControllerConfig.parse(given)), 0.0, 0.0, 0.0
    for time in np.arange(0.0, 4.0, dt):
        reading = [round(q / 4e-4) * 4e-4], [v + random.normal(0, 0.02)]
        torque, (command,) = command, controller.step(time, *reading)
        for _ in range(10):
            load = sin(q) + cogging * sin(teeth * q + phase) + friction * tanh(v / 0.02)
            v += dt / 10 * (torque - weight * load) / (mass * length**2)
            q += dt / 10 * v
    return length, controller.estimate["length"], controller.status().deviation["length"]
