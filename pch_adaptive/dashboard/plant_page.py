"""What the user can change in our simulated plant."""

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.fields import NumberBox, button, column_in, scrolling_form
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Peer


class PlantPage(QtWidgets.QWidget):
    """The true parameters, with the unknown ones first, and the push."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self._remote = remote
        keys = (key for key in controller.parameters if key.startswith("model."))
        others = sorted({key.removeprefix("model.") for key in keys} - set(remote.unknown))
        self.value = NumberBox(self._send_value)
        self.parameter = QtWidgets.QComboBox()
        self.parameter.addItems([*remote.unknown, *others])
        self.parameter.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        )
        self.parameter.currentIndexChanged.connect(lambda _: self.value.revert())
        self._label = QtWidgets.QLabel()
        self.apply = button("Set the true value", self._send_value)
        self.push = button("Push", self._push)
        column_in(
            self, self.parameter, scrolling_form([(self._label, self.value)]), self.apply, self.push
        )

    def refresh(self) -> None:
        """Show the chosen parameter's true value."""
        plant, key = self._remote.plant, self._chosen_key()
        if plant and key in plant.parameters:
            self.value.show_value(plant.parameters[key])
            self._label.setText(f"true value [{plant.unit(key) or '1'}]")

    def _chosen_key(self) -> str:
        return f"model.{self.parameter.currentText()}"

    def _send_value(self) -> None:
        if plant := self._remote.plant:
            plant.set({self._chosen_key(): self.value.entry}, self.value.revert)

    def _push(self) -> None:
        if plant := self._remote.plant:
            plant.trigger("push")
