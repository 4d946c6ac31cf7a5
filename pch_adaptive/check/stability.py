"""Is the loop stable once it is sampled and delayed, and can the motor hold the setpoint?"""

from collections.abc import Iterator

from pch_adaptive.check.linearisation import holding_effort, linearise
from pch_adaptive.check.sampled_loop import MAX_DELAY_SAMPLES, SampledLoop
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics

ESTIMATE_ERROR = 0.02  # a perfect estimate would predict its way through any delay
RANDOM_PLANTS = 8


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge the loop at the first guess, at the corners of the bounds and at θ inside them."""
    if not sampler.config.driver.has_servo:  # that loop is neither sampled nor delayed by us
        yield _stable(sampler, period)
    yield _holds_setpoint(sampler)


def _stable(sampler: Sampler, period: float) -> Verdict:
    delay = sampler.config.command_delay
    condition = f"stable at {1 / period:g} Hz with {1000 * delay:g} ms of delay"
    if delay > MAX_DELAY_SAMPLES * period:
        finding = f"over {MAX_DELAY_SAMPLES} samples of delay cannot be judged"
        return Verdict(condition, False, finding)
    plants = sampler.many_values(RANDOM_PLANTS)
    if sampler.config.tuning.auto and (design := sampler.config.design.joint_design):
        plants = [plants[0], *map(design.geared, plants)]
    radius, values = max(
        (_loop(sampler, values, period, error).spectral_radius(delay), values)
        for values in plants
        for error in (-ESTIMATE_ERROR, ESTIMATE_ERROR)
    )
    finding = f"largest pole {radius:.5f}"
    if margin := _loop(sampler, sampler.config.values(), period, 0.0).largest_delay():
        finding += f"; at the first guess, a true delay of up to {1000 * margin:.3g} ms"
    return Verdict(condition, radius < 1.0, finding, sampler.describe(values))


def _holds_setpoint(sampler: Sampler) -> Verdict:
    """The bounds of a load at a tool allow far more than its rating, so they are not judged."""
    config = sampler.config
    has_tool = isinstance(config.system, Dynamics) and config.system.tool
    _, effort, limit, values = max(
        (abs(effort) / limit, abs(effort), limit, values)
        for values in ([config.values()] if has_tool else sampler.many_values())
        for effort, limit in zip(holding_effort(config, values), config.effort_limit, strict=True)
    )
    condition = "the effort limit holds the setpoint"
    finding = f"it takes up to {effort:.3g} of {limit:g}"
    return Verdict(condition, effort < limit, finding, sampler.describe(values))


def _loop(sampler: Sampler, truth: Vector, period: float, error: float) -> SampledLoop:
    """Return the loop with the estimate frozen this fraction off."""
    estimate = sampler.with_unknowns([truth[index] * (1 + error) for index in sampler.indices])
    linear = linearise(sampler.config, truth, estimate, period)
    return SampledLoop(linear, period, sampler.config.command_delay)
