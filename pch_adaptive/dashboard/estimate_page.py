"""The estimates, how well each is known, and what can be done with them."""

from collections.abc import Mapping
from math import floor, log10
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from pch_adaptive.dashboard.fields import button, column_in
from pch_adaptive.dashboard.style import GREY, TEXT_COLOUR
from pch_adaptive.errors import InputError
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Peer
from pch_adaptive.ros.remote.saving import save

VALUE_PIXELS = 105


def in_words(controller: Peer, name: str, value: float) -> tuple[str, bool]:
    """Return an estimate with any standard deviation, and whether that is not too wide."""
    values = controller.report.values
    if f"deviation {name}" not in values:
        return f"{value:#.4g}", True
    deviation = float(values[f"deviation {name}"])
    decimals = min(max(-floor(log10(deviation or 1.0)), 0), 3)
    is_known = name in values.get("known", "").split(", ")
    return f"{value:.{decimals}f} ± {max(deviation, 1e-3):.{decimals}f}", is_known


class EstimatePage(QtWidgets.QWidget):
    """A row for each unknown. The chosen row is plotted, and one that is not yet known is grey."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self._remote = remote
        self._controller = controller
        self.table = QtWidgets.QTreeWidget(headerHidden=True, rootIsDecorated=False, columnCount=2)
        self.table.setStyleSheet("QTreeWidget { background: white }")
        self.table.setTextElideMode(QtCore.Qt.TextElideMode.ElideLeft)
        header = self.table.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QtWidgets.QHeaderView.ResizeMode.Stretch)
        header.resizeSection(1, VALUE_PIXELS)
        self._rows = {
            name: QtWidgets.QTreeWidgetItem(self.table, [name.removesuffix("_friction")])
            for name in remote.unknown
        }
        for name, row in self._rows.items():
            row.setToolTip(0, f"{name}: {controller.description(f'model.{name}')}")
        self.table.setCurrentItem(self.table.topLevelItem(0))

        self.adapt = QtWidgets.QCheckBox("Learn")
        self.adapt.clicked.connect(lambda on: controller.set({"estimator.enabled": on}))
        self.reset = button("Reset", lambda: controller.trigger("reset_estimate"))
        self.reset.setToolTip("Go back to the first guess")
        self.save = button("Save…", self._ask_where_to_save)
        self.save.setToolTip(
            "Write a parameter file that starts from this estimate and these gains"
        )
        self.saved = QtWidgets.QLabel(wordWrap=True, visible=False)
        actions = QtWidgets.QHBoxLayout(bar := QtWidgets.QWidget())
        actions.setContentsMargins(0, 0, 0, 0)
        for widget in (self.adapt, self.reset, self.save):
            actions.addWidget(widget)
        column_in(self, self.table, bar, self.saved)

    @property
    def chosen(self) -> str:
        """The name in the chosen row, or "" if nothing is unknown."""
        chosen = self.table.currentItem()
        return next(
            (name for name, row in self._rows.items() if row is chosen), next(iter(self._rows), "")
        )

    def refresh(self, estimate: Mapping[str, float]) -> None:
        """Show these values."""
        self.adapt.setChecked(self._controller.parameters["estimator.enabled"])
        for name, row in self._rows.items() if self.isVisible() else ():
            text, is_known = in_words(self._controller, name, estimate[name])
            row.setText(1, text)
            for column in (0, 1):
                row.setForeground(column, QtGui.QColor(TEXT_COLOUR if is_known else GREY))

    def save_to(self, path: Path) -> None:
        """Write the parameter file."""
        try:
            save(self._controller, self._remote.plant, path)
        except InputError as error:
            self._remote.refusals.append(str(error))
            return
        self.saved.setText(f"Saved {path.name}.")
        self.saved.show()

    def _ask_where_to_save(self) -> None:
        """The dialog is not modal, so that STOP stays within reach."""
        dialog = QtWidgets.QFileDialog(self, "Save the estimate and the gains", "", "*.yaml")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptMode.AcceptSave)
        dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setDefaultSuffix("yaml")
        dialog.selectFile("learned.yaml")
        dialog.fileSelected.connect(lambda name: self.save_to(Path(name)))
        dialog.show()
