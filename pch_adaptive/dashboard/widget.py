"""The whole dashboard: a status bar that is always there, over panels for the controller found."""

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.controls import Controls
from pch_adaptive.dashboard.mechanism_view import MechanismView
from pch_adaptive.dashboard.plots import Plots
from pch_adaptive.dashboard.status_bar import StatusBar
from pch_adaptive.ros.monitor.peer import Peer
from pch_adaptive.ros.monitor.remote import Remote

FRAME_MILLISECONDS = 50


class Panels(QtWidgets.QWidget):
    """The drawing, controls and plots of one run of one controller."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self.controller = controller
        self._remote = remote
        self.drawing = MechanismView(controller.parameters)
        self.controls = Controls(remote, controller)
        self.plots = Plots(controller, remote.snapshots[-1])
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.drawing, 0, 0)
        grid.addWidget(self.controls, 1, 0)
        grid.addWidget(self.plots, 0, 1, 2, 1)
        grid.setColumnStretch(1, 1)
        grid.setRowStretch(0, 1)

    def refresh(self) -> None:
        """Consume the new snapshots."""
        remote = self._remote
        truth = remote.plant.parameters if remote.plant else {}
        self.controls.refresh()
        if remote.snapshots:
            self.drawing.draw(remote.snapshots[-1], self.controller.parameters, truth)
            self.plots.extend(remote.snapshots, truth)
            remote.snapshots.clear()


class Dashboard(QtWidgets.QWidget):
    """Follows whichever controller `remote` finds. All of it runs on one Qt timer."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote
        self.setObjectName("PchAdaptiveDashboard")
        self.setWindowTitle("pch_adaptive")
        self.setMinimumSize(1000, 680)
        self.status = StatusBar(remote)
        self.panels: Panels | None = None
        self._stack = QtWidgets.QStackedWidget()
        hint = QtWidgets.QLabel("The plots appear when a controller receives joint states.")
        hint.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._stack.addWidget(hint)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.status)
        column.addWidget(self._stack, 1)
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self._refresh)
        self.timer.start(FRAME_MILLISECONDS)

    def _refresh(self) -> None:
        remote = self._remote
        remote.poll()
        self.status.refresh()
        controller = remote.controller
        if self.panels and controller and controller is not self.panels.controller:
            self._stack.removeWidget(self.panels)
            self.panels.deleteLater()
            self.panels = None
        if not self.panels and controller and remote.snapshots:
            self.panels = Panels(remote, controller)
            self._stack.setCurrentIndex(self._stack.addWidget(self.panels))
        if self.panels:  # they outlast their controller, so that its last moments can be read
            self.panels.controls.setEnabled(controller is not None)
            self.panels.refresh()
