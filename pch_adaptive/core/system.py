"""A port-controlled Hamiltonian system and its target, stated by their energies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from pch_adaptive.core.algebra import Expr, Matrix
from pch_adaptive.core.parameters import Parameter, ParameterLayout
from pch_adaptive.errors import InputError


class Quantity(NamedTuple):
    """The default value of a parameter, with its unit and meaning for tooltips and axes."""

    value: float
    unit: str = ""
    description: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """The plant dx/dt = (J - R) ∇H + g u of (2.1), and the target (2.7) to turn it into.

    Any expression may hold the state and the symbols of `model`. The target's may also hold those
    of `gains` and `setpoint`. A symbol declared `positive` or `nonnegative` is held to that.

    Attributes:
        state: x, n symbols.
        energy: H.
        interconnection: J, n by n and skew.
        dissipation: R, n by n and positive semidefinite.
        input_map: g, n by m.
        desired_energy: H_d.
        desired_interconnection: J_d.
        desired_dissipation: The part of R_d that is not injected through `damping`, if any.
        damping: K_v of (3.26), a scalar or m by m.
        model: The physical parameters. Any of them can be declared unknown.
        gains: The designer's parameters.
        setpoint: The symbols that say where to go.
        equilibrium: x*, where H_d is meant to have its minimum.
        conditions: Relations that the design needs, each under the name to report it by.
        estimator_gain: K / α of (3.23) for the `normalized` rule, as {unknown: {entry of φ:
            number}}. Without it, K follows from ∂φ/∂θ.
    """

    state: Sequence[Expr]
    energy: Expr
    interconnection: Matrix
    dissipation: Matrix
    input_map: Matrix
    desired_energy: Expr
    desired_interconnection: Matrix
    desired_dissipation: Matrix | None = None
    damping: Expr
    model: Mapping[Expr, Quantity]
    gains: Mapping[Expr, Quantity]
    setpoint: Sequence[Expr]
    equilibrium: Sequence[Expr]
    conditions: Mapping[str, Expr] = field(default_factory=dict)
    estimator_gain: Mapping[Expr, Mapping[Expr, float]] | None = None

    def __post_init__(self) -> None:
        self._check_shapes()
        quantities = (*self.model.values(), *self.gains.values())
        if not all(isinstance(quantity, Quantity) for quantity in quantities):
            raise InputError("give each entry of model and gains as Quantity(value, unit)")
        plant = [self.energy, self.interconnection, self.dissipation, self.input_map]
        self._check_declared(plant, list(self.model), "model")
        target = [self.desired_energy, self.target_structure, *self.conditions.values()]
        self._check_declared(target, self.parameters, "model or gains")

    def _check_shapes(self) -> None:
        size = len(self.state)
        for name in ("interconnection", "dissipation", "desired_interconnection"):
            if getattr(self, name).shape != (size, size):
                raise InputError(f"{name} must be {size} by {size}, like the state")
        if self.input_map.rows != size or len(self.equilibrium) != size:
            raise InputError(f"input_map and equilibrium need {size} rows, like the state")

    def _check_declared(self, formulas: list[Expr], declared: list[Expr], group: str) -> None:
        used = set().union(*(sp.sympify(formula).free_symbols for formula in formulas))
        if stray := used - {*self.state, *declared}:
            raise InputError(f"symbol '{min(map(str, stray))}' is undeclared; add it to {group}")

    @cached_property
    def layout(self) -> ParameterLayout:
        """The names, defaults and units of `parameters`."""
        return ParameterLayout(
            model=tuple(_parameter(symbol, given) for symbol, given in self.model.items()),
            gains=tuple(_parameter(symbol, given) for symbol, given in self.gains.items()),
            setpoint=tuple(str(symbol) for symbol in self.setpoint),
        )

    @cached_property
    def parameters(self) -> list[Expr]:
        """Every symbol but the state, in the order in which compiled functions take `values`."""
        return [*self.model, *self.gains, *self.setpoint]

    @property
    def inputs(self) -> int:
        """m, the number of inputs."""
        return int(self.input_map.cols)

    @cached_property
    def shaped_structure(self) -> Matrix:
        """What energy shaping assigns: J_d, less the target's own dissipation."""
        if self.desired_dissipation is None:
            return self.desired_interconnection
        return self.desired_interconnection - self.desired_dissipation

    @property
    def target_structure(self) -> Matrix:
        """J_d - R_d of (2.7), with the injected damping g K_v gᵀ of (4.6b)."""
        return self.shaped_structure - self.input_map * self.damping * self.input_map.T

    def index(self, name: str) -> int:
        """Return the place in `parameters` of the model parameter or gain with this name."""
        return self.layout.index(name)

    def label(self, name: str, gap: str = " ") -> str:
        """Return a model parameter's name with its unit, for a table or an axis."""
        return self.layout.label(name, gap)

    def values(self, given: Mapping[str, float], setpoint: Sequence[float]) -> list[float]:
        """Return numbers for `parameters`: those given by name, and defaults for the rest."""
        return self.layout.values(given, setpoint)


def _parameter(symbol: Expr, quantity: Quantity) -> Parameter:
    parameter = Parameter(symbol.name, float(quantity.value), quantity.unit, quantity.description)
    if symbol.is_positive:
        return parameter._replace(sign="positive")
    if symbol.is_nonnegative:
        return parameter._replace(sign="nonnegative")
    return parameter
