"""`pch-adaptive check`."""

from argparse import Namespace

from pch_adaptive.check import verdicts
from pch_adaptive.config.node import (
    CONTROLLER,
    PLANT,
    controller_config,
    plant_config,
    read_section,
)
from pch_adaptive.config.parameter_file import read_parameters
from pch_adaptive.errors import InputError


def run(options: Namespace) -> int:
    """Print a verdict for each condition, with a counterexample under each that fails."""
    config = controller_config(read_section(options.config, CONTROLLER, dict(options.param)))
    plant = read_parameters(options.config, PLANT)
    rate = options.rate or plant_config({"system": config["system"], **plant})["rate"]
    failures = 0
    try:
        for condition, passed, finding, where, proved in verdicts(config, rate):
            basis = "" if not passed else "proved" if proved else "sampled"
            print(f"{'pass' if passed else 'FAIL'} {basis:7}  {condition}: {finding}")
            if not passed:
                failures += 1
                print(f"{'':14}counterexample: {where or 'the configured values'}")
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"the model is undefined at a sampled point ({error}); narrow the bounds"
        ) from error
    print("\nproved: holds at every state. sampled: held at each of the seeded samples, no more.")
    print(f"{failures} failed" if failures else "all passed")
    return 1 if failures else 0
