"""The whole dashboard: a status bar that is always there, over panels for the controller found."""

from html import escape

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.controls import GainsPage, SetpointPage
from pch_adaptive.dashboard.estimate_page import EstimatePage
from pch_adaptive.dashboard.impedance_page import ImpedancePage
from pch_adaptive.dashboard.mechanism_view import MechanismView
from pch_adaptive.dashboard.plant_page import PlantPage
from pch_adaptive.dashboard.plots import Plots
from pch_adaptive.dashboard.status_bar import StatusBar
from pch_adaptive.dashboard.style import SIDE_PANEL_WIDTH, joint_colour
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.drawing import Drawing
from pch_adaptive.ros.remote.peer import Peer

FRAME_MILLISECONDS = 50
FIRST_SIZE = (1100, 720)  # pixels


class Panels(QtWidgets.QWidget):
    """The drawing, controls and plots of one run of one controller."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self.controller = controller
        self._remote = remote
        self._latest = remote.snapshots[-1]
        drawing = Drawing(controller.parameters)
        self.drawing = MechanismView(controller.parameters, drawing)
        self.plots = Plots(controller, self._latest, drawing.units)
        self.setpoint = SetpointPage(controller, drawing.units)
        self.gains = GainsPage(controller, drawing.units)
        self.estimate = EstimatePage(remote, controller)
        self.plant = PlantPage(remote, controller)
        self.controls = QtWidgets.QTabWidget()
        self.impedance = ImpedancePage(controller, drawing.units)
        pages = self.setpoint, self.impedance, self.gains, self.estimate, self.plant
        for page, title in zip(pages, ("Move", "Soft", "Gains", "Estimate", "Plant"), strict=True):
            self.controls.addTab(page, title)
        self.controls.setTabVisible(1, controller.report.values.get("holding") != "cannot")
        self.controls.setStyleSheet("QTabBar::tab { padding: 4px 5px }")
        self._lay_out()

    def refresh(self) -> None:
        """Consume the new snapshots, and show what the nodes have accepted from anyone."""
        remote = self._remote
        truth = remote.truth
        if remote.snapshots:
            self._latest = remote.snapshots[-1]
            self.drawing.draw(self._latest, self.controller.parameters, truth)
            self.plots.extend(remote.snapshots, truth, self.estimate.chosen)
            remote.snapshots.clear()
        self.setpoint.refresh(self._latest.reference)
        self.impedance.refresh()
        self.gains.refresh()
        self.estimate.refresh(self._latest.estimate)
        self.plant.refresh()
        self.controls.setTabVisible(self.controls.indexOf(self.plant), bool(truth))

    def _lay_out(self) -> None:
        side = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        side.setFixedWidth(SIDE_PANEL_WIDTH)
        side.addWidget(self.drawing)
        side.addWidget(self.controls)
        side.setSizes([350, 650])
        names = enumerate(self.controller.parameters["joints"])
        key = [f"<font color={joint_colour(j)}>■&nbsp;{escape(name)}</font>" for j, name in names]
        legend = QtWidgets.QLabel(" &nbsp; ".join([*key, "over&nbsp;time&nbsp;[s]"]), wordWrap=True)
        legend.setTextFormat(QtCore.Qt.TextFormat.RichText)
        legend.setStyleSheet("background: white; color: black; padding: 2px; font-size: 8pt")
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.addWidget(side, 0, 0, 2, 1)
        grid.addWidget(self.plots, 0, 1)
        grid.addWidget(legend, 1, 1)
        grid.setRowStretch(0, 1)


class Dashboard(QtWidgets.QWidget):
    """Follows whichever controller `remote` finds. All of it runs on one Qt timer."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote
        self.setObjectName("PchAdaptiveDashboard")
        self.setWindowTitle("pch_adaptive")
        self.status = StatusBar(remote)
        self.panels: Panels | None = None
        self._stack = QtWidgets.QStackedWidget()
        hint = QtWidgets.QLabel("The plots appear when a controller receives joint states.")
        hint.setWordWrap(True)
        hint.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._stack.addWidget(hint)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.addWidget(self.status)
        column.addWidget(self._stack, 1)
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self._refresh)
        self.timer.start(FRAME_MILLISECONDS)

    def sizeHint(self) -> QtCore.QSize:
        """Qt asks this for the size of a new window."""
        return QtCore.QSize(*FIRST_SIZE)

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
