"""What the user can change in the controller: the setpoint and the gains."""

from collections.abc import Sequence
from math import isnan

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.commissioning.experiment import what_moves
from pch_adaptive.core.arrays import Vector
from pch_adaptive.dashboard.fields import (
    NumberBox,
    as_tip,
    button,
    column_in,
    plain_label,
    row_label,
    row_of,
    scrolling_form,
)
from pch_adaptive.ros.remote.peer import Peer

BANDWIDTH = "tuning.bandwidth"
SPEED_SCALE = "trajectory.speed_scale"


class SpeedSlider(QtWidgets.QWidget):
    """`trajectory.speed_scale`, in percent. It acts while it is dragged."""

    def __init__(self, controller: Peer) -> None:
        super().__init__()
        self._controller = controller
        self._unanswered = 0
        self.slider = _SliderWithoutWheel(QtCore.Qt.Orientation.Horizontal)
        self.slider.setRange(0, 100)
        self.slider.setToolTip(controller.description(SPEED_SCALE))
        self.slider.valueChanged.connect(self._send)
        self.label = QtWidgets.QLabel()
        self.label.setFixedWidth(self.label.fontMetrics().horizontalAdvance("Speed 100 % "))
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.label)
        row.addWidget(self.slider)

    def refresh(self) -> None:
        """Show the scale that is in force."""
        percent = round(100 * self._controller.parameters[SPEED_SCALE])
        self.label.setText(f"Speed {percent} %" if percent else "Paused")
        if not (self.slider.isSliderDown() or self._unanswered):
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(percent)

    def _send(self, percent: int) -> None:
        self._unanswered += 1
        self._controller.set({SPEED_SCALE: percent / 100}, self._note_answer)

    def _note_answer(self) -> None:
        self._unanswered -= 1


class _SliderWithoutWheel(QtWidgets.QSlider):
    def wheelEvent(self, event: QtCore.QEvent) -> None:
        """A stray scroll must not end a pause."""
        event.ignore()


class SetpointPage(QtWidgets.QWidget):
    """A box for each joint. `units` has each joint's."""

    def __init__(self, controller: Peer, units: Sequence[str]) -> None:
        super().__init__()
        self._controller = controller
        joints = controller.parameters["joints"]
        self.boxes = [NumberBox(self._send) for _ in joints]
        self.go = button("Go to this setpoint", self._send)
        rows = list(zip(map(row_label, joints, units), self.boxes, strict=True))
        self.speed = SpeedSlider(controller)
        column_in(self, scrolling_form(rows), self.go, self.speed)
        self.speed.setVisible(controller.report.values.get("holding") != "cannot")

    def refresh(self, reference: Vector) -> None:
        """Show the setpoint, or the `reference` where there is none or a trajectory leads."""
        self.speed.refresh()
        setpoint = self._controller.parameters["setpoint"]
        is_led = self._controller.report.values.get("reference") != "setpoint"
        shown = reference if is_led or any(map(isnan, setpoint)) else setpoint
        for box, target in zip(self.boxes, shown, strict=True):
            box.show_value(target if shown is setpoint else round(target, 3))

    def _send(self) -> None:
        self._controller.set({"setpoint": [box.entry for box in self.boxes]}, self._revert)

    def _revert(self) -> None:
        for box in self.boxes:
            box.revert()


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
        """The question is not modal, so that STOP stays within reach."""
        controller, buttons = self._controller, QtWidgets.QMessageBox.StandardButton
        can_hold = controller.report.values.get("holding") != "cannot"
        question = QtWidgets.QMessageBox(self, windowTitle="Commission", modal=False)
        question.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
        question.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        question.setText(what_moves(["Each driven joint"], self._slides, not can_hold))
        question.setStandardButtons(buttons.Ok | buttons.Cancel)
        question.setDefaultButton(buttons.Cancel)
        question.button(buttons.Ok).clicked.connect(lambda: controller.trigger("commission"))
        question.show()

    def _send(self) -> None:
        self._controller.set({key: box.entry for key, box in self.boxes.items()}, self._revert)

    def _revert(self) -> None:
        for box in self.boxes.values():
            box.revert()
