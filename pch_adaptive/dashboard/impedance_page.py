"""How soft the mechanism is: its stiffness, hand guiding, and weighing a load."""

from collections.abc import Sequence
from math import isnan

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.fields import (
    NumberBox,
    button,
    column_in,
    plain_label,
    row_label,
    row_of,
    scrolling_form,
)
from pch_adaptive.ros.remote.peer import Peer

JOINT, TOOL, DAMPING = (
    f"impedance.{name}" for name in ("joint_stiffness", "tool_stiffness", "damping_ratio")
)
TOOL_AXES = [(f"tool {axis}", "N/m") for axis in "xyz"]
TOOL_AXES += [(f"about {axis}", "N·m/rad") for axis in "xyz"]


class ImpedancePage(QtWidgets.QWidget):
    """An empty box is NaN, which is the tuned stiffness for a joint, and no spring for the tool.

    Attributes:
        boxes: By the parameter's key.
    """

    def __init__(self, controller: Peer, units: Sequence[str]) -> None:
        super().__init__()
        self._controller = controller
        has_tool = controller.parameters["system"] == "urdf"
        joints = zip(controller.parameters["joints"], units, strict=True)
        labels = {
            TOOL: TOOL_AXES * has_tool,
            JOINT: [(joint, "N/m" if unit == "m" else "N·m/rad") for joint, unit in joints],
            DAMPING: [("damping ratio", "")],
        }
        self.boxes = {key: [NumberBox(self._send) for _ in labels[key]] for key in labels}
        rows = []
        for key, boxes in self.boxes.items():
            for label, box in zip(labels[key], boxes, strict=True):
                box.setPlaceholderText("off" if key == TOOL else "stiff")
                box.setToolTip(controller.description(key))
                rows.append((row_label(*label), box))
        self.guiding = QtWidgets.QCheckBox("Hand guiding")
        self.guiding.setToolTip("It floats with its load. Switched off, it is stiff where it is")
        self.guiding.clicked.connect(self._guide)
        self.apply = button("Apply", self._send)
        self.weigh = button("Weigh the load", lambda: controller.trigger("weigh_payload"))
        self.weigh.setToolTip("It lifts a little. Let go first: a hand would be taken for a load")
        self.weighed = plain_label(wordWrap=True, visible=False)
        buttons = row_of(self.apply, self.weigh)
        column_in(self, self.guiding, scrolling_form(rows), buttons, self.weighed)

    def refresh(self) -> None:
        """Show the values that are in force."""
        parameters = self._controller.parameters
        for key, boxes in self.boxes.items():
            values = [parameters[key]] if key == DAMPING else parameters[key]
            for box, value in zip(boxes, values, strict=False):
                box.show_value(value)
        self.guiding.setChecked(not any(parameters[JOINT]) and all(map(isnan, parameters[TOOL])))
        self.weigh.setEnabled(self._controller.report.values.get("mode") != "weighing")
        result = self._controller.report.values.get("weighed", "none")
        self.weighed.setText(f"{result[0].upper()}{result[1:]}.")
        self.weighed.setVisible(result != "none")

    def _guide(self, is_on: bool) -> None:
        self._controller.trigger("guide" if is_on else "stiffen", self._revert)

    def _send(self) -> None:
        entries = {key: [box.entry or "nan" for box in boxes] for key, boxes in self.boxes.items()}
        changes = {key: entries[key] for key in (JOINT, TOOL) if entries[key]}
        self._controller.set({**changes, DAMPING: entries[DAMPING][0]}, self._revert)

    def _revert(self) -> None:
        for boxes in self.boxes.values():
            for box in boxes:
                box.revert()
