"""Control quality over seeded plants: our default, its limit, and the alternatives."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from math import tau
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.baselines import ArmPid, ArmSlotineLi, Ekf, Lqr, Pid, Retuned, SlotineLi
from benchmarks.rig import controller_parameters, plant_parameters, print_markdown
from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.simulation.closed_loop import settling_time, simulate
from pch_adaptive.simulation.plant import Plant

PLANTS, TOLERANCE, HOLD = 100, 0.03, 2.0  # rad; s for which a success stays within that
KNOWN, ONE_STEP = "known parameters", {"integration_step": 0.01}
CONTROLLERS = {
    KNOWN: (Controller, {"estimator.enabled": False}),
    "**default**": (Controller, {}),
    "not adaptive": (Controller, {"estimator.enabled": False}),
    "paper's β": (Controller, {"estimator.gain": "normalized"}),
    "paper's β, filtered": (Controller, {"estimator.gain": "normalized_filtered"}),
    "EKF": (Ekf, {}),
    "**tuning.auto**": (Controller, {"tuning.auto": True}),
    "**with swing_up**": (Controller, {"tuning.auto": True, "swing_up.enabled": True}),
    "default, gains retuned": (Retuned, {}),
    "PID": (Pid, {}),
    "Slotine-Li": (SlotineLi, {}),
    "LQR": (Lqr, {}),
    "PID for the arm": (ArmPid, {}),
    "Slotine-Li for the arm": (ArmSlotineLi, {}),
}
EVERYWHERE = tuple(CONTROLLERS)[:7]

COLOURS = (*(f"C{n}" for n in range(10)), "gold")


class Task(NamedTuple):
    title: str
    system: str
    duration: float
    controllers: tuple[str, ...]
    lean: float = 0.0  # rad: if given, the wheel pendulum starts up to this far from upright
    overrides: tuple = ()


TASKS = (
    Task("Pendulum", "pendulum", 40, (*EVERYWHERE, "default, gains retuned", "PID", "Slotine-Li")),
    Task("Wheel, from 2 rad", "inertia_wheel", 15, (*EVERYWHERE, "**with swing_up**")),
    Task("Wheel, near upright", "inertia_wheel", 15, (*EVERYWHERE, "LQR"), lean=0.3),
    Task(
        "Arm",
        "two_link_arm",
        25,
        (*EVERYWHERE, "PID for the arm", "Slotine-Li for the arm"),
        0,
        (("estimator.bounds.payload_position", (0.1, 0.9)),),
    ),
)


class Outcome(NamedTuple):
    settling: float
    error: float
    effort: float
    estimate_error: float
    learning_time: float
    stopped: bool


def main():
    rows, tunings, times = [], [], {}
    with ProcessPoolExecutor() as pool:
        for task in TASKS:
            print(f"{task.title}…", file=sys.stderr)
            plants = [random_plant(task, seed) for seed in range(PLANTS)]
            times[task] = {}
            for name in task.controllers:
                if tuning := tune(pool, task, name):
                    tunings.append([task.title, name, str(tuning).strip("{}").replace("'", "")])
                outcomes = np.array(list(pool.map(partial(trial, task, name, tuning), plants)))
                times[task][name] = outcomes[:, 0]
                rows.append([task.title, name, *summary(outcomes, times[task][KNOWN])])
    header = ["Task", "Controller", "Success", "Where the known succeeds", "Settling", "× known"]
    print_markdown(
        [*header, "Final error", "RMS effort", "Estimate error", "Time to 2 %", "Stops"], rows
    )
    print_markdown(["Task", "Controller", "Tuned to"], tunings)
    draw(times, Path("out/quality.png"))


@cache
def sections(task):
    """Return the controller's and the plant's parameters, read once for the whole task."""
    return controller_parameters(task.system) | dict(task.overrides), plant_parameters(task.system)


@cache
def shipped_values(task):
    """Return the unknowns' nominal values, and their true ones in the shipped plant."""
    controller, plant = sections(task)
    config = ControllerConfig.parse(controller)
    return tuple(
        {f"model.{name}": model[name] for name in config.estimator.unknown}
        for model in (config.model, PlantConfig.parse(plant).model)
    )


