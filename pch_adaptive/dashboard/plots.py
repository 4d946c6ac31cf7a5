"""The signals of the last twenty seconds."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.dashboard.style import (
    ESTIMATE_COLOUR,
    JOINT_COLOURS,
    RED,
    TEXT_COLOUR,
    style_axes,
)
from pch_adaptive.ros.monitor.peer import Peer
from pch_adaptive.ros.monitor.remote import Snapshot

SPAN_SECONDS = 20.0
MAX_ROWS = 1100  # a little over that span, at the controller's 50 Hz
RESTART_SECONDS = 1.0  # a stamp this far back belongs to a new simulation


class _Curve(NamedTuple):
    item: Any
    read: Callable[[Snapshot], float]


class Plots(pg.GraphicsLayoutWidget):
    """A panel each for the angles, the torques, every estimate and H_d.

    Attributes:
        rows: The history. A row holds the time, and then the value of each curve.
    """

    def __init__(self, controller: Peer, first: Snapshot) -> None:
        super().__init__()
        self.setBackground("w")
        self.rows: deque[list[float]] = deque(maxlen=MAX_ROWS)
        self._controller = controller
        self._start_time = first.time
        self._panels: list[Any] = []
        self._curves: list[_Curve] = []
        self._plant_parameters: Mapping[str, Any] = {}
        self._estimate_labels: dict[str, Any] = {}

        angles = self._add_panel("angle", "rad")
        torques = self._add_panel("torque", "N·m")
        limits = iter(controller.parameters["effort_limit"])
        for joint, effort in enumerate(first.effort):
            self._add_angle(angles, joint)
            if isfinite(effort):  # the joint has a motor
                self._add_torque(torques, joint, next(limits))
        for name in first.estimate:
            self._add_estimate(name)
        energy = self._add_panel("energy H<sub>d</sub>", "J")
        self._add_curve(energy, "over minimum", TEXT_COLOUR, lambda shot: shot.desired_energy)
        energy.setLabel("bottom", "time [s]", color=TEXT_COLOUR)

    def extend(self, snapshots: Sequence[Snapshot], plant_parameters: Mapping[str, Any]) -> None:
        """Add these snapshots, and draw. The plant's parameters are empty if there is none."""
        self._plant_parameters = plant_parameters
        for snapshot in snapshots:
            self._append(snapshot)
        for name, label in self._estimate_labels.items():
            label.setText(f"estimate: {snapshots[-1].estimate[name]:#.4g}")
        self._draw()

    def _append(self, snapshot: Snapshot) -> None:
        if self.rows and snapshot.time - self._start_time < self.rows[-1][0] - RESTART_SECONDS:
            self.rows.clear()
            self._start_time = snapshot.time
        values = (curve.read(snapshot) for curve in self._curves)
        self.rows.append([snapshot.time - self._start_time, *values])

    def _draw(self) -> None:
        time, *columns = np.array(self.rows).T
        for curve, column in zip(self._curves, columns, strict=True):
            known = np.isfinite(column)
            curve.item.setData(time[known], column[known])
        end = max(time[-1], SPAN_SECONDS)
        for panel in self._panels:
            panel.setXRange(end - SPAN_SECONDS, end, padding=0)

    def _add_angle(self, panel: Any, joint: int) -> None:
        name, colour = self._name_and_colour(joint)

        def setpoint(_: Snapshot) -> float:
            return float(self._controller.parameters["setpoint"][joint])

        self._add_curve(panel, name, colour, lambda shot: shot.position[joint])
        self._add_curve(panel, "setpoint", colour, setpoint, dashed=True)

    def _add_torque(self, panel: Any, joint: int, limit: float) -> None:
        name, colour = self._name_and_colour(joint)
        self._add_curve(panel, name, colour, lambda shot: shot.effort[joint])
        if isfinite(limit):
            _add_levels(panel, "limit", colour, (-limit, limit))

    def _add_estimate(self, name: str) -> None:
        key = f"model.{name}"

        def truth(_: Snapshot) -> float:
            return float(self._plant_parameters.get(key, nan))

        panel = self._add_panel(name, self._controller.unit(key))
        self._add_curve(panel, "estimate", ESTIMATE_COLOUR, lambda shot: shot.estimate[name])
        self._add_curve(panel, "true", TEXT_COLOUR, truth, dashed=True)
        _add_levels(panel, "bounds", RED, self._controller.parameters[f"estimator.bounds.{name}"])
        _, self._estimate_labels[name] = panel.legend.items[0]

    def _name_and_colour(self, joint: int) -> tuple[str, str]:
        name = self._controller.parameters["joints"][joint]
        return name, JOINT_COLOURS[joint % len(JOINT_COLOURS)]

    def _add_panel(self, name: str, unit: str) -> Any:
        row = len(self._panels)
        panel = self.addPlot(row, 0)
        legend_box = pg.ViewBox(enableMouse=False, enableMenu=False)
        legend_box.setFixedWidth(165)
        self.addItem(legend_box, row, 1)
        panel.legend = pg.LegendItem(labelTextColor=TEXT_COLOUR, verSpacing=-6)
        panel.legend.setParentItem(legend_box)
        panel.setLabel("left", f"{name}<br>[{unit}]" if unit else name, color=TEXT_COLOUR)
        style_axes(panel)
        panel.getAxis("left").setWidth(75)
        panel.showGrid(y=True, alpha=0.2)
        panel.setMouseEnabled(x=False)
        panel.setLimits(minYRange=1e-6)  # a clean simulation decays until the axis divides by zero
        self._panels.append(panel)
        return panel

    def _add_curve(
        self,
        panel: Any,
        name: str,
        colour: str,
        read: Callable[[Snapshot], float],
        dashed: bool = False,
    ) -> None:
        style = QtCore.Qt.PenStyle.DashLine if dashed else QtCore.Qt.PenStyle.SolidLine
        pen = pg.mkPen(colour, width=1 if dashed else 2, style=style)
        self._curves.append(_Curve(panel.plot(name=name, pen=pen), read))


def _add_levels(panel: Any, name: str, colour: str, levels: Iterable[float]) -> None:
    pen = pg.mkPen(colour, style=QtCore.Qt.PenStyle.DotLine)
    panel.plot(name=name, pen=pen)  # for the legend
    for level in levels:
        panel.addLine(y=level, pen=pen)
