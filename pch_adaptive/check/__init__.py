"""The conditions that a configuration should meet before it drives a motor."""

from collections.abc import Iterator

from pch_adaptive.check import estimation, sampled_loop, structure
from pch_adaptive.check.sampling import Sampler, Verdict
from pch_adaptive.config.node import Config


def verdicts(config: Config, rate: float) -> Iterator[Verdict]:
    """Judge a controller's configuration, for states that arrive at this rate."""
    sampler = Sampler(config)
    yield from structure.verdicts(sampler)
    if config["estimator.unknown"]:
        yield from estimation.verdicts(sampler, 1 / rate)
    yield from sampled_loop.verdicts(sampler, 1 / rate)
