"""A mechanism from a URDF in three dimensions, which the mouse turns. It needs no OpenGL."""

from collections.abc import Mapping
from math import ceil, cos, hypot, isfinite, pi, sin
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from pch_adaptive.core.arrays import Array, clip
from pch_adaptive.core.dynamics import OutlineInSpace
from pch_adaptive.dashboard.style import (
    ESTIMATE_COLOUR,
    GREY,
    JOINT_COLOURS,
    MIN_VIEW_HEIGHT,
    RED,
    TEXT_COLOUR,
)
from pch_adaptive.ros.remote.connection import Snapshot
from pch_adaptive.ros.remote.drawing import AtTool, Drawing, with_estimate

FIRST_VIEW = 0.6, 0.4  # rad of azimuth and of elevation
TURN_PER_PIXEL = 0.01  # rad
ZOOM_PER_NOTCH = 1.15
WHEEL_NOTCH = 120  # Qt's units
GRID_CELLS = 4  # to each side of the base
FLOOR_COLOUR, SHADOW_COLOUR = "#e4e4e4", "#c8c8c8"


class SpaceView(QtWidgets.QWidget):
    """A parallel projection, over a floor through the base on which the mechanism casts a shadow.

    Attributes:
        caption: The tool's position and the external force in words, if there is a tool.
    """

    def __init__(self, drawing: Drawing) -> None:
        super().__init__()
        self._drawing = drawing
        self._azimuth, self._elevation = FIRST_VIEW
        self._zoom, self._grabbed_at = 1.0, QtCore.QPoint()
        self._outline: OutlineInSpace = []
        self._reference: OutlineInSpace = []
        self._at_tool: AtTool | None = None
        self._radius = self._lowest = self._highest = 0.0  # of all that has been drawn
        self.caption = ""
        self.setMinimumHeight(MIN_VIEW_HEIGHT)
        self.setToolTip("Drag to turn the view, and scroll to zoom")

    def draw(self, snapshot: Snapshot, controller: Mapping[str, Any], _: Mapping[str, Any]) -> None:
        """Draw one snapshot, as a controller with these parameters believes it to be."""
        drawing, believed = self._drawing, with_estimate(controller, snapshot.estimate)
        self._outline = drawing.outline_in_space(snapshot.position, believed)
        self._reference = drawing.outline_in_space(snapshot.reference, believed)
        self._at_tool = drawing.at_tool(snapshot, believed)
        for point in (point for line in self._outline + self._reference for point in line):
            self._radius = max(self._radius, hypot(*point[:2]))
            self._lowest, self._highest = min(self._lowest, point[2]), max(self._highest, point[2])
        if self._at_tool:
            self.caption = "tool at x {:.3f}, y {:.3f}, z {:.3f} m".format(*self._at_tool.position)
            if isfinite(force := hypot(*snapshot.external_force)):
                self.caption += f"; force {force:.0f} N"
        self.update()

    def on_screen(self, points: ArrayLike) -> Array:
        """Return the pixels of these points in space."""
        across, along = cos(self._azimuth), sin(self._azimuth)
        tilt, upright = sin(self._elevation), cos(self._elevation)
        right_and_down = np.array([[across, along, 0.0], [along * tilt, -across * tilt, -upright]])
        floor = self._radius * abs(tilt)
        top = max(self._highest * upright + floor / 2, floor)
        bottom = min(self._lowest * upright - floor / 2, -floor)
        extent = max(2 * self._radius / self.width(), (top - bottom) / self.height()) or 1.0
        scale = 0.85 * self._zoom / extent
        origin = self.width() / 2, (self.height() + scale * (top + bottom)) / 2
        pixels: Array = origin + scale * np.asarray(points) @ right_and_down.T
        return pixels

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        """Qt calls this."""
        self._grabbed_at = event.pos()

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        """Turn the view with a drag."""
        drag, self._grabbed_at = event.pos() - self._grabbed_at, event.pos()
        self._azimuth -= TURN_PER_PIXEL * drag.x()
        self._elevation = clip(self._elevation + TURN_PER_PIXEL * drag.y(), -pi / 2, pi / 2)
        self.update()

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        """Zoom."""
        notches = event.angleDelta().y() / WHEEL_NOTCH
        self._zoom = clip(self._zoom * ZOOM_PER_NOTCH**notches, 0.2, 10.0)
        self.update()

    def paintEvent(self, _: QtCore.QEvent) -> None:
        """Qt calls this."""
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), QtGui.QColor("white"))
            painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            if self._outline:
                self._paint_floor(painter)
                self._paint_mechanism(painter)
            if self._at_tool:
                self._paint_tool(painter, self._at_tool)
            painter.setPen(QtGui.QColor(TEXT_COLOUR))
            painter.drawText(6, painter.fontMetrics().height(), self.caption)

    def _paint_floor(self, painter: QtGui.QPainter) -> None:
        edge = ceil(10 * self._radius) / 10
        for place in np.linspace(-edge, edge, 2 * GRID_CELLS + 1):
            self._line(painter, [(place, -edge, 0.0), (place, edge, 0.0)], FLOOR_COLOUR, 1)
            self._line(painter, [(-edge, place, 0.0), (edge, place, 0.0)], FLOOR_COLOUR, 1)
        for name, end in zip("xy", edge * np.eye(2, 3), strict=True):
            self._line(painter, [(0.0, 0.0, 0.0), end], GREY, 1)
            painter.drawText(QtCore.QPointF(*self.on_screen(end) + np.array([4, 4])), name)
        for line in self._outline:
            self._line(painter, np.multiply(line, (1.0, 1.0, 0.0)), SHADOW_COLOUR, 5)

    def _paint_mechanism(self, painter: QtGui.QPainter) -> None:
        *links, load = self._outline
        for line in self._reference[:-1]:
            self._line(painter, line, GREY, 2, QtCore.Qt.PenStyle.DashLine)
        for line in links:
            self._line(painter, line, JOINT_COLOURS[0], 8)
        self._line(painter, load, ESTIMATE_COLOUR, 2)
        for joint in links[0]:
            self._ring(painter, joint, TEXT_COLOUR, 2.5)

    def _paint_tool(self, painter: QtGui.QPainter, tool: AtTool) -> None:
        foot = np.multiply(tool.position, (1.0, 1.0, 0.0))
        self._line(painter, [tool.position, foot], SHADOW_COLOUR, 1, QtCore.Qt.PenStyle.DotLine)
        self._ring(painter, tool.target, ESTIMATE_COLOUR, 7.0)
        self._line(painter, [tool.position, tool.force_tip], RED, 3)
        self._ring(painter, tool.force_tip, RED, 2.0)

    def _line(
        self,
        painter: QtGui.QPainter,
        points: ArrayLike,
        colour: str,
        width: int,
        style: Any = QtCore.Qt.PenStyle.SolidLine,
    ) -> None:
        cap, join = QtCore.Qt.PenCapStyle.RoundCap, QtCore.Qt.PenJoinStyle.RoundJoin
        painter.setPen(QtGui.QPen(QtGui.QColor(colour), width, style, cap, join))
        painter.drawPolyline(QtGui.QPolygonF([QtCore.QPointF(*p) for p in self.on_screen(points)]))

    def _ring(self, painter: QtGui.QPainter, centre: ArrayLike, colour: str, size: float) -> None:
        painter.setPen(QtGui.QPen(QtGui.QColor(colour), 2))
        painter.drawEllipse(QtCore.QPointF(*self.on_screen(centre)), size, size)