def random_plant(task, seed):
    random = np.random.default_rng(seed)
    truth = {
        key: true * 2 ** random.uniform(-1, 1) for key, true in shipped_values(task)[1].items()
    }
    lean = task.lean * random.uniform(1 / 3, 1) * random.choice([-1, 1])
    return truth | {"seed": seed} | ({"initial.position": [lean, 0]} if lean else {})


def tune(pool, task, name):
    """Return the point of the grid that settles soonest on the nominal and the shipped plant.

    The nominal plant alone would tune away every integral and adaptive gain.
    """
    grid = getattr(CONTROLLERS[name][0], "GRID", {})
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return points[np.argmin(list(pool.map(partial(cost, task, name), points)))] if grid else {}


def cost(task, name, tuning):
    start = {"initial.position": [task.lean, 0]} if task.lean else {}
    outcomes = [trial(task, name, tuning, truth | start) for truth in shipped_values(task)]
    learning = [o.learning_time if name == "EKF" else 0.0 for o in outcomes]  # its whole job
    return np.minimum([*(o.settling for o in outcomes), *learning], task.duration).sum()


def trial(task, name, tuning, changes):
    truth = {key: value for key, value in changes.items() if key.startswith("model.")}
    kind, overrides = CONTROLLERS[name]
    ours, theirs = sections(task)
    config = ControllerConfig.parse(ours | overrides | (truth if name == KNOWN else {}))
    controller, setpoint = kind(config, **tuning), config.setpoint
    run = simulate(controller, Plant(PlantConfig.parse(theirs | changes | ONE_STEP)), task.duration)
    error = run.position - setpoint
    if config.swing_up.enabled:  # the pendulum and the wheel may each end whole turns away
        error -= tau * np.round(error[-1] / tau)
    settling = settling_time(run.time, error, TOLERANCE)
    wrong = run.estimate / list(truth.values()) - 1 if controller.estimate else None
    return Outcome(
        settling if settling <= task.duration - HOLD else np.inf,
        abs(error[-1]).max(),
        np.sqrt(np.mean(run.effort**2)),
        np.nan if wrong is None else abs(wrong[-1]).max(),
        np.nan if wrong is None else settling_time(run.time, wrong, 0.02),
        bool(getattr(controller, "fault", "")),
    )


def summary(outcomes, known):
    """Return the cells of a row. Medians are over the plants that the known controller settles."""
    success, possible = np.isfinite(outcomes[:, 0]), np.isfinite(known)
    median = Outcome(*np.median(outcomes[possible], axis=0))
    cells = [
        f"{success.mean():.0%}",
        f"{success[possible].mean():.0%}",
        f"{median.settling:.2f} s",
        f"{median.settling / np.median(known[possible]):.2f}",
        f"{median.error:.2g} rad",
        f"{median.effort:.3g} N·m",
        f"{median.estimate_error:.2%}",
        f"{median.learning_time:.2f} s",
        f"{outcomes[:, -1].sum():.0f}",
    ]
    return ["never" if "inf" in cell else "" if "nan" in cell else cell for cell in cells]


def draw(times, path):
    figure = Figure(figsize=(10, 6), dpi=100, layout="constrained")
    lines = {}
    for panel, task in zip(figure.subplots(2, 2, sharey=True).flat, times, strict=True):
        for name, settling in times[task].items():
            style = {
                "c": COLOURS[list(CONTROLLERS).index(name.removesuffix(" for the arm")) - 1],
                "lw": 3.5 if "*" in name else 1.3,
            }
            style |= {"c": "k", "ls": "--", "zorder": 3} if name == KNOWN else {}
            time = np.linspace(0, task.duration - HOLD, 1000)
            fraction = 100 * (settling <= time[:, None]).mean(axis=1)
            (lines[name.strip("*").removesuffix(" for the arm")],) = panel.plot(
                time, fraction, **style
            )
        panel.set(title=task.title, xlabel="time [s]", ylabel="plants settled [%]")
        panel.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncol=5)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path)
    print(f"wrote {path}")
