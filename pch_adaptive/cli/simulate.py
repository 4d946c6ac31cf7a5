"""`pch-adaptive simulate`."""

import sys
from argparse import Namespace

from pch_adaptive.cli.progress import progress
from pch_adaptive.cli.run_report import report
from pch_adaptive.loop.controller import Controller
from pch_adaptive.simulation.closed_loop import simulate
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.simulation.scenario import load_scenario


def run(options: Namespace) -> int:
    """Run the config's controller against its plant, in this process."""
    scenario = load_scenario(options.config, dict(options.param), dict(options.plant))
    controller = Controller(scenario.controller)
    name = options.config.stem
    options.out.mkdir(parents=True, exist_ok=True)
    with progress("simulating") as advance:
        result = simulate(controller, Plant(scenario.plant), options.duration, advance)
    report(result, scenario, f"{name}, simulated offline", options.out, name)
    if controller.fault:
        print(f"pch-adaptive: the controller stopped: {controller.fault}", file=sys.stderr)
    return 1 if controller.fault else 0
