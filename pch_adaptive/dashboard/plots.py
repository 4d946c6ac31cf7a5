"""The signals of the last twenty seconds."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import hypot, isfinite, nan
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from pch_adaptive.dashboard.estimate_page import in_words
from pch_adaptive.dashboard.panel import Panel
from pch_adaptive.dashboard.style import ESTIMATE_COLOUR, RED, TEXT_COLOUR, joint_colour
from pch_adaptive.ros.remote.connection import Snapshot
from pch_adaptive.ros.remote.peer import Peer

SPAN_SECONDS = 20.0
MAX_PLOT_ROWS = 1100  # a little over that span, at the controller's 50 Hz
RESTART_SECONDS = 1.0  # a stamp this far back belongs to a new simulation
MAX_GAP_SECONDS = 0.5  # across a longer one no line is drawn
MAX_JOINTS_WITH_LINES = 2  # for more, dashed references and limits would only be clutter
MIN_PANEL_PIXELS = 64
MIN_PANELS = 3


class _Curve(NamedTuple):
    item: Any
    read: Callable[[Snapshot], float]


class Plots(pg.GraphicsLayoutWidget):
    """Four or five panels, whatever the mechanism. A low window shows those that matter most.

    Attributes:
        rows: The history. A row holds the time, and then the value of each curve.
    """

    def __init__(self, controller: Peer, first: Snapshot, units: Sequence[str]) -> None:
        self._panels: list[Panel] = []
        self._dispensable: list[Panel] = []  # the last is the first to go
        super().__init__()
        self.setBackground("w")
        self.ci.setContentsMargins(2, 2, 10, 2)
        self.ci.setSpacing(0)
        self.rows: deque[list[float]] = deque(maxlen=MAX_PLOT_ROWS)
        self._controller = controller
        self._start_time = first.time
        self._curves: list[_Curve] = []
        self._truth: Mapping[str, Any] = {}
        self._estimate_items: dict[str, list[Any]] = {}

        driven = [joint for joint, effort in enumerate(first.effort) if isfinite(effort)]
        self._has_lines = len(first.position) <= MAX_JOINTS_WITH_LINES
        unit = " or ".join(sorted(set(units), reverse=True))
        self._add_motion(driven, len(first.position), unit)
        self._add_torques(driven, {units[joint] for joint in driven})
        if controller.parameters["system"] == "urdf" and len(driven) == len(first.position):
            self._add_force()
        self._estimates = self._add_estimates(first.estimate) if first.estimate else None
        if self._has_lines:
            energy = self._add_panel("desired energy above its minimum [J]")
            self._add_curve(energy, TEXT_COLOUR, lambda shot: shot.desired_energy)
            self._dispensable.append(energy)
        self._fit_panels()

    def resizeEvent(self, event: QtCore.QEvent) -> None:
        """Qt calls this."""
        super().resizeEvent(event)
        self._fit_panels()

    def extend(self, snapshots: Sequence[Snapshot], truth: Mapping[str, Any], chosen: str) -> None:
        """Add these snapshots and draw, with the `chosen` estimate. `truth` is any plant's."""
        self._truth = truth
        for snapshot in snapshots:
            self._append(snapshot)
        if self._estimates:
            self._show_estimate(chosen, snapshots[-1].estimate[chosen])
        self._draw()

    def _fit_panels(self) -> None:
        surplus = len(self._panels) - max(self.height() // MIN_PANEL_PIXELS, MIN_PANELS)
        hidden = self._dispensable[::-1][: max(surplus, 0)]
        shown = [panel for panel in self._panels if panel not in hidden]
        if shown != [panel for panel in self._panels if panel in self.ci.items]:
            self.ci.clear()
            for row, panel in enumerate(shown):
                self.ci.addItem(panel, row, 0)
                panel.getAxis("bottom").setStyle(showValues=panel is shown[-1])

    def _append(self, snapshot: Snapshot) -> None:
        if self.rows and snapshot.time - self._start_time < self.rows[-1][0] - RESTART_SECONDS:
            self.rows.clear()
            self._start_time = snapshot.time
        values = (curve.read(snapshot) for curve in self._curves)
        self.rows.append([snapshot.time - self._start_time, *values])

    def _show_estimate(self, chosen: str, value: float) -> None:
        for name, items in self._estimate_items.items():
            for item in items:
                item.setVisible(name == chosen)
        text, is_known = in_words(self._controller, chosen, value)
        text += f" {self._controller.unit(f'model.{chosen}')}"
        remarks = ["not yet known"] * (not is_known) + ["dashed is true"] * bool(self._truth)
        assert self._estimates
        self._estimates.set_title(f"{chosen}: {text}", ", ".join(remarks))

    def _draw(self) -> None:
        time, *columns = np.array(self.rows).T
        for curve, column in zip(self._curves, columns, strict=True):
            if curve.item.isVisible():
                known = np.isfinite(column)
                is_joined = np.diff(time[known], append=np.inf) < MAX_GAP_SECONDS
                curve.item.setData(time[known], column[known], connect=is_joined)
        end = max(time[-1], SPAN_SECONDS)
        for panel in self._panels:
            panel.show_span(end - SPAN_SECONDS, end)

    def _add_motion(self, driven: Sequence[int], joints: int, unit: str) -> None:
        """A wheel's hundreds of turns would flatten its pendulum's line, so it shows its speed."""
        free = [joint for joint in range(joints) if joint not in driven]
        positions = self._add_panel(
            f"position [{unit}]", "dashed is the reference" * self._has_lines
        )
        self._dispensable += [] if free else [positions]  # the drawing and the error tell as much
        has_rail = np.isfinite(self._controller.parameters["position_limit.high"])
        for joint in (j for j in range(joints) if j in free or has_rail[j] or not free):
            self._add_joint(positions, joint, "position")
            if self._has_lines:
                self._add_joint(positions, joint, "reference", dashed=True)
        if free:
            second, signal, factor = self._add_panel(f"speed [{unit}/s]"), "velocity", 1.0
        else:
            second, signal, factor = self._add_panel(f"tracking error [m{unit}]"), "error", 1e3
        for joint in driven:
            self._add_joint(second, joint, signal, factor)

    def _add_torques(self, driven: Sequence[int], units: set[str]) -> None:
        limits = list(filter(isfinite, self._controller.parameters["effort_limit"]))
        has_limits = bool(limits) and self._has_lines
        title = "force [N]" if units == {"m"} else "torque [N·m]"
        panel = self._add_panel(title, "dotted is the limit" * has_limits)
        self._dispensable.insert(0, panel)
        for joint in driven:
            self._add_joint(panel, joint, "effort")
        if has_limits:
            _add_levels(panel, [sign * limit for limit in limits for sign in (-1, 1)])

    def _add_force(self) -> None:
        def limit(_: object = None) -> float:
            return float(self._controller.parameters["contact.force_limit"])

        panel = self._add_panel("force on the tool [N]", "red is the limit" * isfinite(limit()))
        self._add_curve(panel, TEXT_COLOUR, lambda shot: hypot(*shot.external_force))
        self._add_curve(panel, RED, limit, dashed=True)

    def _add_estimates(self, names: Iterable[str]) -> Panel:
        panel = self._add_panel("")
        for name in names:
            self._estimate_items[name] = self._add_estimate(panel, name)
        return panel

    def _add_estimate(self, panel: Panel, name: str) -> list[Any]:
        return [
            self._add_curve(panel, ESTIMATE_COLOUR, lambda shot: shot.estimate[name]),
            self._add_curve(
                panel, TEXT_COLOUR, lambda _: self._truth.get(f"model.{name}", nan), True
            ),
        ]

    def _add_joint(
        self, panel: Panel, joint: int, signal: str, factor: float = 1.0, dashed: bool = False
    ) -> None:
        colour = joint_colour(joint)
        self._add_curve(panel, colour, lambda shot: factor * getattr(shot, signal)[joint], dashed)

    def _add_panel(self, title: str, remark: str = "") -> Panel:
        self._panels.append(panel := Panel(title, remark))
        return panel

    def _add_curve(
        self, panel: Panel, colour: str, read: Callable[[Snapshot], float], dashed: bool = False
    ) -> Any:
        style = QtCore.Qt.PenStyle.DashLine if dashed else QtCore.Qt.PenStyle.SolidLine
        width = 2 if self._has_lines and not dashed else 1  # wide lines are slow to draw
        item = panel.plot(pen=pg.mkPen(colour, width=width, style=style))
        self._curves.append(_Curve(item, read))
        return item


def _add_levels(panel: Panel, levels: Iterable[float]) -> None:
    for level in levels:
        panel.addLine(y=level, pen=pg.mkPen(RED, style=QtCore.Qt.PenStyle.DotLine))
