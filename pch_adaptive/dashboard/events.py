"""The last lines of the controller's log."""

from html import escape
from time import localtime, strftime

from pyqtgraph.Qt import QtWidgets

from pch_adaptive.dashboard.style import AMBER, RED, TEXT_COLOUR
from pch_adaptive.ros.remote.connection import Remote

LINES_SHOWN = 4
LINES_KEPT = 200
COLOURS = {"warning": AMBER, "error": RED}


class EventList(QtWidgets.QPlainTextEdit):
    """The newest is at the bottom. It outlasts the controller."""

    def __init__(self, remote: Remote) -> None:
        super().__init__(readOnly=True, maximumBlockCount=LINES_KEPT, placeholderText="Events")
        self._remote = remote
        self.setStyleSheet("background: white; font-size: 8pt")
        self.ensurePolished()
        self.setFixedHeight((LINES_SHOWN + 1) * self.fontMetrics().lineSpacing())

    def refresh(self) -> None:
        """Consume the new events."""
        while self._remote.events:
            event = self._remote.events.popleft()
            line = f"{strftime('%H:%M:%S', localtime(event.time))} {escape(event.text)}"
            self.appendHtml(f"<font color={COLOURS.get(event.level, TEXT_COLOUR)}>{line}</font>")
