"""Which controller this is, how it is doing, and the stop button."""

from time import monotonic

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.ros.monitor.remote import Remote
from pch_adaptive.ros.transport.telemetry import ERROR, OK

GREEN, AMBER, RED, GREY = "#1b7837", "#9a6700", "#c62828", "#666666"
REFUSAL_SHOWN = 8.0  # s


class StatusBar(QtWidgets.QWidget):
    """Shows the controller's diagnostics, and starts and stops it."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote, self._refusal, self._refused_at = remote, "", -REFUSAL_SHOWN
        self.choice = QtWidgets.QComboBox()
        self.choice.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.choice.textActivated.connect(lambda name: setattr(remote, "preferred", name))
        self.lifecycle, self.estimator, self.rate, self.message = labels = [
            QtWidgets.QLabel() for _ in range(4)
        ]
        for label in labels:
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.message.setWordWrap(True)
        self.start, self.stop = QtWidgets.QPushButton("Start"), QtWidgets.QPushButton("STOP")
        self.start.setToolTip("Activate: torque begins at once")
        self.stop.setToolTip("Deactivate: the torque goes to zero, and the mechanism may fall")
        self.stop.setStyleSheet(f"background: {RED}; color: white; font: bold 20px")
        self.start.clicked.connect(self._start)
        self.stop.clicked.connect(self._stop)

        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for column, widget in enumerate((self.choice, self.lifecycle, self.estimator, self.rate)):
            grid.addWidget(widget, 0, column)
        grid.addWidget(self.message, 1, 0, 1, 5)
        grid.setColumnStretch(4, 1)
        for column, (button, width) in enumerate(((self.start, 90), (self.stop, 170)), 5):
            button.setFixedSize(width, 54)
            grid.addWidget(button, 0, column, 2, 1)

    def refresh(self) -> None:
        """Show the latest report."""
        remote = self._remote
        names = sorted({*remote.running(), remote.preferred} - {""})
        if names != [self.choice.itemText(place) for place in range(self.choice.count())]:
            self.choice.clear()
            self.choice.addItems(names)
            self.choice.setCurrentText(remote.preferred)
        if remote.refusals:
            self._refusal, self._refused_at = remote.refusals.pop(), monotonic()
            remote.refusals.clear()

        report = remote.controller.report if remote.controller else None
        values = report.values if report else {}
        lifecycle, estimator = (
            values.get("lifecycle", "no controller"),
            values.get("estimator", "?"),
        )
        colour = {OK: GREEN, ERROR: RED}.get(report.level, AMBER) if report else GREY
        _chip(self.lifecycle, lifecycle, colour)
        _chip(self.estimator, f"estimator: {estimator}", GREEN if estimator == "learning" else GREY)
        self.rate.setText(f"loop rate: {values.get('loop rate', '?')}")
        self.start.setEnabled(lifecycle in ("unconfigured", "inactive"))
        if monotonic() < self._refused_at + REFUSAL_SHOWN:
            text, alarming = f"Refused: {self._refusal}", True
        elif not report:
            text, alarming = "Looking for a pch_controller in any namespace…", False
        elif report.level == ERROR:
            text, alarming = f"Fault: {report.text}. Press Start when it is safe.", True
        else:
            text, alarming = (
                f"Status: {report.text}. Last fault: {values.get('last fault')}.",
                False,
            )
        _show(self.message, text, f"color: {RED}" if alarming else "")

    def _start(self) -> None:
        if controller := self._remote.controller:
            fresh = controller.report.values["lifecycle"] == "unconfigured"
            controller.transition(*(["configure"] if fresh else []), "activate")

    def _stop(self) -> None:
        if controller := self._remote.controller:
            controller.transition("deactivate")
        else:
            self._remote.refusals.append("no controller answers; use the motor's own stop")


def _chip(label: QtWidgets.QLabel, text: str, colour: str) -> None:
    _show(label, text, f"background: {colour}; color: white; padding: 4px 10px; border-radius: 4px")


def _show(label: QtWidgets.QLabel, text: str, style: str) -> None:
    label.setText(text)
    if label.styleSheet() != style:
        label.setStyleSheet(style)
