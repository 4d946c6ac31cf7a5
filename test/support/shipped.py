"""Closed loops with no ROS, for the tests to share."""

from pathlib import Path

from benchmarks.rig import noisy_controller, noisy_plant
from pch_adaptive import Controller
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import read_section
from pch_adaptive.simulation.closed_loop import settling_time
from pch_adaptive.simulation.plant import Plant

ROOT = Path(__file__).parents[2]
TRUTH = {
    "pendulum": {"length": 2.0},
    "inertia_wheel": {"pendulum_inertia": 0.15, "wheel_inertia": 0.08},
    "two_link_arm": {"payload_mass": 1.2, "payload_position": 0.4},
}
SETPOINT = {"pendulum": [2.0], "inertia_wheel": [0.0, 0.0], "two_link_arm": [1.2, 0.8]}
EXAMPLES = ["pendulum", "inertia_wheel"]


def config(name):
    return ROOT / "config" / f"{name}.yaml"


def model(values):
    return {f"model.{name}": value for name, value in values.items()}


def controller(name, overrides=None):
    return Controller.from_yaml(config(name), overrides)


def controller_config(name, overrides=None):
    return ControllerConfig.parse(read_section(config(name), CONTROLLER, overrides))


def plant(name, overrides=None):
    return Plant(PlantConfig.parse(read_section(config(name), PLANT, overrides)))


def noisy_rig(name, ours=None, theirs=None, rate=100, delay=1):
    """Return the benchmarks' controller and plant, with a declared delay in samples."""
    declared = {"command_delay": delay / rate}
    return (
        noisy_controller(name, declared | (ours or {}), rate),
        noisy_plant(name, declared | (theirs or {}), rate),
    )


def estimate_error(run, truth, since):
    return abs(run.estimate[run.time >= since] / list(truth.values()) - 1).max()


def settling(run, setpoint):
    return settling_time(run.time, run.position - setpoint, 0.02)
