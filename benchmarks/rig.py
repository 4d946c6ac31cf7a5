"""The noisy rig that the benchmarks and the tests share, and the benchmarks' tables."""

from math import tau

from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.parameter_file import find_config
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import read_section
from pch_adaptive.simulation.plant import Plant

ENCODER_STEP = tau / 2**14
VELOCITY_NOISE = 0.02


def controller_parameters(name, rate=100):
    """Return a shipped config's controller section, told of one sample of delay."""
    return read_section(find_config(name), CONTROLLER, {"command_delay": 1 / rate})


def plant_parameters(name, rate=100):
    """Return its plant's section, with 14-bit encoders, velocity noise and that delay."""
    sensors = {"encoder_step": ENCODER_STEP, "velocity_noise": VELOCITY_NOISE}
    timing = {"rate": rate, "command_delay": 1 / rate}
    return read_section(find_config(name), PLANT, sensors | timing)


def noisy_controller(name, overrides=(), rate=100):
    return Controller(ControllerConfig.parse(controller_parameters(name, rate) | dict(overrides)))


def noisy_plant(name, overrides=(), rate=100):
    return Plant(PlantConfig.parse(plant_parameters(name, rate) | dict(overrides)))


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
