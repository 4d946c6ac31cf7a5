"""The outline of a followed controller's mechanism."""

from collections.abc import Mapping
from typing import Any

from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics, Outline
from pch_adaptive.errors import InputError
from pch_adaptive.systems import load_system


class Drawing:
    """Draws the system that a controller names, if that can be loaded in this process."""

    def __init__(self, system_name: str) -> None:
        try:
            system = load_system(system_name)
        except InputError:
            system = None
        self._dynamics = system if isinstance(system, Dynamics) else None

    def outline(self, position: Vector, parameters: Mapping[str, Any]) -> Outline:
        """Return the lines for a node with these parameters. There may be none."""
        if self._dynamics is None:
            return []
        layout = self._dynamics.layout
        model = {each.name: parameters[f"model.{each.name}"] for each in layout.model}
        return self._dynamics.outline(position, layout.values(model, setpoint=None))


def with_estimate(parameters: Mapping[str, Any], estimate: Mapping[str, float]) -> dict[str, Any]:
    """Return a controller's parameters, with its estimate in place of its first guess."""
    return {**parameters, **{f"model.{name}": value for name, value in estimate.items()}}
