"""The mechanism as it moves, as the controller believes it to be, and at its setpoint."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.dashboard.plots import COLOURS, ESTIMATE, INK
from pch_adaptive.ros.monitor.drawing import painter
from pch_adaptive.ros.monitor.remote import Sample


class MechanismView(pg.PlotWidget):
    """Drawn to scale, in metres."""

    def __init__(self, system: str) -> None:
        super().__init__(background="w")
        self._paint, self._reach = painter(system), 0.0
        self.setFixedWidth(330)
        self.setAspectLocked()
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setTitle(system if self._paint else f"{system} has no drawing here", color=INK)
        for side, name in (("bottom", "x [m]"), ("left", "height [m]")):
            self.setLabel(side, name, color=INK)
            self.getAxis(side).setTextPen(INK)
            self.getAxis(side).enableAutoSIPrefix(False)
        self.addLegend(offset=(2, 2), labelTextColor=INK, verSpacing=-6)
        dashed = pg.mkPen("#888888", width=2, style=QtCore.Qt.PenStyle.DashLine)
        self._target = self.plot(name="setpoint", pen=dashed)
        self._true = self.plot(name="true", pen=pg.mkPen(COLOURS[0], width=7))
        self._believed = self.plot(name="estimate", pen=pg.mkPen(ESTIMATE, width=3))
        self._joints = self.plot(
            pen=None, symbol="o", symbolBrush=INK, symbolPen=None, symbolSize=11
        )

    def draw(self, sample: Sample, model: Mapping[str, Any], truth: Mapping[str, Any]) -> None:
        """Draw one sample, given the controller's parameters and the plant's, if there is one."""
        if not self._paint:
            return
        believed = {**model, **{f"model.{name}": x for name, x in sample.estimate.items()}}
        known = truth.get("system") == model["system"]
        for curve, lines in (
            (self._target, self._paint(model["setpoint"], believed)),
            (self._true, self._paint(sample.position, truth) if known else []),
            (self._believed, self._paint(sample.position, believed)),
        ):
            points = np.reshape([point for line in lines for point in (*line, (nan, nan))], (-1, 2))
            curve.setData(*points.T, connect="finite")
        self._joints.setData(*np.transpose(lines[0]))
        # Zoom out at once, and back in slowly.
        self._reach = max(0.99 * self._reach, np.hypot(*np.concatenate(lines).T).max())
        self.setRange(xRange=(-self._reach, self._reach), yRange=(-self._reach, self._reach))
