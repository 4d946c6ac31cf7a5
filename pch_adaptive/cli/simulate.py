"""`pch-adaptive simulate`."""

import sys
from argparse import Namespace
from dataclasses import replace
from math import inf

import numpy as np

from pch_adaptive.cli.animation import animate
from pch_adaptive.cli.progress import progress
from pch_adaptive.cli.run_report import report
from pch_adaptive.core.arrays import Array
from pch_adaptive.loop.realtime import RealTimeController
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario


def run(options: Namespace) -> int:
    """Run the config's controller against its plant, in this process."""
    scenario = load_scenario(
        options.config, dict(options.param), dict(options.plant), options.namespace
    )
    controller = RealTimeController(scenario.controller)
    name = options.config.stem
    options.out.mkdir(parents=True, exist_ok=True)
    plant = Plant(scenario.plant)
    first_said_at: dict[str, float] = {}

    errors: list[Array] = []

    def take_notes() -> None:
        if scenario.is_tracking:
            status = controller.status()
            errors.append(np.subtract(status.position, status.reference))
        if controller.fault:
            first_said_at.setdefault("", plant.time)
        for warning in controller.warnings:
            first_said_at.setdefault(warning, plant.time)

    with progress("simulating") as advance:
        result = simulate(controller, plant, options.duration, advance, take_notes)
    if errors:  # a lost state has an error and no row
        steps = np.linspace(0, len(errors) - 1, len(result.time)).round().astype(int)
        result = replace(result, error=np.array(errors)[steps])
    report(result, scenario, f"{name}, simulated offline", options.out, name)
    stopped_at = first_said_at.pop("", inf)
    if options.animate:
        with progress("drawing") as advance:
            animate(result, scenario, stopped_at, options.out / f"{name}.gif", advance)
        print(f"wrote {options.out / f'{name}.gif'}")
    controller.wait_for_recording()
    if controller.recording:
        print(f"wrote {controller.recording}")
    for warning in controller.warnings:
        first_said_at.setdefault(warning, plant.time)
    for warning, time in first_said_at.items():
        print(f"warning at {time:.2f} s: {warning}", file=sys.stderr)
    if controller.fault:
        how = f"from {stopped_at:.2f} s on it {'held' if controller.is_holding else 'sent zero'}"
        print(f"pch-adaptive: the controller stopped: {controller.fault} ({how})", file=sys.stderr)
    return 1 if controller.fault else 0
