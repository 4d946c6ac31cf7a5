"""The signals of the last twenty seconds."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from math import isfinite, nan
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.ros.monitor.peer import Peer
from pch_adaptive.ros.monitor.remote import Sample

SPAN, KEPT = 20.0, 1100  # s, samples
COLOURS = ("#1f77b4", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#17becf")
ESTIMATE, LIMIT, INK = "#2ca02c", "#c62828", "#222222"


class Plots(pg.GraphicsLayoutWidget):
    """A panel each for the angles, the torques, every estimate and H_d."""

    def __init__(self, controller: Peer, first: Sample) -> None:
        super().__init__()
        self.setBackground("w")
        self.rows: deque[list[float]] = deque(maxlen=KEPT)
        self._start = first.time
        self._panels: list[Any] = []
        self._curves: list[tuple[Any, Callable[[Sample], float]]] = []
        self._truth: Mapping[str, Any] = {}
        self._readouts: dict[str, Any] = {}
        parameters = controller.parameters

        angles, torques = self._panel("angle", "rad"), self._panel("torque", "N·m")
        limits = iter(parameters["effort_limit"])
        for j, joint in enumerate(parameters["joints"]):
            colour = COLOURS[j % len(COLOURS)]
            self._curve(angles, joint, colour, lambda s, j=j: s.position[j])
            self._curve(angles, "setpoint", colour, lambda s, j=j: parameters["setpoint"][j], True)
            if isfinite(first.effort[j]):
                self._curve(torques, joint, colour, lambda s, j=j: s.effort[j])
                if isfinite(limit := next(limits)):
                    self._band(torques, "limit", colour, (-limit, limit))
        for name in first.estimate:
            key = f"model.{name}"
            panel = self._panel(name, controller.unit(key))
            self._curve(panel, "estimate", ESTIMATE, lambda s, name=name: s.estimate[name])
            self._curve(panel, "true", INK, lambda s, key=key: self._truth.get(key, nan), True)
            self._readouts[name] = panel.legend.items[0][1]
            self._band(panel, "bounds", LIMIT, parameters[f"estimator.bounds.{name}"])
        energy = self._panel("energy H<sub>d</sub>", "J")
        self._curve(energy, "over minimum", INK, lambda s: s.desired_energy)
        energy.setLabel("bottom", "time [s]", color=INK)

    def extend(self, samples: Iterable[Sample], truth: Mapping[str, Any]) -> None:
        """Add these samples, with the plant's parameters if they are known."""
        self._truth = truth
        for sample in samples:
            if self.rows and sample.time - self._start < self.rows[-1][0] - 1.0:  # a new simulation
                self.rows.clear()
                self._start = sample.time
            self.rows.append(
                [sample.time - self._start, *(read(sample) for _, read in self._curves)]
            )
        for name, readout in self._readouts.items():
            readout.setText(f"estimate: {sample.estimate[name]:#.4g}")
        time, *columns = np.array(self.rows).T
        for (curve, _), column in zip(self._curves, columns, strict=True):
            known = np.isfinite(column)
            curve.setData(time[known], column[known])
        for panel in self._panels:
            panel.setXRange(max(time[-1] - SPAN, 0.0), max(time[-1], SPAN), padding=0)

    def _panel(self, name: str, unit: str) -> Any:
        row = len(self._panels)
        panel = self.addPlot(row, 0)
        panel.legend = pg.LegendItem(labelTextColor=INK, verSpacing=-6)
        self.addItem(holder := pg.ViewBox(enableMouse=False, enableMenu=False), row, 1)
        holder.setFixedWidth(165)
        panel.legend.setParentItem(holder)
        panel.setLabel("left", f"{name}<br>[{unit}]" if unit else name, color=INK)
        for side in ("left", "bottom"):
            panel.getAxis(side).setTextPen(INK)
            panel.getAxis(side).enableAutoSIPrefix(False)
        panel.getAxis("left").setWidth(75)
        panel.showGrid(y=True, alpha=0.2)
        panel.setMouseEnabled(x=False)
        panel.setLimits(minYRange=1e-6)  # a clean simulation decays until the axis divides by zero
        self._panels.append(panel)
        return panel

    def _curve(
        self, panel: Any, name: str, colour: str, read: Callable[..., float], dashed: bool = False
    ) -> None:
        style = QtCore.Qt.PenStyle.DashLine if dashed else QtCore.Qt.PenStyle.SolidLine
        pen = pg.mkPen(colour, width=1 if dashed else 2, style=style)
        self._curves.append((panel.plot(name=name, pen=pen), read))

    def _band(self, panel: Any, name: str, colour: str, levels: Iterable[float]) -> None:
        pen = pg.mkPen(colour, style=QtCore.Qt.PenStyle.DotLine)
        panel.plot(name=name, pen=pen)  # for the legend
        for level in levels:
            panel.addLine(y=level, pen=pen)
