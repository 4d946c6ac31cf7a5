"""Which member of which family of faults explains a window best? Each fit is one piece of work."""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.core.arrays import Array, Vector, clip, rms
from pch_adaptive.monitor.balance import CLOSE_FIT, MAX_TIMES_FLOOR, Balance, Fit
from pch_adaptive.monitor.drive_faults import DriveFault

LOOSE_FIT = 0.05  # of the torque may be left by a fault, if the null hypothesis is far worse
REFINEMENTS = 5  # of the search for a fault's number
MIN_FOREIGN_FRACTION = 0.3  # by which a reported effort has to differ from ours to be another's


class Finding(NamedTuple):
    """A fault with its number, and the θ that goes with them.

    With no `fault`, a number is the true time in one second of the stamps. With neither, the
    motion follows the reported effort.
    """

    fit: Fit
    fault: DriveFault | None = None
    amount: float = 0.0


Search: TypeAlias = Generator[None, None, Finding | None]


def best_of(balance: Balance, faults: Iterable[tuple[DriveFault, Fit]], values: Vector) -> Search:
    """Each fault comes with the fit that it has to beat. Of two that fit alike, take the first."""
    best = None
    for fault, null in faults:
        if not null.has_room(fault.margin):
            continue
        amount, fit = yield from _search(balance, fault, null, values)
        allowed = (null.error / fault.margin**2).clip(CLOSE_FIT, LOOSE_FIT)
        holds = fit.is_within(allowed) and fit.beats(null, fault.margin)
        is_better = not best or fit.beats(best.fit, MAX_TIMES_FLOOR)
        if holds and is_better and fault.is_evidence(amount, is_theta_free=not values):
            unchanged = balance.fit(balance.torque(fault.nominal), fit.values)
            best = Finding(fit, fault, amount) if fit.beats(unchanged, fault.margin) else best
    return best


def _search(
    balance: Balance, fault: DriveFault, null: Fit, values: Vector
) -> Generator[None, None, tuple[float, Fit]]:
    """Try a grid over the fault's number, and then close in on the best by parabolas."""
    fits: dict[float, Fit] = {}
    grid = np.linspace(*fault.span, fault.grid_points).tolist()
    for _ in range(len(grid) + REFINEMENTS * (len(grid) > 2)):
        amounts = sorted(fits)
        amount = grid.pop() if grid else _vertex(amounts, [fits[a].cost(null) for a in amounts])
        yield
        fits[amount] = balance.fit(balance.torque(fault.model(amount)), values)
    return min(fits.items(), key=lambda each: each[1].cost(null))


def _vertex(x: list[float], y: list[float]) -> float:
    """Return where the parabola round the lowest point is lowest, or else halve its wider side."""
    at = int(clip(y.index(min(y)), 1, len(y) - 2))
    (a, b, c), (y_a, y_b, y_c) = x[at - 1 : at + 2], y[at - 1 : at + 2]
    left, right = (b - a) * (y_c - y_b), (c - b) * (y_a - y_b)
    vertex = b + ((c - b) * right - (b - a) * left) / (2 * (left + right) + 1e-300)
    if left + right > 0.0 and a < vertex < c and abs(vertex - b) > 0.02 * (c - a):
        return vertex
    return (a + b) / 2 if y_a < y_b or (y_c >= y_b and b - a > c - b) else (b + c) / 2


def as_reported(balance: Balance, torque: Array, null: Fit) -> Finding | None:
    """The motion follows an effort in the states that is not ours."""
    if not all(block.reported_torque for block in balance.blocks):
        return None
    in_blocks = np.array([block.reported_torque for block in balance.blocks])
    reported = (in_blocks[1:] + in_blocks[:-1]) / 2
    if not reported.any() or rms(reported - torque) < MIN_FOREIGN_FRACTION * rms(torque):
        return None
    fit = balance.fit(reported)
    return Finding(fit) if fit.beats(null, DriveFault.margin) else None


def agree(one: Finding, other: Finding) -> bool:
    """Return whether two findings are the same, within the fault's tolerance."""
    if not (one.fault and other.fault):
        return one.fault is other.fault and bool(one.amount) == bool(other.amount)
    is_same = type(one.fault) is type(other.fault) and one.fault.motors == other.fault.motors
    return is_same and abs(one.amount - other.amount) < one.fault.tolerance
