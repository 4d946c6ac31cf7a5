"""Contacts, stops and miswired motors on the flawed arm: how soon, how hard and how far."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.arm_rig import Arm, MujocoPlant
from benchmarks.rig import print_markdown

FLAWED, SEEDS = Arm(flawed=True, mass_error=0.1), range(1, 7)
FORCE_LIMIT, TABLE_STIFFNESS = 40.0, 5000.0
SETTINGS = {"contact.force_limit": FORCE_LIMIT, "estimator.bounds.payload_mass": [0.0, 3.0]}


def main():
    arms = [replace(FLAWED, seed=seed) for seed in SEEDS]
    with ProcessPoolExecutor() as pool:
        rows = []
        for speed in (0.05, 0.1, 0.25):
            delay, peak, end = np.max(list(pool.map(meets_table, arms, [speed] * len(arms))), 0)
            rows.append(
                [f"{speed:g} m/s", f"{1e3 * delay:.0f} ms", f"{peak:.0f} N", f"{end:.0f} N"]
            )
        print_markdown(["Into the table at", "Limit to stop", "Peak force", "A second later"], rows)
        rows = []
        for name, gain in (("Reversed", -1.0), ("Dead", 0.0)):
            cases = [(arm, joint, gain) for arm in arms[:2] for joint in range(6)]
            time, off, _ = zip(*pool.map(miswired, *zip(*cases, strict=True)), strict=True)
            times = f"{1e3 * np.median(time):.0f} ms", f"{1e3 * max(time):.0f} ms"
            rows.append([name, *times, f"{max(off):.2f} rad"])
        print_markdown(["Motor", "Until the stop, median", "Longest", "Furthest off by then"], rows)


def move(controller, plant, way, seconds):
    """Send a planner's move from rest to rest, by this much for each joint."""
    s = np.linspace(0, 1, 21)[:, None]
    shapes = s - np.sin(2 * np.pi * s) / (2 * np.pi), (1 - np.cos(2 * np.pi * s)) / seconds
    position, velocity = (shape * np.broadcast_to(way, len(plant.position)) for shape in shapes)
    controller.follow(
        plant.time + seconds * s[:, 0], controller.status().target + position, velocity
    )


def warmed_up(arm=FLAWED, settings=SETTINGS):
    """Return a controller and its plant, which have worked for three seconds."""
    controller, plant = arm.controller(settings), MujocoPlant(arm)
    plant.run(controller, 0.5)
    for way in (0.3, -0.3):
        move(controller, plant, way, 1.0)
        plant.run(controller, 1.25)
    assert (controller.fault, controller.warnings) == ("", ())
    return controller, plant


def send_into_table(controller, plant, speed):
    """It meets the table halfway through a move of two seconds, and so at about this speed."""
    height = plant.tool[2] - speed / 2

    def table(position, velocity):
        depth = height - position[2]
        return np.array([0, 0, (depth > 0) * max(TABLE_STIFFNESS * depth - 25 * velocity[2], 0)])

    plant.force = table
    jacobian = plant.arm.config().dynamics.tool_jacobian(plant.position.tolist())[:3]
    move(controller, plant, np.linalg.pinv(jacobian) @ [0, 0, -speed], 2.0)


def meets_table(arm, speed):
    """Return the time from the force limit to the stop, the peak force, and that 1 s later."""
    controller, plant = warmed_up(arm)
    send_into_table(controller, plant, speed)
    force, stopped = plant.run(
        controller, 3.2, lambda: (plant.tool_force[2], bool(controller.fault))
    ).T
    assert "contact" in controller.fault
    stop, limit = stopped.argmax(), (force > min(FORCE_LIMIT, 0.99 * force.max())).argmax()
    return (stop - limit) / arm.rate, force.max(), force[stop + round(arm.rate)]


def miswired(arm, joint, gain):
    """It fails in mid-move. Return the time to the stop, the error by then, and the last fault."""
    controller, plant = warmed_up(arm)
    move(controller, plant, 0.6, 2.0)
    plant.run(controller, 0.5)
    plant.gain, onset, off = np.where(np.arange(6) == joint, gain, 1.0), plant.time, 0.0
    while not controller.fault and plant.time < onset + 2:
        plant.step(controller)
        off = max(off, abs(plant.position - controller.status().reference).max())
    time = plant.time - onset
    plant.run(controller, 0.5)
    return time, off, controller.fault


def work_with_grasps(arm, seconds):
    """Move about at random, and grasp or release at any moment. Return all that it has said."""
    controller, plant = arm.controller(SETTINGS), MujocoPlant(arm)
    random, said = np.random.default_rng(arm.seed), set()
    plant.run(controller, 0.3)
    while plant.time < seconds and not controller.fault:
        way = arm.home + random.uniform(-0.7, 0.7, 6) - controller.status().target
        duration = max(abs(way).max(), 0.3) * random.uniform(1.1, 3.0)
        move(controller, plant, way, duration)
        for part in random.dirichlet([1, 1]) * (duration + random.uniform(0.1, 1.0)):
            plant.run(controller, part)
            said |= set(controller.warnings)
            if random.random() < 0.3:
                plant.grasp(random.choice([0.0, 3.0, random.uniform(0, 3)]))
    return said | {controller.fault} - {""}
