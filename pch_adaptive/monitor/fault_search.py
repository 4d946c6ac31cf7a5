"""Which member of which family of faults explains a window best?"""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from pch_adaptive.core.arrays import Array, Vector, rms
from pch_adaptive.core.time_slicing import Sliced
from pch_adaptive.monitor.balance import CLOSE_FIT, MAX_TIMES_FLOOR, Balance, Fit
from pch_adaptive.monitor.drive_faults import DriveFault

LOOSE_FIT = 0.05  # of the torque may be left by a fault, if the null hypothesis is far worse
REFINEMENTS = 7  # of the search for a fault's number
MIN_FOREIGN_FRACTION = 0.3  # by which a reported effort has to differ from ours to be another's


class Finding(NamedTuple):
    """A fault with its number, and the θ that goes with them.

    With no `fault`, a number is the true time in one second of the stamps. With neither, the
    motion follows the reported effort.
    """

    fit: Fit
    fault: DriveFault | None = None
    amount: float = 0.0


Search: TypeAlias = Sliced[Finding | None]


def best_of(balance: Balance, faults: Iterable[tuple[DriveFault, Fit]], values: Vector) -> Search:
    """Each fault comes with the fit that it has to beat. Of two that fit alike, take the first."""
    best = None
    for fault, null in faults:
        if not fault.could_beat(null):
            continue
        amount, fit = yield from _search(balance, fault, null, values)
        allowed = (null.error / fault.margin**2).clip(CLOSE_FIT, LOOSE_FIT)
        holds = fit.is_within(allowed) and fit.beats(null, fault.margin)
        is_better = not best or fit.beats(best.fit, MAX_TIMES_FLOOR)
        if holds and is_better and fault.is_evidence(amount, is_theta_free=not values):
            unchanged = yield from balance.fit(balance.torque(fault.nominal), fit.values)
            best = Finding(fit, fault, amount) if fit.beats(unchanged, fault.margin) else best
    return best


def unless_push(found: Finding | None, balance: Balance, torque: Array, values: Vector) -> Search:
    """The loop answers a new push with its command, so the two look like cause and effect."""
    if not found:
        return None
    pushed = yield from balance.fit_with_new_push(torque, values)
    return found if found.fit.cost(pushed) < pushed.cost(pushed) else None


def _search(
    balance: Balance, fault: DriveFault, null: Fit, values: Vector
) -> Sliced[tuple[float, Fit]]:
    """Try a grid over the fault's number, and then close in on the best by parabolas."""
    fits: dict[float, Fit] = {}
    costs: dict[float, float] = {}
    grid = fault.grid.tolist()
    for _ in range(len(grid) + REFINEMENTS * (len(grid) > 2)):
        amount = grid.pop() if grid else _next_guess(costs)
        fits[amount] = yield from balance.fit(balance.torque(fault.model(amount)), values)
        costs[amount] = fits[amount].cost(null)
    best = min(costs, key=costs.__getitem__)
    return best, fits[best]


def _next_guess(costs: dict[float, float]) -> float:
    """Return the vertex of the parabola through the three best points, as in Brent's method.

    If that is not between the best one's neighbours, halve the wider of its two sides.
    """
    best, second, third = sorted(costs, key=costs.__getitem__)[:3]
    low = max((x for x in costs if x < best), default=best)
    high = min((x for x in costs if x > best), default=best)
    slope, other_slope = ((costs[x] - costs[best]) / (x - best) for x in (second, third))
    if (curvature := (slope - other_slope) / (second - third)) > 0.0:
        vertex = (best + second - slope / curvature) / 2
        if low < vertex < high and vertex != best:
            return vertex
    return (best + (low if best - low > high - best else high)) / 2


def as_reported(balance: Balance, torque: Array, null: Fit) -> Search:
    """The motion follows an effort in the states that is not ours."""
    if not all(block.reported_torque for block in balance.blocks):
        return None
    in_blocks = np.array([block.reported_torque for block in balance.blocks])
    reported = (in_blocks[1:] + in_blocks[:-1]) / 2
    if not reported.any() or rms(reported - torque) < MIN_FOREIGN_FRACTION * rms(torque):
        return None
    fit = yield from balance.fit(reported)
    return Finding(fit) if fit.beats(null, DriveFault.margin) else None


def agree(one: Finding, other: Finding) -> bool:
    """Return whether two findings are the same, within the fault's tolerance."""
    if not (one.fault and other.fault):
        return one.fault is other.fault and bool(one.amount) == bool(other.amount)
    is_same = type(one.fault) is type(other.fault) and one.fault.motors == other.fault.motors
    return is_same and one.fault.are_alike(one.amount, other.amount)
