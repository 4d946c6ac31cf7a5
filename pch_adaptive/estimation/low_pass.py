"""The filter on y and A: two first-order lags in series. Filtering both alike keeps y = A φ."""

from pch_adaptive.core.arrays import Array


def discrete_pole(bandwidth: float, dt: float) -> float:
    """Return the filter's pole in rad/s. It cannot be faster than the samples."""
    return bandwidth if bandwidth * dt < 1.0 else 1.0 / dt


def low_pass_step(
    impulse: Array, first: Array, second: Array, pole: float, dt: float
) -> tuple[Array, Array]:
    """Return the next output of each lag. An impulse over `dt` goes in, and rates come out."""
    first = first + pole * (impulse - dt * first)
    return first, second + pole * dt * (first - second)
