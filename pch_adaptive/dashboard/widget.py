"""The whole dashboard: a status bar that is always there, over panels for the controller found."""

from collections.abc import Sequence
from html import escape

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.banner import Banner
from pch_adaptive.dashboard.estimate_page import EstimatePage
from pch_adaptive.dashboard.events import EventList
from pch_adaptive.dashboard.fields import column_in
from pch_adaptive.dashboard.gains_page import GainsPage
from pch_adaptive.dashboard.impedance_page import ImpedancePage
from pch_adaptive.dashboard.mechanism_view import MechanismView
from pch_adaptive.dashboard.move_page import MovePage
from pch_adaptive.dashboard.plant_page import PlantPage
from pch_adaptive.dashboard.plots import Plots
from pch_adaptive.dashboard.space_view import SpaceView
from pch_adaptive.dashboard.status_bar import StatusBar
from pch_adaptive.dashboard.style import joint_colour
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.drawing import Drawing
from pch_adaptive.ros.remote.peer import Peer

FRAME_MILLISECONDS = 50
FIRST_SIZE = (1200, 760)  # pixels
MIN_SIDE_WIDTH = 290
MIN_HEIGHT_FOR_EVENTS = 560


class Panels:
    """The drawing, controls and plots of one run of one controller.

    Attributes:
        side: The drawing over the controls.
        signals: The plots over their legend.
    """

    def __init__(self, remote: Remote, controller: Peer) -> None:
        self.controller = controller
        self._remote = remote
        self._latest = remote.snapshots[-1]
        parameters = controller.parameters
        drawing = Drawing(parameters)
        self.drawing = (
            SpaceView(drawing) if drawing.is_spatial else MechanismView(parameters, drawing)
        )
        self.plots = Plots(controller, self._latest, drawing.units)
        self.move = MovePage(controller, drawing.units)
        self.gains = GainsPage(controller, drawing.units)
        self.estimate = EstimatePage(remote, controller)
        self.plant = PlantPage(remote, controller)
        self.controls = QtWidgets.QTabWidget()
        self.impedance = ImpedancePage(controller, drawing.units)
        pages = self.move, self.impedance, self.gains, self.estimate, self.plant
        for page, title in zip(pages, ("Move", "Soft", "Gains", "Estimate", "Plant"), strict=True):
            self.controls.addTab(page, title)
        self.controls.setTabVisible(1, controller.report.can_hold)
        self.controls.setStyleSheet("QTabBar::tab { padding: 4px 5px }")
        self.side = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self.side.addWidget(self.drawing)
        self.side.addWidget(self.controls)
        self.side.setSizes([420, 580])
        self.signals = QtWidgets.QWidget()
        column = column_in(self.signals, self.plots, _legend(parameters["joints"]))
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.setStretch(0, 1)

    def refresh(self) -> None:
        """Consume the new snapshots, and show what the nodes have accepted from anyone."""
        remote = self._remote
        truth = remote.truth
        if remote.snapshots:
            self._latest = remote.snapshots[-1]
            self.drawing.draw(self._latest, self.controller.parameters, truth)
            self.plots.extend(remote.snapshots, truth, self.estimate.chosen)
            remote.snapshots.clear()
        self.move.refresh(self._latest)
        self.impedance.refresh()
        self.gains.refresh()
        self.estimate.refresh(self._latest.estimate)
        self.plant.refresh()
        self.controls.setTabVisible(self.controls.indexOf(self.plant), bool(truth))


def _legend(joints: Sequence[str]) -> QtWidgets.QLabel:
    key = [f"<font color={joint_colour(j)}>■&nbsp;{escape(n)}</font>" for j, n in enumerate(joints)]
    legend = QtWidgets.QLabel(" &nbsp; ".join([*key, "over&nbsp;time&nbsp;[s]"]), wordWrap=True)
    legend.setTextFormat(QtCore.Qt.TextFormat.RichText)
    legend.setStyleSheet("background: white; color: black; padding: 2px; font-size: 8pt")
    return legend


class Dashboard(QtWidgets.QWidget):
    """Follows whichever controller `remote` finds. All of it runs on one Qt timer."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote
        self.setObjectName("PchAdaptiveDashboard")
        self.setWindowTitle("pch_adaptive")
        self.status = StatusBar(remote)
        self.banner = Banner(remote)
        self.events = EventList(remote)
        self.panels: Panels | None = None
        self._side, self._signals = QtWidgets.QStackedWidget(), QtWidgets.QStackedWidget()
        hint = QtWidgets.QLabel("The plots appear when a controller receives joint states.")
        hint.setWordWrap(True)
        hint.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._signals.addWidget(hint)
        self._lay_out()
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self._refresh)
        self.timer.start(FRAME_MILLISECONDS)

    def sizeHint(self) -> QtCore.QSize:
        """Qt asks this for the size of a new window."""
        return QtCore.QSize(*FIRST_SIZE)

    def resizeEvent(self, event: QtCore.QEvent) -> None:
        """And calls this."""
        self.events.setVisible(self.height() >= MIN_HEIGHT_FOR_EVENTS)

    def _lay_out(self) -> None:
        """The banner takes its room from the plots, so that no control moves under the pointer."""
        column = column_in(right := QtWidgets.QWidget(), self.banner, self._signals, self.events)
        column.setContentsMargins(0, 0, 0, 0)
        column.setStretch(1, 1)
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(4, 4, 4, 4)
        grid.addWidget(self.status, 0, 0, 1, 2)
        ignored = QtWidgets.QSizePolicy.Policy.Ignored
        for place, (half, share) in enumerate([(self._side, 1), (right, 2)]):
            half.setSizePolicy(ignored, ignored)
            grid.addWidget(half, 1, place)
            grid.setColumnStretch(place, share)
        grid.setColumnMinimumWidth(0, MIN_SIDE_WIDTH)
        grid.setRowStretch(1, 1)

    def _refresh(self) -> None:
        remote = self._remote
        remote.poll()
        for part in (self.status, self.banner, self.events):
            part.refresh()
        controller = remote.controller
        if self.panels and controller and controller is not self.panels.controller:
            self.panels.side.deleteLater()
            self.panels.signals.deleteLater()
            self.panels = None
        if not self.panels and controller and remote.snapshots:
            self.panels = Panels(remote, controller)
            self._side.setCurrentIndex(self._side.addWidget(self.panels.side))
            self._signals.setCurrentIndex(self._signals.addWidget(self.panels.signals))
        if self.panels:  # they outlast their controller, so that its last moments can be read
            self.panels.controls.setEnabled(controller is not None)
            self.panels.refresh()
