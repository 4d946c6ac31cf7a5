"""The mechanism as it moves, as the controller believes it to be, and at its setpoint."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.core.dynamics import Outline
from pch_adaptive.dashboard.style import (
    ESTIMATE_COLOUR,
    JOINT_COLOURS,
    SIDE_PANEL_WIDTH,
    TEXT_COLOUR,
    style_axes,
)
from pch_adaptive.ros.monitor.drawing import Drawing, with_estimate
from pch_adaptive.ros.monitor.remote import Snapshot

ZOOM_IN_PER_FRAME = 0.99


class MechanismView(pg.PlotWidget):
    """Drawn to scale, in metres."""

    def __init__(self, controller: Mapping[str, Any]) -> None:
        super().__init__(background="w")
        self._system_name = system_name = controller["system"]
        self._drawing = Drawing(controller)
        self._reach = 0.0
        self.setFixedWidth(SIDE_PANEL_WIDTH)
        self.setAspectLocked()
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setTitle(system_name, color=TEXT_COLOUR)
        self.setLabel("bottom", "x [m]", color=TEXT_COLOUR)
        self.setLabel("left", "height [m]", color=TEXT_COLOUR)
        style_axes(self)
        self.addLegend(offset=(2, 2), labelTextColor=TEXT_COLOUR, verSpacing=-6)
        dashed = pg.mkPen("#888888", width=2, style=QtCore.Qt.PenStyle.DashLine)
        self._target = self.plot(name="setpoint", pen=dashed)
        self._true = self.plot(name="true", pen=pg.mkPen(JOINT_COLOURS[0], width=7))
        self._believed = self.plot(name="estimate", pen=pg.mkPen(ESTIMATE_COLOUR, width=3))
        self._joints = self.plot(
            pen=None, symbol="o", symbolBrush=TEXT_COLOUR, symbolPen=None, symbolSize=11
        )

    def draw(
        self, snapshot: Snapshot, controller: Mapping[str, Any], plant: Mapping[str, Any]
    ) -> None:
        """Draw one snapshot, given the controller's parameters and those of any plant."""
        believed = with_estimate(controller, snapshot.estimate)
        outline = self._drawing.outline(snapshot.position, believed)
        if not outline:
            self.setTitle(f"{self._system_name} has no drawing here", color=TEXT_COLOUR)
            return
        _set_lines(self._believed, outline)
        _set_lines(self._target, self._drawing.outline(snapshot.reference, believed))
        knows_truth = plant.get("system") == self._system_name
        true_outline = self._drawing.outline(snapshot.position, plant) if knows_truth else []
        _set_lines(self._true, true_outline)
        self._joints.setData(*np.transpose(outline[0]))
        self._zoom_to(outline)

    def _zoom_to(self, outline: Outline) -> None:
        """Zoom out at once, and back in slowly."""
        reach = np.linalg.norm(np.concatenate(outline), axis=1).max()
        self._reach = max(ZOOM_IN_PER_FRAME * self._reach, reach)
        self.setRange(xRange=(-self._reach, self._reach), yRange=(-self._reach, self._reach))


def _set_lines(curve: Any, outline: Outline) -> None:
    """Draw several lines as one curve, which a NaN breaks."""
    points = [point for line in outline for point in (*line, (nan, nan))]
    curve.setData(*np.reshape(points, (-1, 2)).T, connect="finite")
