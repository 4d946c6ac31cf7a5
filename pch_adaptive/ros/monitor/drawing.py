"""The outline of a followed controller's mechanism."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from pch_adaptive.core.algebra import Vector
from pch_adaptive.core.mechanism import Mechanism
from pch_adaptive.errors import InputError
from pch_adaptive.symbolic.dynamics import joint_model
from pch_adaptive.systems import load_system

Lines: TypeAlias = list[list[tuple[float, float]]]
Painter: TypeAlias = Callable[[Vector, Mapping[str, Any]], Lines]


def painter(system_name: str) -> Painter | None:
    """Return (positions, a node's parameters) -> lines, or None if there is no drawing here."""
    try:
        system = load_system(system_name)
    except InputError:
        return None
    if not isinstance(system, Mechanism) or not system.drawing:
        return None
    drawing = joint_model(system).drawing

    def paint(position: Vector, parameters: Mapping[str, Any]) -> Lines:
        model = {symbol.name: parameters[f"model.{symbol.name}"] for symbol in system.model}
        values = system.values(model, [0.0] * len(system.setpoint))
        lines = drawing([*position, *[0.0] * len(position)], values)
        return [[(float(x), float(y)) for x, y in line] for line in lines]

    return paint
