"""The boxes and buttons that the dashboard's forms are made of.

A number is sent only with its button or the Enter key, so that a stray scroll cannot move a motor.
"""

from collections.abc import Callable, Sequence
from html import escape
from math import isnan

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.style import TEXT_COLOUR

MAX_LABEL_PIXELS = 150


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

    def _mark(self) -> None:
        self._is_edited = True
        self.setStyleSheet(f"background: #fff6d5; color: {TEXT_COLOUR}")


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


def row_label(name: str, unit: str) -> QtWidgets.QLabel:
    """Return a label that is cut short in the middle if it would not fit."""
    label, text = plain_label(), f"{name} [{unit}]" if unit else name
    label.setText(
        label.fontMetrics().elidedText(text, QtCore.Qt.TextElideMode.ElideMiddle, MAX_LABEL_PIXELS)
    )
    label.setToolTip(as_tip(text))
    return label


def scrolling_form(
    rows: Sequence[tuple[QtWidgets.QWidget, QtWidgets.QWidget]],
) -> QtWidgets.QWidget:
    """Return these labels and boxes, which scroll if there is too little room."""
    form = QtWidgets.QFormLayout(inside := QtWidgets.QWidget())
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(2)
    for label, box in rows:
        form.addRow(label, box)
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


def column_in(page: QtWidgets.QWidget, *widgets: QtWidgets.QWidget) -> None:
    """Lay these out on a page, one above the other."""
    column = QtWidgets.QVBoxLayout(page)
    column.setContentsMargins(4, 4, 4, 4)
    column.setSpacing(3)
    for widget in widgets:
        column.addWidget(widget)
