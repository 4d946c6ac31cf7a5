"""Every verdict of `pch-adaptive check`, in order."""

from collections.abc import Iterator

from pch_adaptive.check import arrival, estimation, stability, structure, undriven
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
    """Judge a controller's configuration, for states at this rate and a rest at `start`."""
    sampler = Sampler(config, 1 / rate)
    if problem := unrated_motor(config):
        yield Verdict("each motor is known to be there", False, problem)
    yield from _plugins(config)
    if config.is_planned:
        yield from undriven.verdicts(sampler, 1 / rate, start)
    elif not config.uses_own_target:
        yield from structure.of_fully_actuated_law(sampler)
    elif formulas := formulas_of(config.system):  # only a statement in formulas can be malformed
        yield from structure.verdicts(formulas, sampler)
    if config.estimator.unknown:
        yield from estimation.verdicts(sampler, 1 / rate)
    yield from stability.verdicts(sampler, 1 / rate)
    if isinstance(config.system, Dynamics) and config.has_setpoint and not config.is_planned:
        guess = "" if config.hardware.is_measured else "the friction"
        yield from (each._replace(guess=guess) for each in arrival.verdicts(sampler, start))


def _plugins(config: ControllerConfig) -> Iterator[Verdict]:
    for plugin in filter(None, map(config.new_plugin, ("law", "estimator"))):
        try:
            passed, finding = callable(plugin.function), "the other lines judge only our methods"
        except PluginError as error:
            passed, finding = False, str(error)
        yield Verdict("the plug-in gives a function", passed, finding)
