"""`estimator.*`: what is learned, within which bounds, and by which rule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pch_adaptive.config.fields import (
    SIGN_RULES,
    declared_by,
    single,
)
from pch_adaptive.config.setting import (
    POSITIVE,
    Setting,
)
from pch_adaptive.config.system import require_distinct
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.parameters import Parameter
from pch_adaptive.core.regressor import Regressor
from pch_adaptive.estimation.estimator import (
    DEFAULT_BANDWIDTH,
    DEFAULT_MEMORY,
    DEFAULT_RULE,
    RULES,
    Estimator,
)
from pch_adaptive.systems import AnySystem

DEFAULT_BOUNDS_FACTOR = 4  # to either side of the guess
LOAD_MEMORY = 10.0  # s; it can be long where a change detector finds each grasp by itself
# An estimate counts as known once its standard deviation is below either of these.
KNOWN_FRACTION = 0.1  # of its value
KNOWN_FRACTION_OF_BOUNDS = 0.005


def _unknown(key: str, system: AnySystem) -> Setting:
    names = tuple(parameter.name for parameter in system.layout.model)
    return Setting(
        key, (), "The model parameters to learn", choices=(*system.layout.groups, *names)
    )


def _bounds(key: str, system: AnySystem) -> dict[str, Setting]:
    text = "Low and high bound of the estimate; by default 1/4 and 4 times the guess"
    return {
        each.name: Setting(f"{key}.{each.name}", (0.0, 0.0), text, each.unit, SIGN_RULES[each.sign])
        for each in system.layout.model
    }


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings:
    """`estimator.*`"""

    unknown: tuple[str, ...] = declared_by(_unknown)
    bounds: Mapping[str, tuple[float, float]] = declared_by(_bounds)
    enabled: bool = single(True, "False freezes the estimate", live=True)
    gain: str = single(DEFAULT_RULE, "The rule for β", choices=tuple(RULES))
    bandwidth: float = single(
        DEFAULT_BANDWIDTH,
        "Sets the pace of learning; keep it near the mechanism's own frequency",
        "rad/s",
        POSITIVE,
    )
    memory: float = single(
        DEFAULT_MEMORY, "Time constant of the least-squares rule's forgetting", "s", POSITIVE
    )
    measured_effort: bool = single(
        False, "Learn and feel by the effort in the joint states, not by the commands"
    )

    def __post_init__(self) -> None:
        require_distinct("estimator.unknown", self.unknown)

    @property
    def bounds_of_unknowns(self) -> list[tuple[float, float]]:
        """(low, high) for each unknown, in their order."""
        return [self.bounds[name] for name in self.unknown]

    def known(self, estimate: Mapping[str, float], deviation: Mapping[str, float]) -> list[str]:
        """Return the unknowns whose standard deviation is small, for their size or their bounds."""
        return [
            name
            for name, (low, high) in zip(self.unknown, self.bounds_of_unknowns, strict=True)
            if deviation[name] < KNOWN_FRACTION * abs(estimate[name])
            or deviation[name] < KNOWN_FRACTION_OF_BOUNDS * (high - low)
        ]

    def new_estimator(
        self, regressor: Regressor, added_torque: Callable[[Vector], Vector] | None = None
    ) -> Estimator:
        """Return an estimator with these settings and an empty memory."""
        bounds = self.bounds_of_unknowns
        return Estimator(regressor, bounds, self.gain, self.bandwidth, self.memory, added_torque)


def default_bounds(parameter: Parameter, guess: float) -> tuple[float, float]:
    """Return a factor to either side of the guess, or the system's own bounds with room for it."""
    ends = [guess / DEFAULT_BOUNDS_FACTOR, guess * DEFAULT_BOUNDS_FACTOR]
    if parameter.bounds:
        low, high = parameter.bounds
        is_well_inside = guess == parameter.default and low <= guess <= high
        ends = [low, high] if is_well_inside else [low, high, 2 * guess]
        ends.append(guess)
    if parameter.least_fraction:
        return parameter.least_fraction * guess, float(max(ends))
    return float(min(ends)), float(max(ends))
