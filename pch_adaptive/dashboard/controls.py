"""What the user can change: in the controller, and in our plant if that is running.

A number is sent only with its button, so that a stray scroll cannot move a motor.
"""

from collections.abc import Callable

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.style import SIDE_PANEL_WIDTH
from pch_adaptive.ros.monitor.peer import Peer
from pch_adaptive.ros.monitor.remote import Remote


class Controls(QtWidgets.QWidget):
    """The two groups of controls, one above the other."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self.controller = ControllerControls(controller)
        self.plant = PlantControls(remote, controller)
        self.setFixedWidth(SIDE_PANEL_WIDTH)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.controller)
        column.addWidget(self.plant)
        self.plant.hide()

    def refresh(self) -> None:
        """Show what the nodes have accepted, from us or from anyone."""
        self.controller.refresh()
        self.plant.refresh()


class ControllerControls(QtWidgets.QGroupBox):
    """The setpoint, and the switches of the estimator."""

    def __init__(self, controller: Peer) -> None:
        super().__init__("Controller")
        self._controller = controller
        self._shown_setpoint: list[float] = []
        self.setpoint = [_angle_box() for _ in controller.parameters["joints"]]
        self.go = _button("Go to this setpoint", self._send_setpoint)
        self.adapt = QtWidgets.QCheckBox("Adaptation")
        self.adapt.clicked.connect(lambda on: controller.set({"estimator.enabled": on}))
        self.reset = _button("Reset the estimate", lambda: controller.trigger("reset_estimate"))

        form = QtWidgets.QFormLayout(self)
        for joint, box in zip(controller.parameters["joints"], self.setpoint, strict=True):
            form.addRow(joint, box)
        form.addRow(self.go)
        form.addRow(self.adapt, self.reset)

    def refresh(self) -> None:
        """Show the controller's values. What the user is typing stays until they change."""
        parameters = self._controller.parameters
        self.adapt.setChecked(parameters["estimator.enabled"])
        setpoint = list(parameters["setpoint"])
        if setpoint != self._shown_setpoint:
            self._shown_setpoint = setpoint
            for box, target in zip(self.setpoint, setpoint, strict=True):
                box.setValue(target)

    def _send_setpoint(self) -> None:
        self._controller.set({"setpoint": [box.value() for box in self.setpoint]})


class PlantControls(QtWidgets.QGroupBox):
    """The true parameters, and the push. It is hidden while there is no simulated plant."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__("Simulated plant")
        self._remote = remote
        self._shown: tuple[str, float] | None = None
        keys = (key for key in controller.parameters if key.startswith("model."))
        names = [key.removeprefix("model.") for key in keys]
        self.parameter = QtWidgets.QComboBox()
        self.parameter.addItems(sorted(names, key=lambda name: name not in remote.unknown))
        self.value = QtWidgets.QLineEdit()
        self.value.returnPressed.connect(self._send_value)
        self._unit = QtWidgets.QLabel()
        self.apply = _button("Set the true value", self._send_value)
        self.push = _button("Push", self._push)

        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.parameter, 0, 0)
        grid.addWidget(self.value, 0, 1)
        grid.addWidget(self._unit, 0, 2)
        grid.addWidget(self.apply, 1, 0)
        grid.addWidget(self.push, 1, 1, 1, 2)

    def refresh(self) -> None:
        """Show the chosen parameter's true value."""
        plant = self._remote.plant
        self.setVisible(bool(plant and plant.parameters))
        key = self._chosen_key()
        if plant and key in plant.parameters and (key, plant.parameters[key]) != self._shown:
            self._shown = (key, plant.parameters[key])
            self.value.setText(f"{plant.parameters[key]:g}")
            self._unit.setText(plant.unit(key))

    def _chosen_key(self) -> str:
        return f"model.{self.parameter.currentText()}"

    def _send_value(self) -> None:
        if plant := self._remote.plant:
            plant.set({self._chosen_key(): self.value.text()})

    def _push(self) -> None:
        if plant := self._remote.plant:
            plant.trigger("push")


def _angle_box() -> QtWidgets.QDoubleSpinBox:
    box = QtWidgets.QDoubleSpinBox(suffix=" rad", decimals=3, minimum=-1e4, maximum=1e4)
    box.setSingleStep(0.1)
    return box


def _button(text: str, action: Callable[[], None]) -> QtWidgets.QPushButton:
    button = QtWidgets.QPushButton(text)
    button.clicked.connect(lambda: action())  # without Qt's argument `checked`
    return button
