"""`pch-adaptive check`."""

from argparse import Namespace
from collections.abc import Iterable

from pch_adaptive.check.falling import fall_warning
from pch_adaptive.check.full import verdicts, verdicts_on_theory
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.config.fields import joints_of
from pch_adaptive.config.node import CONTROLLER
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.config.selection import read_plant_beside, read_section
from pch_adaptive.errors import InputError


def run(options: Namespace) -> int:
    """Print a verdict for each condition, with a counterexample under each that fails."""
    given = read_section(options.config, CONTROLLER, dict(options.param), options.namespace)
    config = ControllerConfig.parse(given)
    plant_given = read_plant_beside(options.config, config, options.namespace)
    plant = PlantConfig.parse(plant_given)
    rate = options.rate or config.hardware.rate or plant.rate
    start = plant.initial.position if "initial.position" in plant_given else None
    start = start if joints_of(plant.system) == joints_of(config.system) else None
    failures = _print_all(verdicts(config, rate, start))
    if warning := fall_warning(config, given):
        print(f"{'warning':14}{warning}")
    if config.advice:
        print(f"{'note':14}{config.advice}")
    print("\nThe theory:")
    failures += _print_all(verdicts_on_theory(config, rate))
    if config.tuning.auto:
        _print_gains(config, rate)
    print("\nproved: holds at every state. sampled: held at each of the seeded samples, no more.")
    print(f"{failures} failed" if failures else "all passed")
    return 1 if failures else 0


def _print_all(found: Iterable[Verdict]) -> int:
    """Return how many have failed."""
    failures = 0
    try:
        for verdict in found:
            _print(verdict)
            failures += not verdict.passed
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"the model is undefined at a sampled point ({error}); narrow the bounds"
        ) from error
    return failures


def _print_gains(config: ControllerConfig, rate: float) -> None:
    values, joints = config.values(), config.design.joint_design
    geared = joints.geared(values) if joints else values
    law = config.design.new_law(geared, 1 / rate)
    print(f"\ntuning.auto would choose {law.bandwidth:.3g} rad/s at the first guess, and the gains")
    if geared != values:
        print("below, once a test pulse has shown that the joints have rotors")
    for name, gain in law.gains(config.setpoint, geared).items():
        print(f"  {name}: {gain:.6g}")


def _print(verdict: Verdict) -> None:
    outcome = "FAIL"
    if verdict.passed:
        outcome = "pass proved" if verdict.proved else "pass sampled"
    guess = f" (rests on a guess of {verdict.guess})" if verdict.guess else ""
    print(f"{outcome:14}{verdict.condition}: {verdict.finding}{guess}")
    if not verdict.passed:
        print(f"{'':14}counterexample: {verdict.worst_case or 'the configured values'}")
