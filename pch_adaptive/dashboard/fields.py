"""The boxes and buttons that the dashboard's forms are made of.

A number is sent only with its button or the Enter key, and a slider ignores the mouse wheel, so
that a stray scroll cannot move a motor.
"""

from collections.abc import Callable, Sequence
from html import escape
from math import inf, isnan
from time import monotonic

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.style import TEXT_COLOUR

ANSWER_SECONDS = 0.5  # for which a slider stays where it was put, whatever the node says


class NumberBox(QtWidgets.QLineEdit):
    """Shows a node's value. What the user types stays, marked, until the node has answered it.

    The text goes to the node as it is, and the node says what is wrong with it.
    """

    def __init__(self, send: Callable[[], None]) -> None:
        super().__init__()
        self._value = 0.0
        self._is_edited = False
        self.textEdited.connect(self._mark)
        self.returnPressed.connect(send)

    @property
    def entry(self) -> str:
        """What to send: the typed text, or else the value with all its digits."""
        return str(self.text()) if self._is_edited else repr(self._value)

    def show_value(self, value: float) -> None:
        """Take the value that is in force."""
        self._value = float(value)
        text = "" if isnan(value) else f"{round(value, 9) + 0.0:.5g}"
        if not self._is_edited and text != self.text():
            self.setText(text)

    def revert(self) -> None:
        """Go back to showing the value that is in force."""
        self._is_edited = False
        self.setStyleSheet("")
        self.show_value(self._value)

    def sizeHint(self) -> QtCore.QSize:
        """A number needs less room than Qt's usual line."""
        return QtCore.QSize(
            self.fontMetrics().horizontalAdvance("-0.00000"), super().sizeHint().height()
        )

    def _mark(self) -> None:
        self._is_edited = True
        self.setStyleSheet(f"background: #fff6d5; color: {TEXT_COLOUR}")


class LiveSlider(QtWidgets.QSlider):
    """Shows a node's value, and sends a new one while it is dragged."""

    def __init__(self, send: Callable[[int], None]) -> None:
        super().__init__(QtCore.Qt.Orientation.Horizontal)
        self._send, self._sent_at = send, -inf
        self.valueChanged.connect(self._moved)

    def show_value(self, value: int, ends: tuple[int, int]) -> None:
        """Take the value that is in force, and the range."""
        if not self.isSliderDown() and monotonic() > self._sent_at + ANSWER_SECONDS:
            with QtCore.QSignalBlocker(self):
                self.setRange(*ends)
                self.setValue(value)

    def wheelEvent(self, event: QtCore.QEvent) -> None:
        """Leave it to the page."""
        event.ignore()

    def _moved(self, value: int) -> None:
        self._sent_at = monotonic()
        self._send(value)


def button(text: str, action: Callable[[], None]) -> QtWidgets.QPushButton:
    """Return a button that calls this."""
    made = QtWidgets.QPushButton(text)
    made.clicked.connect(lambda: action())  # without Qt's argument `checked`
    return made


def plain_label(**properties: bool) -> QtWidgets.QLabel:
    """Return a label that never takes its text for HTML."""
    label = QtWidgets.QLabel(**properties)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


def as_tip(text: str) -> str:
    """Return a tooltip that shows this text as it is. Qt would guess whether it is HTML."""
    return f"<qt>{escape(text)}</qt>"


def ask(parent: QtWidgets.QWidget, action: str, text: str, confirmed: Callable[[], None]) -> None:
    """Ask before an action. The question is not modal, so that STOP stays within reach."""
    buttons = QtWidgets.QMessageBox.StandardButton
    question = QtWidgets.QMessageBox(parent, windowTitle=action, modal=False)
    question.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    question.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    question.setText(text)
    question.setStandardButtons(buttons.Ok | buttons.Cancel)
    question.setDefaultButton(buttons.Cancel)
    question.button(buttons.Ok).setText(action)
    question.button(buttons.Ok).clicked.connect(lambda: confirmed())
    question.show()


def row_label(name: str, unit: str) -> QtWidgets.QLabel:
    """Return a label with a name and any unit."""
    label = plain_label()
    label.setText(f"{name} [{unit}]" if unit else name)
    return label


def scrolling_form(
    rows: Sequence[tuple[QtWidgets.QWidget, QtWidgets.QWidget]],
) -> QtWidgets.QWidget:
    """Return these labels and boxes. A box goes below a label that leaves it no room."""
    form = QtWidgets.QFormLayout(inside := QtWidgets.QWidget())
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(2)
    form.setRowWrapPolicy(QtWidgets.QFormLayout.RowWrapPolicy.WrapLongRows)
    for label, box in rows:
        form.addRow(label, box)
    return scrolling(inside)


def scrolling(*widgets: QtWidgets.QWidget) -> QtWidgets.QWidget:
    """Return these one above the other, to scroll if there is too little room."""
    column = column_in(inside := QtWidgets.QWidget(), *widgets)
    column.setContentsMargins(0, 0, 0, 0)
    column.addStretch()
    area = QtWidgets.QScrollArea(widgetResizable=True)
    area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
    area.setWidget(inside)
    return area


def row_of(*widgets: QtWidgets.QWidget) -> QtWidgets.QWidget:
    """Return these side by side."""
    layout = QtWidgets.QHBoxLayout(row := QtWidgets.QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def column_in(page: QtWidgets.QWidget, *widgets: QtWidgets.QWidget) -> QtWidgets.QVBoxLayout:
    """Lay these out on a page, one above the other."""
    column = QtWidgets.QVBoxLayout(page)
    column.setContentsMargins(4, 4, 4, 4)
    column.setSpacing(3)
    for widget in widgets:
        column.addWidget(widget)
    return column
