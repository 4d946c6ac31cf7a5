"""The outline of a followed controller's mechanism."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pch_adaptive.config.system import DESCRIPTION, system_of
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics, Outline, OutlineInSpace
from pch_adaptive.core.tool_frame import ToolFrame
from pch_adaptive.errors import InputError
from pch_adaptive.ros.remote.connection import Snapshot
from pch_adaptive.systems import URDF

ARROW_LENGTH = 0.005  # m for each N


class AtTool(NamedTuple):
    """Where the tool is, where it is pulled to, and where the external force's arrow ends."""

    position: Array
    target: Array
    force_tip: Array


class Drawing:
    """Draws the system that a node's parameters name, if that can be loaded in this process.

    Attributes:
        frame: The one that the lines are in.
        is_spatial: Whether they may leave the x-z plane.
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
        self.is_spatial = bool(self._dynamics) and parameters["system"] == URDF
        self.frame = (self._dynamics or Dynamics).frame

    def outline(self, position: Vector, parameters: Mapping[str, Any]) -> Outline:
        """Return the lines for a node with these parameters. There may be none."""
        dynamics = self._dynamics
        return dynamics.outline(position, _values(dynamics, parameters)) if dynamics else []

    def at_tool(self, snapshot: Snapshot, parameters: Mapping[str, Any]) -> AtTool | None:
        """Return what there is to draw at the tool, if there is one."""
        if not (self._dynamics and self._dynamics.tool):
            return None
        frame = ToolFrame(self._dynamics, parameters["tool.offset"])
        position, target = (frame.pose(q)[:3, 3] for q in (snapshot.position, snapshot.reference))
        return AtTool(
            position, target, position + ARROW_LENGTH * np.nan_to_num(snapshot.external_force)
        )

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
