"""The estimates, how well each is known, and what can be done with them."""

from collections.abc import Mapping
from math import floor, log10
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from pch_adaptive.dashboard.fields import as_tip, button, column_in, plain_label, row_of
from pch_adaptive.dashboard.style import GREY, TEXT_COLOUR
from pch_adaptive.errors import InputError
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Peer
from pch_adaptive.ros.remote.saving import save

WIDEST_VALUE = "-00.000 ± 0.000 "


def with_deviation(value: float, deviation: float) -> str:
    """Write both down to the first digit of the rounded deviation, with three decimals at most."""
    deviation = max(deviation, 1e-3)
    decimals = max(-floor(log10(float(f"{deviation:.0e}"))), 0)
    return f"{value:.{decimals}f} ± {deviation:.{decimals}f}"


def in_words(controller: Peer, name: str, value: float) -> tuple[str, bool]:
    """Return an estimate with any standard deviation, and whether that is not too wide."""
    values = controller.report.values
    if f"deviation {name}" not in values:
        return f"{value:#.4g}", True
    is_known = name in values.get("known", "").split(", ")
    return with_deviation(value, float(values[f"deviation {name}"])), is_known


class EstimatePage(QtWidgets.QWidget):
    """A row for each unknown. The chosen row is plotted, and one that is not yet known is grey."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self._remote = remote
        self._controller = controller
        self.table = QtWidgets.QTreeWidget(headerHidden=True, rootIsDecorated=False, columnCount=3)
        self.table.setStyleSheet("QTreeWidget { background: white; font-size: 8pt }")
        self.table.setTextElideMode(QtCore.Qt.TextElideMode.ElideMiddle)
        self.table.ensurePolished()
        header, modes = self.table.header(), QtWidgets.QHeaderView.ResizeMode
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, modes.Stretch)
        header.resizeSection(1, self.table.fontMetrics().horizontalAdvance(WIDEST_VALUE))
        header.setSectionResizeMode(2, modes.ResizeToContents)
        self._rows = {
            name: QtWidgets.QTreeWidgetItem(
                self.table, [name.removesuffix("_friction"), "", controller.unit(f"model.{name}")]
            )
            for name in remote.unknown
        }
        for name, row in self._rows.items():
            row.setToolTip(0, as_tip(f"{name}: {controller.description(f'model.{name}')}"))
            row.setTextAlignment(1, QtCore.Qt.AlignmentFlag.AlignRight)
        self.table.setCurrentItem(self.table.topLevelItem(0))

        self.adapt = QtWidgets.QCheckBox("Learn")
        self.adapt.clicked.connect(lambda on: controller.set({"estimator.enabled": on}))
        self.reset = button("Reset", lambda: controller.trigger("reset_estimate"))
        self.reset.setToolTip("Go back to the first guess")
        self.save = button("Save…", self._ask_where_to_save)
        self.save.setToolTip(
            "Write a parameter file that starts from this estimate and these gains"
        )
        self.saved = plain_label(wordWrap=True, visible=False)
        column_in(self, self.table, row_of(self.adapt, self.reset, self.save), self.saved)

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
            for column in range(3):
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
