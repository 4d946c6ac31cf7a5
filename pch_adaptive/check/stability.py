"""Is the loop stable once it is sampled and delayed?"""

from collections.abc import Iterator

from pch_adaptive.check.linearisation import linearise
from pch_adaptive.check.sampled_loop import MAX_DELAY_SAMPLES, SampledLoop
from pch_adaptive.check.sampling import Sampler
from pch_adaptive.check.verdict import Verdict
from pch_adaptive.core.arrays import Vector

ESTIMATE_ERROR = 0.02  # a perfect estimate would predict its way through any delay
RANDOM_PLANTS = 8


def verdicts(sampler: Sampler, period: float) -> Iterator[Verdict]:
    """Judge the loop at the first guess, at the corners of the bounds and at θ inside them.

    A local design for an undriven joint is judged at the first guess alone.
    """
    if not sampler.config.driver.has_servo:  # that loop is neither sampled nor delayed by us
        yield _stable(sampler, period)


def _stable(sampler: Sampler, period: float) -> Verdict:
    """Once the drive's lag has been measured, it counts as a delay that nothing predicts."""
    config, is_measured = sampler.config, sampler.config.hardware.is_measured
    delay = config.command_delay + is_measured * config.hardware.drive_lag
    condition = f"stable at {1 / period:g} Hz with {round(1000 * delay, 2):g} ms of delay"
    if delay > MAX_DELAY_SAMPLES * period:
        finding = f"over {MAX_DELAY_SAMPLES} samples of delay cannot be judged"
        return Verdict(condition, False, finding)
    plants = [config.values()] if config.is_planned else sampler.many_values(RANDOM_PLANTS)
    if config.tuning.auto and (design := config.design.joint_design):
        plants = [plants[0], *map(design.geared, plants)]
    radius, values = max(
        (_loop(sampler, values, period, error).spectral_radius(delay), values)
        for values in plants
        for error in (-ESTIMATE_ERROR, ESTIMATE_ERROR)
    )
    finding = f"largest pole {radius:.5f}"
    if margin := _loop(sampler, config.values(), period, 0.0).largest_delay():
        finding += f"; at the first guess, a true delay of up to {1000 * margin:.3g} ms"
    guess = "the rate, the delay and the rotors" if config.urdf else "the rate and the delay"
    where = sampler.describe(values)
    return Verdict(condition, radius < 1.0, finding, where, guess="" if is_measured else guess)


def _loop(sampler: Sampler, truth: Vector, period: float, error: float) -> SampledLoop:
    """Return the loop with the estimate frozen this fraction off."""
    estimate = sampler.with_unknowns([truth[index] * (1 + error) for index in sampler.indices])
    linear = linearise(sampler.config, truth, estimate, period)
    return SampledLoop(linear, period, sampler.config.command_delay)
