"""A soft arm: how far it sags under an unknown load, and what the spring at the tool costs."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.arm_rig import MujocoPlant, seven_joints
from benchmarks.arm_speed import started
from benchmarks.rig import print_markdown, print_ratios
from benchmarks.stops import FLAWED, SEEDS, SETTINGS, warmed_up
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.rotations import quaternion_of

SPRING = {"impedance.tool_stiffness": [400.0] * 3 + [20.0] * 3}
ROUNDS, SECONDS = 7, 8


def main():
    arms = [replace(FLAWED, seed=seed) for seed in SEEDS]
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, learns in (("**Ours**", True), ("The same, not learning", False)):
            sags = np.array(list(pool.map(sag, arms, [learns] * len(arms))))
            cells = zip(np.median(sags, axis=0), sags.max(axis=0), strict=True)
            rows.append([name, *(f"{1e3 * a:.0f} mm, at most {1e3 * b:.0f}" for a, b in cells)])
    print_markdown(["Controller", "After the grasp", "After weighing"], rows)
    rows = [[f"{rate} Hz", *streamed(rate)] for rate in (10, 30, 100)]
    print_markdown(["Poses at", "Lag", "Overshoot"], rows)
    with TemporaryDirectory() as folder:
        print_ratios([time_steps(seven_joints(Path(folder), rate)) for rate in (500, 1000)])


def sag(arm, learns):
    """The soft arm grasps its load. Return the tool's distance from its place, then and later."""
    controller, plant = warmed_up(replace(arm, load=0.0), SETTINGS | {"estimator.enabled": learns})
    place = plant.tool
    controller.set_parameters(SPRING)
    plant.run(controller, 0.5)
    plant.grasp(arm.load)
    plant.run(controller, 1.5)
    grasped = np.linalg.norm(plant.tool - place)
    if learns:
        controller.weigh_payload()
    plant.run(controller, 3.5)
    assert (controller.fault, controller.warnings) == ("", ())
    return grasped, np.linalg.norm(plant.tool - place)


def streamed(rate, speed=0.25, seconds=0.9):
    """The stiff arm's target moves sideways, and stops at once."""
    controller, plant = warmed_up()
    frame = ControllerConfig.parse(FLAWED.parameters()).tool_frame
    start, sideways = frame.pose(controller.status().target), np.array([0.0, 1.0, 0.0])
    began = plant.time

    def travel():
        return frame.pose(plant.position)[1, 3] - start[1, 3]

    for count in range(1, round(seconds * rate) + 1):
        controller.reach(
            start[:3, 3] + speed * (count - 1) / rate * sideways, quaternion_of(start[:3, :3])
        )
        plant.run(controller, began + count / rate - plant.time)
    lag = seconds - travel() / speed
    controller.reach(start[:3, 3] + speed * seconds * sideways, quaternion_of(start[:3, :3]))
    overshoot = plant.run(controller, 1.0, travel).max() - speed * seconds
    return f"{1e3 * lag:.0f} ms", f"{1e3 * overshoot:.0f} mm"


def time_steps(arm):
    """Both follow the same trajectory. Each is timed on its own states, once it has its load."""

    def prepared(settings):
        controller = started(arm)
        return controller, lambda: controller.set_parameters(settings)

    def record(settings):
        (controller, soften), plant, states = prepared(settings), MujocoPlant(arm), []
        read = plant.read
        plant.read = lambda: states.append(read()) or states[-1]
        plant.run(controller, 1)
        soften()
        plant.run(controller, SECONDS)
        assert (controller.fault, controller.warnings) == ("", ())
        return states

    def mean_microseconds(settings, states):
        controller, soften = prepared(settings)
        for state in states[: round(arm.rate)]:
            controller.step(*state)
        soften()
        began = perf_counter()
        for state in states[round(arm.rate) :]:
            controller.step(*state)
        return 1e6 * (perf_counter() - began) / (SECONDS * arm.rate)

    runs = [(settings, record(settings)) for settings in (SPRING, {})]
    times = [[mean_microseconds(*run) for run in runs] for _ in range(ROUNDS)]
    return f"A step with the spring at {arm.rate:g} Hz", "µs", *np.median(times, axis=0)
