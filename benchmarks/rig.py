"""The noisy rig that the benchmarks share, and their tables."""

from math import tau

from pch_adaptive import Controller
from pch_adaptive.config.node import (
    CONTROLLER,
    PLANT,
    controller_config,
    plant_config,
    read_section,
)
from pch_adaptive.config.parameter_file import find_config
from pch_adaptive.simulation.plant import Plant

ENCODER_STEP, VELOCITY_NOISE = tau / 2**14, 0.02


def noisy_controller(name, overrides=(), rate=100, kind=Controller):
    """Return a shipped config's controller, told of one sample of delay."""
    given = read_section(find_config(name), CONTROLLER, {"command_delay": 1 / rate})
    return kind(controller_config(given | dict(overrides)))


def noisy_plant(name, overrides=(), rate=100):
    """Return its plant, behind 14-bit encoders, velocity noise and that delay."""
    sensors = {"encoder_step": ENCODER_STEP, "velocity_noise": VELOCITY_NOISE}
    given = read_section(find_config(name), PLANT, {"rate": rate, "command_delay": 1 / rate})
    return Plant(plant_config(given | sensors | dict(overrides)))


def print_markdown(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)


def print_ratios(rows):
    """Print (measure, unit, ours, the baseline's) for each row, and their ratio."""
    print_markdown(
        ["Measure", "Ours", "Baseline", "Ratio"],
        [
            [
                measure,
                *(f"{float(f'{x:.3g}'):g} {unit}" for x in (ours, theirs)),
                f"{ours / theirs:.2f}×",
            ]
            for measure, unit, ours, theirs in rows
        ],
    )
