"""`pch-adaptive check`."""

from argparse import Namespace

from pch_adaptive.check.full import verdicts
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.parameter_file import read_entries
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import entries_for, own_parameters, read_section
from pch_adaptive.errors import InputError


def run(options: Namespace) -> int:
    """Print a verdict for each condition, with a counterexample under each that fails."""
    given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    config = ControllerConfig.parse(given)
    rate = options.rate or _plant_rate(options, config.system_name)
    failures = 0
    try:
        for verdict in verdicts(config, rate):
            _print(verdict)
            failures += not verdict.passed
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"the model is undefined at a sampled point ({error}); narrow the bounds"
        ) from error
    print("\nproved: holds at every state. sampled: held at each of the seeded samples, no more.")
    print(f"{failures} failed" if failures else "all passed")
    return 1 if failures else 0


def _plant_rate(options: Namespace, system_name: str) -> float:
    entries = entries_for(read_entries(options.config), PLANT, options.namespace)
    return PlantConfig.parse({"system": system_name, **own_parameters(entries, PLANT)}).rate


def _print(verdict: Verdict) -> None:
    outcome = "FAIL"
    if verdict.passed:
        outcome = "pass proved" if verdict.proved else "pass sampled"
    print(f"{outcome:14}{verdict.condition}: {verdict.finding}")
    if not verdict.passed:
        print(f"{'':14}counterexample: {verdict.worst_case or 'the configured values'}")
