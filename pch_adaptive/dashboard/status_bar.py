"""Which controller this is, how it is doing, and the buttons that stop it."""

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.fields import ask, plain_label
from pch_adaptive.dashboard.style import AMBER, GREEN, GREY, RED
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Report
from pch_adaptive.ros.transport.telemetry import ERROR, OK

BUTTON_HEIGHT = 48  # pixels


class StatusBar(QtWidgets.QWidget):
    """Shows the controller's diagnostics, and starts and stops it."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote

        self.choice = QtWidgets.QComboBox()
        self.choice.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        )
        self.choice.textActivated.connect(self._choose)
        self.mode = plain_label()
        self.estimator = plain_label()
        self.phase = plain_label()
        self.rate = plain_label()

        self.start = QtWidgets.QPushButton("Start")
        self.start.setToolTip("Activate, or end a hold: torque begins at once")
        self.start.setFixedSize(66, BUTTON_HEIGHT)
        self.start.clicked.connect(self._start)
        self.stop = QtWidgets.QPushButton("STOP")
        self.stop.setToolTip("Brake and hold. Where a joint has no motor, the torque goes to zero")
        self.stop.setStyleSheet(f"background: {RED}; color: white; font: bold 20px")
        self.stop.setFixedSize(100, BUTTON_HEIGHT)
        self.stop.clicked.connect(self._stop)
        self.torque_off = QtWidgets.QPushButton("Torque\noff…")
        self.torque_off.setToolTip("Deactivate the controller")
        self.torque_off.setFixedSize(60, BUTTON_HEIGHT)
        self.torque_off.clicked.connect(self._ask_to_switch_off)
        self._lay_out()

    def refresh(self) -> None:
        """Show the latest report."""
        controller = self._remote.controller
        report = controller.report if controller else None
        self._list_controllers()
        self._show_state(report)

    def _lay_out(self) -> None:
        badges = QtWidgets.QHBoxLayout()
        for badge in (self.mode, self.phase, self.estimator):
            badges.addWidget(badge)
        badges.setSpacing(4)
        badges.addStretch()
        name = QtWidgets.QHBoxLayout()
        name.addWidget(self.choice, 1)
        name.addWidget(self.rate)
        name.setSpacing(4)
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        grid.addWidget(self.torque_off, 0, 0, 2, 1)  # as far from STOP as can be
        grid.addLayout(name, 0, 1)
        grid.addLayout(badges, 1, 1)
        grid.addWidget(self.start, 0, 2, 2, 1)
        grid.addWidget(self.stop, 0, 3, 2, 1)

    def _list_controllers(self) -> None:
        names = sorted({*self._remote.running(), self._remote.chosen} - {""})
        if names != [self.choice.itemText(place) for place in range(self.choice.count())]:
            self.choice.clear()
            self.choice.addItems(names)
            self.choice.setCurrentText(self._remote.chosen)

    def _show_state(self, report: Report | None) -> None:
        values = report.values if report else {}
        lifecycle = values.get("lifecycle", "lost" if self._remote.loss else "no controller")
        mode = values.get("mode", lifecycle) if lifecycle == "active" else lifecycle
        is_holding = bool(report and report.is_holding)
        estimator = values.get("estimator", "?")
        estimator = "idle" if estimator == "holding" else estimator  # it is no stop
        level_colour = {OK: GREEN, ERROR: RED}.get(report.level, AMBER) if report else GREY
        level_colour = RED if self._remote.loss else level_colour
        estimator_colour = GREEN if estimator == "learning" else GREY
        _set_badge(self.mode, mode, level_colour)
        _set_badge(self.estimator, f"estimator: {estimator}", estimator_colour)
        phase = values.get("phase", "regulating")
        phase = f"{values['impedance']} impedance" if mode == "soft" else phase
        if resumes_soft := is_holding and values.get("resumes to", "stiff") != "stiff":
            phase = f"then {values['resumes to']}"
        _set_badge(
            self.phase,
            phase,
            GREEN if phase in ("balancing", "moving") or mode == "soft" else AMBER,
        )
        self.phase.setVisible(
            resumes_soft or (mode in ("tracking", "soft") and phase != "regulating")
        )
        self.rate.setText(report and f"{values['loop rate']}, {values.get('delay [ms]')} ms")
        self.rate.setToolTip(f"The rate of answers, and the delay: {values.get('delay')}")
        self.estimator.setVisible(report is not None)
        self.start.setEnabled(is_holding or lifecycle in ("unconfigured", "inactive"))
        self.start.setText("Resume" if is_holding else "Start")

    def _choose(self, name: str) -> None:
        self._remote.chosen = name

    def _start(self) -> None:
        controller = self._remote.controller
        if controller and controller.report.values["lifecycle"] == "unconfigured":
            controller.transition("configure", "activate")
        elif controller and controller.report.is_holding:
            controller.trigger("resume")
        elif controller:
            controller.transition("activate")

    def _stop(self) -> None:
        if controller := self._remote.controller:
            controller.stop()
        else:
            self._switch_off()

    def _ask_to_switch_off(self) -> None:
        text = "The mechanism falls, unless another controller or a brake takes over."
        if self._remote.controller and self._remote.controller.report.can_hold:
            text += " To brake and hold it instead, press STOP."
        ask(self, "Switch the torque off", text, self._switch_off)

    def _switch_off(self) -> None:
        if controller := self._remote.controller:
            controller.transition("deactivate")
        else:
            self._remote.refusals.append("no controller answers; use the motor's own stop")


def _set_badge(label: QtWidgets.QLabel, text: str, colour: str) -> None:
    style = f"background: {colour}; color: white; padding: 2px 4px; border-radius: 4px"
    label.setText(text)
    if label.styleSheet() != style:  # to set even the same style is slow
        label.setStyleSheet(style)
