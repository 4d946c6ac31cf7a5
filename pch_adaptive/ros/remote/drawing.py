"""The outline of a followed controller's mechanism."""

from collections.abc import Mapping
from typing import Any

from pch_adaptive.config.system import DESCRIPTION, system_of
from pch_adaptive.core.arrays import Vector
from pch_adaptive.core.dynamics import Dynamics, Outline, OutlineInSpace
from pch_adaptive.core.tool_frame import ToolFrame
from pch_adaptive.errors import InputError


class Drawing:
    """Draws the system that a node's parameters name, if that can be loaded in this process.

    Attributes:
        frame: The one that the lines are in.
        units: Of each joint's position.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if parameters.get(DESCRIPTION):  # its file may be on another machine
            parameters = {**parameters, "urdf.file": ""}
        try:
            system = system_of(parameters)
        except InputError:
            system = None
        self._dynamics = system if isinstance(system, Dynamics) else None
        turns = self._dynamics.revolute if self._dynamics else [True] * len(parameters["joints"])
        self.units = ["rad" if each else "m" for each in turns]
        self.frame = (self._dynamics or Dynamics).frame

    def outline(self, position: Vector, parameters: Mapping[str, Any]) -> Outline:
        """Return the lines for a node with these parameters. There may be none."""
        dynamics = self._dynamics
        return dynamics.outline(position, _values(dynamics, parameters)) if dynamics else []

    def tool(self, position: Vector, parameters: Mapping[str, Any]) -> Vector:
        """Return where the tool is, or nothing if there is none."""
        dynamics = self._dynamics
        if not (dynamics and dynamics.tool):
            return ()
        place: Vector = (
            ToolFrame(dynamics, parameters["tool.offset"]).pose(position)[:3, 3].tolist()
        )
        return place

    def outline_in_space(self, position: Vector, parameters: Mapping[str, Any]) -> OutlineInSpace:
        """Return the same in three dimensions."""
        dynamics = self._dynamics
        return (
            dynamics.outline_in_space(position, _values(dynamics, parameters)) if dynamics else []
        )


def with_estimate(parameters: Mapping[str, Any], estimate: Mapping[str, float]) -> dict[str, Any]:
    """Return a controller's parameters, with its estimate in place of its first guess."""
    return {**parameters, **{f"model.{name}": value for name, value in estimate.items()}}


def _values(dynamics: Dynamics, parameters: Mapping[str, Any]) -> Vector:
    layout = dynamics.layout
    model = {each.name: parameters.get(f"model.{each.name}", each.default) for each in layout.model}
    return layout.values(model, setpoint=None)
