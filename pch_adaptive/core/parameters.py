"""A system's parameters, and their order in the list `values` that its functions take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from pch_adaptive.errors import InputError, suggest


class Parameter(NamedTuple):
    """A physical parameter or a gain.

    `bounds` are for its estimate, if the system knows any. `least_fraction` of a stated guess
    raises the low one.
    """

    name: str
    default: float
    unit: str = ""
    description: str = ""
    sign: Literal["any", "nonnegative", "positive"] = "any"
    bounds: tuple[float, float] | None = None
    least_fraction: float = 0.0


@dataclass(frozen=True)
class ParameterLayout:
    """`values` holds the physical parameters, then the gains, then the setpoint.

    Attributes:
        model: The physical parameters. Those that are unknown make up θ.
        gains: The designer's parameters.
        setpoint: The name of each entry of the setpoint.
        groups: Names that each stand for several physical parameters.
        links: The place in `values` of each link's mass, centre and spread, if it has links.
        weightless: The physical parameters that are known to have no part in the gravity torque.
    """

    model: tuple[Parameter, ...]
    gains: tuple[Parameter, ...]
    setpoint: tuple[str, ...]
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    links: Mapping[str, slice] = field(default_factory=dict)
    weightless: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        """The name of each entry of `values`."""
        return [*(parameter.name for parameter in self.model + self.gains), *self.setpoint]

    def index(self, name: str) -> int:
        """Return the place in `values` of the physical parameter or gain with this name."""
        if name not in self._places:
            fix = suggest(name, self._places)
            raise InputError(f"'{name}' is not a parameter of this system; {fix}")
        return self._places[name]

    def expanded(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return these names, with the members of each group in its place."""
        return tuple(member for name in names for member in self.groups.get(name, (name,)))

    @property
    def calibration_groups(self) -> tuple[str, ...]:
        """The groups that stay as they are from one load to the next."""
        return tuple(name for name in ("links", "friction", "rotors") if name in self.groups)

    def parameter(self, name: str) -> Parameter:
        """Return the physical parameter or gain with this name."""
        return (self.model + self.gains)[self.index(name)]

    def label(self, name: str, gap: str = " ") -> str:
        """Return a parameter's name with its unit, for a table or an axis."""
        unit = self.parameter(name).unit
        return f"{name}{gap}[{unit}]" if unit else name

    def values(self, given: Mapping[str, float], setpoint: Sequence[float] | None) -> list[float]:
        """Return the values that are given by name, the defaults of the rest, and the setpoint.

        A plant or a drawing has no use for a setpoint, and passes None.
        """
        if setpoint is None:
            setpoint = [0.0] * len(self.setpoint)
        if len(setpoint) != len(self.setpoint):
            raise InputError(f"setpoint needs {len(self.setpoint)} values, not {len(setpoint)}")
        values = [parameter.default for parameter in self.model + self.gains]
        for name, value in given.items():
            values[self.index(name)] = value
        return [float(value) for value in (*values, *setpoint)]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {parameter.name: place for place, parameter in enumerate(self.model + self.gains)}
