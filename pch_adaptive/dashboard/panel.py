"""One plot over time, whose title and ticks fit in a window of any size."""

from html import escape
from itertools import count
from math import ceil, floor, inf, log10
from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui

from pch_adaptive.dashboard.style import TEXT_COLOUR

AXIS_PIXELS = 50
TITLE_PIXELS = 16
TITLE_POINTS, TICK_POINTS = 9, 8
TICK_GAP_PIXELS = {"left": 14, "bottom": 45}
MARGIN_PIXELS = 7  # pyqtgraph leaves out a label that is nearer to the end of its axis
LEAST_RANGE = 1e-4  # a clean simulation decays until an axis would divide by zero
LEAST_RANGE_OF_VALUE = 0.005  # or the ticks would need more digits than fit


def round_ticks(low: float, high: float, least_gap: float) -> list[float]:
    """Return multiples of 1, 2 or 5 times a power of ten: at least two, and this far apart."""
    power = floor(log10((high - low) / 20))
    steps = (digit * 10.0**exponent for exponent in count(power) for digit in (1, 2, 5))
    ends: list[float] = []
    for step in steps:
        ticks = [k * step for k in range(ceil(low / step), floor(high / step) + 1)]
        if len(ticks) < 2:
            break
        if step >= least_gap:
            return ticks
        if not ends or ticks[-1] - ticks[0] >= least_gap:
            ends = [ticks[0], ticks[-1]]
    return ends


class Axis(pg.AxisItem):
    """pyqtgraph's own ticks overlap on a short axis, or leave only a zero."""

    def __init__(self, side: str) -> None:
        super().__init__(side, textPen=TEXT_COLOUR)
        self.enableAutoSIPrefix(False)
        self.setTickFont(_font(TICK_POINTS))

    @classmethod
    def pair(cls) -> dict[str, "Axis"]:
        """Return a plot's `axisItems`."""
        return {side: cls(side) for side in TICK_GAP_PIXELS}

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        """pyqtgraph asks this for each level of ticks, with its spacing."""
        if not (pixels > 2 * MARGIN_PIXELS and 0.0 < high - low < inf):
            return []
        pixel = (high - low) / pixels
        gap, margin = pixel * TICK_GAP_PIXELS[self.orientation], pixel * MARGIN_PIXELS
        return [(gap, round_ticks(low + margin, high - margin, gap))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """And this for their labels."""
        return [f"{value:.5g}".replace("e+0", "e").replace("e-0", "e-") for value in values]


class Panel(pg.PlotItem):
    """Has a title on one line, with a remark after it where there is room."""

    def __init__(self, title: str, remark: str) -> None:
        super().__init__(axisItems=Axis.pair())
        self.getAxis("left").setWidth(AXIS_PIXELS)
        self.showGrid(y=True, alpha=0.2)
        self.setMouseEnabled(x=False)
        self.layout.removeItem(self.titleLabel)
        self.layout.addItem(self.titleLabel, 0, 0, 1, 2)
        self.set_title(title, remark)
        self.geometryChanged.connect(lambda: self.set_title(*self._title))

    def set_title(self, title: str, remark: str) -> None:
        """Show this plain text, cut short in the middle if it would not fit."""
        self._title = title, remark
        metrics, room = QtGui.QFontMetrics(_font(TITLE_POINTS)), int(self.width()) - TITLE_PIXELS
        text = f"{title}; {remark}"
        if not remark or metrics.horizontalAdvance(text) > room:
            text = metrics.elidedText(title, QtCore.Qt.TextElideMode.ElideMiddle, room)
        if (html := escape(text)) != self.titleLabel.text:
            self.setTitle(html, color=TEXT_COLOUR, size=f"{TITLE_POINTS}pt", justify="left")
            self.titleLabel.setMinimumWidth(0)  # it must not keep the panel from shrinking
            self.titleLabel.setMaximumHeight(TITLE_PIXELS)
            self.layout.setRowFixedHeight(0, TITLE_PIXELS)

    def show_span(self, begin: float, end: float) -> None:
        """Show these times."""
        middle = abs(sum(self.viewRange()[1])) / 2
        self.setLimits(minYRange=max(LEAST_RANGE, LEAST_RANGE_OF_VALUE * middle))
        self.setXRange(begin, end, padding=0)


def _font(points: int) -> Any:
    font = QtGui.QFont()
    font.setPointSize(points)
    return font
