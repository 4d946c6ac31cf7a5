"""Rigs with an undriven joint: adaptive against fixed, knocks, and the time of each step."""

import gc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import inf, nan, tau
from time import thread_time

import numpy as np

from benchmarks.rig import print_markdown, print_ratios
from benchmarks.undriven_rig import KINDS, RigPlant, random_rig

SEEDS, PERIODS, REPLAYS = range(200, 220), 20, 3
KNOCK = 1.2  # times the pole's natural frequency, in rad/s at each undriven joint


def main():
    rows = []
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            runs = np.array(list(pool.map(trial, [kind] * len(SEEDS), SEEDS)))
            adaptive, fixed, again, error, crashed = runs.T
            counts = [counted(times) for times in (adaptive, fixed, again)]
            rows.append([kind, *counts, f"{100 * np.median(error):.1f} %", f"{crashed.sum():.0f}"])
    heads = ["Rig", "Adaptive", "Fixed", "After a knock", "Error of the estimate", "End stops"]
    print_markdown(heads, rows)
    print_ratios([time_steps(kind, rate) for kind in KINDS[:3] for rate in (500.0, 1000.0)])


def counted(times):
    arrived, tried = times[np.isfinite(times)], np.count_nonzero(~np.isnan(times))
    return f"{len(arrived)} of {tried}" + (f", in {np.median(arrived):.1f}" if len(arrived) else "")


def knock(plant, direction):
    rig = plant.rig
    plant.velocity[[not part.effort for part in rig.parts]] += direction * KNOCK * tau / rig.period


def trial(kind, seed):
    """Return the three times in periods, the larger error of mass and centre, and any crash."""
    rig = random_rig(kind, seed)
    guess, last = rig.misjudged(seed), rig.parts[-1]
    fixed = RigPlant(rig).arrival(guess.controller({"estimator.enabled": False}), PERIODS)
    controller, plant, again = guess.controller(), RigPlant(rig), nan
    adaptive = plant.arrival(controller, PERIODS)
    mass, centre, *_ = controller.estimate.values()
    error = max(abs(mass / last.mass - 1), abs(centre / last.lever[2] - 1))
    if adaptive < inf:
        knock(plant, (-1) ** seed)
        again = plant.arrival(controller, PERIODS)
    return *np.divide([adaptive, fixed, again], rig.period), error, plant.has_crashed


def time_steps(kind, rate):
    """Replay a swing-up and a knock, and take each step's CPU time at its best of some runs."""
    rig = replace(random_rig(kind, SEEDS[0]), rate=rate)
    guess, plant, states = rig.misjudged(0), RigPlant(rig), []
    controller = guess.controller()
    step = controller.step
    controller.step = lambda *state: states.append(state) or step(*state)
    for _ in range(2):
        assert plant.arrival(controller) < inf
        knock(plant, 1)

    def microseconds(controller):
        gc.disable()  # or its pauses would fall on the same steps in each run
        clock = [thread_time()]
        for state in states:
            controller.step(*state)
            clock.append(thread_time())
        gc.enable()
        return 1e6 * np.diff(clock)

    times = np.min([microseconds(guess.controller()) for _ in range(REPLAYS)], axis=0)
    return (
        f"{kind} at {rate:g} Hz: slowest step, and the median",
        "µs",
        times.max(),
        np.median(times),
    )
