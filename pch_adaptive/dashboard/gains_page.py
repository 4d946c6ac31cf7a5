"""The gains, and commissioning."""

from collections.abc import Sequence

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.commissioning.experiment import what_moves
from pch_adaptive.dashboard.fields import (
    NumberBox,
    as_tip,
    ask,
    button,
    column_in,
    plain_label,
    row_label,
    row_of,
    scrolling_form,
)
from pch_adaptive.ros.remote.peer import Peer

BANDWIDTH = "tuning.bandwidth"


class GainsPage(QtWidgets.QWidget):
    """The gains, or the one bandwidth under `tuning.auto`, and commissioning.

    Attributes:
        boxes: By the parameter's key.
    """

    def __init__(self, controller: Peer, units: Sequence[str]) -> None:
        super().__init__()
        self._controller, self._slides = controller, "m" in units
        self._is_tuned = controller.parameters["tuning.auto"]
        gains = sorted(key for key in controller.parameters if key.startswith("gains."))
        self.boxes = {
            key: NumberBox(self._send) for key in ([BANDWIDTH] if self._is_tuned else gains)
        }
        self.apply = button("Apply", self._send)
        self.note = QtWidgets.QLabel(wordWrap=True)
        rows = []
        for key, box in self.boxes.items():
            box.setToolTip(as_tip(controller.description(key)))
            rows.append((row_label(key.partition(".")[2], controller.unit(key)), box))
        self.commission = button("Commission…", self._ask_to_commission)
        self.commission.setToolTip("Measure the hardware, and tune from that")
        self.progress = QtWidgets.QProgressBar(visible=False)
        self.measured = plain_label(wordWrap=True, visible=False)
        buttons = row_of(self.apply, self.commission)
        column_in(self, scrolling_form(rows), self.note, self.measured, self.progress, buttons)
        self.note.setVisible(self._is_tuned)

    def refresh(self) -> None:
        """Show the values that are in force."""
        for key, box in self.boxes.items():
            box.show_value(self._controller.parameters[key])
        in_use = self._controller.report.values.get("bandwidth")
        self.note.setText(f"It is {in_use} now. With 0, the controller chooses it.")
        done, measurement = self._controller.report.progress, self._controller.measurement
        self.progress.setVisible(done is not None)
        self.progress.setValue(round(100 * (done or 0.0)))
        self.commission.setEnabled(done is None)
        self.measured.setVisible(bool(measurement) and done is None)
        if measurement:
            self.measured.setText(
                f"Commissioned, with a delay of {1e3 * measurement.delay:.1f} ms. Save, on the "
                "Estimate page, keeps the result."
            )

    def _ask_to_commission(self) -> None:
        controller = self._controller
        text = what_moves(["Each driven joint"], self._slides, not controller.report.can_hold)
        ask(self, "Commission", text, lambda: controller.trigger("commission"))

    def _send(self) -> None:
        self._controller.set({key: box.entry for key, box in self.boxes.items()}, self._revert)

    def _revert(self) -> None:
        for box in self.boxes.values():
            box.revert()
