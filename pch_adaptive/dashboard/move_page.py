"""Moving the mechanism: a setpoint and a jog slider for each joint, and the speed."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, floor, isnan, pi

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.fields import (
    LiveSlider,
    NumberBox,
    button,
    column_in,
    plain_label,
    row_of,
    scrolling,
)
from pch_adaptive.dashboard.style import GREY, joint_colour
from pch_adaptive.ros.remote.connection import Snapshot
from pch_adaptive.ros.remote.peer import Peer

SPEED_SCALE = "trajectory.speed_scale"
JOG_STEPS = 1000  # in a radian or a metre
JOG_PAGE = 0.02  # of the travel, for a click beside the handle
BOX_PIXELS = 70
FURTHEST_LIMIT = 1e3  # rad or m; exporters write a huge number for none, which no slider can span


class JointRow(QtWidgets.QWidget):
    """A joint's name and position, over a slider between its limits and its setpoint.

    A joint without a limit can be jogged half a turn from zero, or as far as it has been.
    """

    def __init__(
        self, name: str, limits: Sequence[float], jog: Callable[[float], None], box: NumberBox
    ) -> None:
        super().__init__()
        self._limits = limits
        self.box, self.name, self.position = box, plain_label(), plain_label()
        self.name.setText(name)
        self.slider = LiveSlider(lambda steps: jog(steps / JOG_STEPS))
        self.slider.setRange(0, 0)
        self.ends = plain_label(), plain_label()
        for label in self.ends:
            label.setStyleSheet(f"color: {GREY}; font-size: 8pt")
        box.setFixedWidth(BOX_PIXELS)
        box.setToolTip("The setpoint. Press Enter to go there")
        self.jog = row_of(self.ends[0], self.slider, self.ends[1])
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 2, 0)
        grid.setVerticalSpacing(0)
        grid.addWidget(self.name, 0, 0)
        grid.addWidget(self.position, 0, 1)
        grid.addWidget(self.jog, 1, 0, 1, 2)
        grid.addWidget(box, 0, 2, 2, 1)
        grid.setColumnStretch(0, 1)

    def show_values(self, position: str, target: float) -> None:
        """Show where the joint is, in words, and where it is to go."""
        self.position.setText(position)
        self.box.show_value(target)
        (low, high), slider = self._limits, self.slider
        low = low if low > -FURTHEST_LIMIT else min(-pi, target, slider.minimum() / JOG_STEPS)
        high = high if high < FURTHEST_LIMIT else max(pi, target, slider.maximum() / JOG_STEPS)
        slider.setPageStep(ceil(JOG_PAGE * JOG_STEPS * (high - low)))
        ends = ceil(JOG_STEPS * low), floor(JOG_STEPS * high)
        slider.show_value(round(JOG_STEPS * target), ends)
        for label, end in zip(self.ends, (low, high), strict=True):
            label.setText(f"{end:.2f}")


class MovePage(QtWidgets.QWidget):
    """`units` has each joint's. A rig with an undriven joint has no sliders."""

    def __init__(self, controller: Peer, units: Sequence[str]) -> None:
        super().__init__()
        self._controller, self._units = controller, units
        parameters = controller.parameters
        limits = parameters["position_limit.low"], parameters["position_limit.high"]
        self.rows = [
            JointRow(name, ends, partial(self._jog, joint), NumberBox(self._send))
            for joint, (name, *ends) in enumerate(zip(parameters["joints"], *limits, strict=True))
        ]
        self._targets: list[float] = []
        self.go = button("Go to this setpoint", self._send)
        self.speed = LiveSlider(lambda percent: controller.set({SPEED_SCALE: percent / 100}))
        self.speed.setToolTip(controller.description(SPEED_SCALE))
        self.speed_label = plain_label()
        self.speed_label.setFixedWidth(self.fontMetrics().horizontalAdvance("Speed 100 % "))
        speed = row_of(self.speed_label, self.speed)
        column_in(self, scrolling(*self.rows), self.go, speed)
        for joint, row in enumerate(self.rows):
            row.name.setStyleSheet(f"color: {joint_colour(joint)}; font-weight: bold")
        for widget in (speed, *(row.jog for row in self.rows)):
            widget.setVisible(controller.report.can_hold)

    def refresh(self, snapshot: Snapshot) -> None:
        """Show the setpoint, or the reference where there is none or a trajectory leads."""
        percent = round(100 * self._controller.parameters[SPEED_SCALE])
        self.speed_label.setText(f"Speed {percent} %" if percent else "Paused")
        self.speed.show_value(percent, (0, 100))
        self._targets = list(self._controller.parameters["setpoint"])
        is_led = self._controller.report.values.get("reference") != "setpoint"
        if is_led or any(map(isnan, self._targets)):
            self._targets = [round(position, 3) for position in snapshot.reference]
        joints = self.rows, snapshot.position, self._units, self._targets
        for row, position, unit, target in zip(*joints, strict=True):
            row.show_values(f"{round(position, 3) + 0.0:.3f} {unit}", target)

    def _jog(self, joint: int, target: float) -> None:
        """What is typed in the boxes is not sent."""
        self._targets[joint] = target
        self._controller.set({"setpoint": self._targets})

    def _send(self) -> None:
        self._controller.set({"setpoint": [row.box.entry for row in self.rows]}, self._revert)

    def _revert(self) -> None:
        for row in self.rows:
            row.box.revert()
