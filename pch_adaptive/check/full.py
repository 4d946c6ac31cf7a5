"""Every verdict of `pch-adaptive check`, in order."""

from collections.abc import Iterator

from pch_adaptive.check import arrival, estimation, holding, stability, structure, undriven
from pch_adaptive.check.quick import unrated_motor
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics
from pch_adaptive.core.plugin import PluginError
from pch_adaptive.symbolic.dynamics import formulas_of


def verdicts(
    config: ControllerConfig, rate: float, start: Vector | None = None
) -> Iterator[Verdict]:
    """Judge what a user can set, for states at this rate and a rest at `start`."""
    sampler = Sampler(config, 1 / rate)
    if problem := unrated_motor(config):
        yield Verdict("each motor is known to be there", False, problem)
    yield from _plugins(config)
    yield from holding.verdicts(sampler, start)
    if config.is_planned:
        yield from undriven.verdicts(sampler, 1 / rate, start)
    elif isinstance(config.system, Dynamics) and config.has_setpoint:
        guess = "" if config.hardware.is_measured else "the friction"
        yield from (each._replace(guess=guess) for each in arrival.verdicts(sampler, start))
    yield from stability.verdicts(sampler, 1 / rate)


def verdicts_on_theory(config: ControllerConfig, rate: float) -> Iterator[Verdict]:
    """Judge the assumptions of the energy shaping and of the estimator."""
    sampler = Sampler(config, 1 / rate)
    if not (config.is_planned or config.uses_own_target):
        yield from structure.of_fully_actuated_law(sampler)
    elif not config.is_planned and (formulas := formulas_of(config.system)):
        yield from structure.verdicts(formulas, sampler)  # only formulas can be malformed
    if config.estimator.unknown:
        yield from estimation.verdicts(sampler, 1 / rate)


def _plugins(config: ControllerConfig) -> Iterator[Verdict]:
    for plugin in filter(None, map(config.new_plugin, ("law", "estimator"))):
        try:
            passed, finding = callable(plugin.function), "the other lines judge only our methods"
        except PluginError as error:
            passed, finding = False, str(error)
        yield Verdict("the plug-in gives a function", passed, finding)
