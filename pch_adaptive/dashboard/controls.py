"""What the user can change: in the controller, and in our plant if that is running."""

from collections.abc import Callable

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.ros.monitor.peer import Peer
from pch_adaptive.ros.monitor.remote import Remote


class Controls(QtWidgets.QWidget):
    """A number is sent only with its button, so that a stray scroll cannot move a motor."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self._remote, self._controller = remote, controller
        self._shown: list[float] = []
        self._truth: tuple[str, float] | None = None
        self.setFixedWidth(330)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)

        column.addWidget(ours := QtWidgets.QGroupBox("Controller"))
        form, self.setpoint = QtWidgets.QFormLayout(ours), []
        for joint in controller.parameters["joints"]:
            box = QtWidgets.QDoubleSpinBox(suffix=" rad", decimals=3, minimum=-1e4, maximum=1e4)
            box.setSingleStep(0.1)
            self.setpoint.append(box)
            form.addRow(joint, box)
        self.go = _button("Go to this setpoint", self._send_setpoint)
        self.adapt = QtWidgets.QCheckBox("Adaptation")
        self.adapt.clicked.connect(lambda on: controller.set({"estimator.enabled": on}))
        self.reset = _button("Reset the estimate", lambda: controller.trigger("reset_estimate"))
        form.addRow(self.go)
        form.addRow(self.adapt, self.reset)

        self.plant = QtWidgets.QGroupBox("Simulated plant")
        column.addWidget(self.plant)
        self.parameter, self.value = QtWidgets.QComboBox(), QtWidgets.QLineEdit()
        self.value.returnPressed.connect(self._send_truth)
        self._unit = QtWidgets.QLabel()
        names = [
            key.removeprefix("model.") for key in controller.parameters if key.startswith("model.")
        ]
        self.parameter.addItems(sorted(names, key=lambda name: name not in remote.unknown))
        self.apply = _button("Set the true value", self._send_truth)
        self.push = _button("Push", lambda: remote.plant.trigger("push") if remote.plant else None)
        grid = QtWidgets.QGridLayout(self.plant)
        for place, widget in enumerate((self.parameter, self.value, self._unit, self.apply)):
            grid.addWidget(widget, *divmod(place, 3))
        grid.addWidget(self.push, 1, 1, 1, 2)
        self.plant.hide()

    def refresh(self) -> None:
        """Follow what the nodes have accepted, from us or from anyone."""
        parameters, plant = self._controller.parameters, self._remote.plant
        self.adapt.setChecked(parameters["estimator.enabled"])
        if list(parameters["setpoint"]) != self._shown:
            self._shown = list(parameters["setpoint"])
            for box, target in zip(self.setpoint, self._shown, strict=True):
                box.setValue(target)
        self.plant.setVisible(bool(plant and plant.parameters))
        key = f"model.{self.parameter.currentText()}"
        if plant and key in plant.parameters and (key, plant.parameters[key]) != self._truth:
            self._truth = key, plant.parameters[key]
            self.value.setText(f"{plant.parameters[key]:g}")
            self._unit.setText(plant.unit(key))

    def _send_setpoint(self) -> None:
        self._controller.set({"setpoint": [box.value() for box in self.setpoint]})

    def _send_truth(self) -> None:
        if plant := self._remote.plant:
            plant.set({f"model.{self.parameter.currentText()}": self.value.text()})


def _button(text: str, action: Callable[[], None]) -> QtWidgets.QPushButton:
    button = QtWidgets.QPushButton(text)
    button.clicked.connect(lambda: action())
    return button
