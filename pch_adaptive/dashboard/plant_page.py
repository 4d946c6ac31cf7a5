"""What the user can change in our simulated plant."""

from functools import partial

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.fields import NumberBox, button, column_in, row_of, scrolling_form
from pch_adaptive.ros.remote.connection import Remote
from pch_adaptive.ros.remote.peer import Peer


class PlantPage(QtWidgets.QWidget):
    """The true parameters, with the unknown ones first, the push and the reset."""

    def __init__(self, remote: Remote, controller: Peer) -> None:
        super().__init__()
        self._remote = remote
        self._controller = controller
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
        self.reset = button("Reset simulation", self._reset)
        self.reset.setToolTip("Begin again from the initial state and the first guess")
        form = scrolling_form([(self._label, self.value)])
        column_in(self, self.parameter, form, self.apply, row_of(self.push, self.reset))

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

    def _reset(self) -> None:
        """The controller is inactive while the joints jump, and its clean-up drops the estimate."""
        controller, plant = self._controller, self._remote.plant
        if plant:
            start = partial(controller.transition, "configure", "activate")
            controller.transition(
                "deactivate", "cleanup", then=lambda: plant.trigger("reset", start)
            )
