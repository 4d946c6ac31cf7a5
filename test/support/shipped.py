"""Closed loops with no ROS, for the tests to share."""

from math import tau
from pathlib import Path

from pch_adaptive import Controller
from pch_adaptive.config.node import PLANT, plant_config, read_section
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


def plant(name, overrides=None):
    return Plant(plant_config(read_section(config(name), PLANT, overrides)))


def noisy_rig(name, ours=None, theirs=None, rate=100, delay=1):
    """14-bit encoders, 0.02 rad/s of velocity noise, and a declared delay in samples."""
    shared = {"command_delay": delay / rate}
    sensors = {"rate": rate, "encoder_step": tau / 2**14, "velocity_noise": 0.02}
    return controller(name, shared | (ours or {})), plant(name, shared | sensors | (theirs or {}))


def estimate_error(run, truth, since):
    return abs(run.estimate[run.time >= since] / list(truth.values()) - 1).max()


def settling(run, setpoint):
    return settling_time(run.time, run.position - setpoint, 0.02)
