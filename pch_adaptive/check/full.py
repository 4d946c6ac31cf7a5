"""Every verdict of `pch-adaptive check`, in order."""

from collections.abc import Iterator

from pch_adaptive.check import estimation, stability, structure
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.config.controller import ControllerConfig
from pch_adaptive.symbolic.dynamics import formulas_of


def verdicts(config: ControllerConfig, rate: float) -> Iterator[Verdict]:
    """Judge a controller's configuration, for states that arrive at this rate."""
    sampler = Sampler(config)
    if formulas := formulas_of(config.system):  # only a statement in formulas can be malformed
        yield from structure.verdicts(formulas, sampler)
    if config.estimator.unknown:
        yield from estimation.verdicts(sampler, 1 / rate)
    yield from stability.verdicts(sampler, 1 / rate)
