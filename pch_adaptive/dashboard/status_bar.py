"""Which controller this is, how it is doing, and the stop button."""

from math import inf
from time import monotonic

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.style import AMBER, GREEN, GREY, RED
from pch_adaptive.ros.monitor.peer import Report
from pch_adaptive.ros.monitor.remote import Remote
from pch_adaptive.ros.transport.telemetry import ERROR, OK

REFUSAL_SHOWN_SECONDS = 8.0
BUTTON_HEIGHT = 54  # pixels


class StatusBar(QtWidgets.QWidget):
    """Shows the controller's diagnostics, and starts and stops it."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote
        self._refusal = ""
        self._refused_at = -inf

        self.choice = QtWidgets.QComboBox()
        self.choice.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.choice.textActivated.connect(self._choose)
        self.lifecycle = _plain_label()
        self.estimator = _plain_label()
        self.phase = _plain_label()
        self.rate = _plain_label()
        self.message = _plain_label()
        self.message.setWordWrap(True)

        self.start = QtWidgets.QPushButton("Start")
        self.start.setToolTip("Activate: torque begins at once")
        self.start.setFixedSize(90, BUTTON_HEIGHT)
        self.start.clicked.connect(self._start)
        self.stop = QtWidgets.QPushButton("STOP")
        self.stop.setToolTip("Deactivate: the torque goes to zero, and the mechanism may fall")
        self.stop.setStyleSheet(f"background: {RED}; color: white; font: bold 20px")
        self.stop.setFixedSize(170, BUTTON_HEIGHT)
        self.stop.clicked.connect(self._stop)
        self._lay_out()

    def refresh(self) -> None:
        """Show the latest report."""
        controller = self._remote.controller
        report = controller.report if controller else None
        self._list_controllers()
        self._show_state(report)
        self._take_refusals()
        text, colour = self._message_for(report)
        _set_label(self.message, text, f"color: {colour}" if colour else "")

    def _lay_out(self) -> None:
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        first_row = self.choice, self.lifecycle, self.phase, self.estimator, self.rate
        for column, widget in enumerate(first_row):
            grid.addWidget(widget, 0, column)
        grid.addWidget(self.message, 1, 0, 1, 6)
        grid.setColumnStretch(5, 1)
        grid.addWidget(self.start, 0, 6, 2, 1)
        grid.addWidget(self.stop, 0, 7, 2, 1)

    def _list_controllers(self) -> None:
        names = sorted({*self._remote.running(), self._remote.chosen} - {""})
        if names != [self.choice.itemText(place) for place in range(self.choice.count())]:
            self.choice.clear()
            self.choice.addItems(names)
            self.choice.setCurrentText(self._remote.chosen)

    def _show_state(self, report: Report | None) -> None:
        values = report.values if report else {}
        lifecycle = values.get("lifecycle", "no controller")
        estimator = values.get("estimator", "?")
        level_colour = {OK: GREEN, ERROR: RED}.get(report.level, AMBER) if report else GREY
        estimator_colour = GREEN if estimator == "learning" else GREY
        _set_badge(self.lifecycle, lifecycle, level_colour)
        _set_badge(self.estimator, f"estimator: {estimator}", estimator_colour)
        phase = values.get("phase", "regulating")
        _set_badge(self.phase, phase, AMBER if phase == "swinging up" else GREEN)
        self.phase.setVisible(lifecycle == "active" and phase != "regulating")
        self.rate.setText(f"loop rate: {values.get('loop rate', '?')}")
        self.start.setEnabled(lifecycle in ("unconfigured", "inactive"))

    def _take_refusals(self) -> None:
        if self._remote.refusals:
            self._refusal = self._remote.refusals.pop()
            self._refused_at = monotonic()
            self._remote.refusals.clear()

    def _message_for(self, report: Report | None) -> tuple[str, str]:
        """Return the text, and its colour if it has one."""
        if monotonic() < self._refused_at + REFUSAL_SHOWN_SECONDS:
            return f"Refused: {self._refusal}", RED
        if not report:
            return "Looking for a pch_controller in any namespace…", ""
        if report.level == ERROR:
            return f"Fault: {report.text}. Press Start when it is safe.", RED
        if (warnings := report.values.get("warnings", "none")) != "none":
            return "\n".join(f"Warning: {text}." for text in warnings.split(" | ")), AMBER
        return f"Status: {report.text}. Last fault: {report.values.get('last fault')}.", ""

    def _choose(self, name: str) -> None:
        self._remote.chosen = name

    def _start(self) -> None:
        controller = self._remote.controller
        if controller and controller.report.values["lifecycle"] == "unconfigured":
            controller.transition("configure", "activate")
        elif controller:
            controller.transition("activate")

    def _stop(self) -> None:
        if controller := self._remote.controller:
            controller.transition("deactivate")
        else:
            self._remote.refusals.append("no controller answers; use the motor's own stop")


def _plain_label() -> QtWidgets.QLabel:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


def _set_badge(label: QtWidgets.QLabel, text: str, colour: str) -> None:
    style = f"background: {colour}; color: white; padding: 4px 10px; border-radius: 4px"
    _set_label(label, text, style)


def _set_label(label: QtWidgets.QLabel, text: str, style: str) -> None:
    label.setText(text)
    if label.styleSheet() != style:  # to set even the same style is slow
        label.setStyleSheet(style)
