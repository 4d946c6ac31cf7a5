"""A planar mechanism as it moves, as the controller believes it to be, and at its reference."""

from collections.abc import Mapping
from itertools import groupby
from math import nan
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.core.dynamics import Outline
from pch_adaptive.dashboard.panel import Axis
from pch_adaptive.dashboard.style import (
    ESTIMATE_COLOUR,
    JOINT_COLOURS,
    MIN_VIEW_HEIGHT,
    TEXT_COLOUR,
)
from pch_adaptive.ros.remote.connection import Snapshot
from pch_adaptive.ros.remote.drawing import Drawing, with_estimate

ZOOM_IN_PER_FRAME = 0.999
KEY = (
    f"<font color={ESTIMATE_COLOUR}>estimate</font>, <font color={JOINT_COLOURS[0]}>true</font>, "
    "<font color=#888888>reference</font> [m]"
)


class MechanismView(pg.PlotWidget):
    """Drawn to scale, in metres."""

    def __init__(self, controller: Mapping[str, Any], drawing: Drawing) -> None:
        super().__init__(background="w", axisItems=Axis.pair())
        self._system_name = controller["system"]
        self._drawing = drawing
        self._corners = np.zeros((2, 2))  # of the box that is in view
        self.setMinimumHeight(MIN_VIEW_HEIGHT)
        self.setAspectLocked()
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self._set_title(KEY)
        dashed = pg.mkPen("#888888", width=2, style=QtCore.Qt.PenStyle.DashLine)
        self._target = self.plot(pen=dashed)
        self._true = self.plot(pen=pg.mkPen(JOINT_COLOURS[0], width=7))
        self._believed = self.plot(pen=pg.mkPen(ESTIMATE_COLOUR, width=3))
        self._joints = self.plot(
            pen=None, symbol="o", symbolBrush=TEXT_COLOUR, symbolPen=None, symbolSize=7
        )

    def draw(
        self, snapshot: Snapshot, controller: Mapping[str, Any], plant: Mapping[str, Any]
    ) -> None:
        """Draw one snapshot, given the controller's parameters and those of any plant."""
        believed = with_estimate(controller, snapshot.estimate)
        outline = self._drawing.outline(snapshot.position, believed)
        if not outline:
            self._set_title("This system has no drawing here")
            return
        _set_lines(self._believed, outline)
        target = self._drawing.outline(snapshot.reference, believed)
        _set_lines(self._target, target)
        knows_truth = plant.get("system") == self._system_name
        true_outline = self._drawing.outline(snapshot.position, plant) if knows_truth else []
        _set_lines(self._true, true_outline)
        self._joints.setData(*np.transpose(outline[0]))
        self._zoom_to(outline + target)

    def _set_title(self, html: str) -> None:
        self.setTitle(html, color=TEXT_COLOUR, size="9pt")

    def _zoom_to(self, outline: Outline) -> None:
        """Zoom out at once, and back in slowly."""
        points = np.vstack([*outline, ZOOM_IN_PER_FRAME * self._corners])
        self._corners = np.array([points.min(axis=0), points.max(axis=0)])
        self.setRange(xRange=self._corners[:, 0], yRange=self._corners[:, 1], padding=0.08)


def _set_lines(curve: Any, outline: Outline) -> None:
    """Draw several lines as one curve, which a NaN breaks."""
    points = [point for line in outline for point in (*line, (nan, nan))]
    # Qt draws a wide line of no length across the whole view.
    points = [point for point, _ in groupby(points, key=lambda p: (round(p[0], 6), round(p[1], 6)))]
    curve.setData(*np.reshape(points, (-1, 2)).T, connect="finite")
