"""The one message that matters most now, in the colour of its urgency."""

from html import escape
from math import inf
from time import monotonic

from pyqtgraph.Qt import QtCore, QtWidgets

from pch_adaptive.dashboard.style import RED, TEXT_COLOUR
from pch_adaptive.ros.remote.connection import Loss, Remote
from pch_adaptive.ros.transport.telemetry import ERROR

REFUSAL_SHOWN_SECONDS = 8.0
MAX_WARNINGS = 2  # more would leave no room for the plots; the tooltip has all
_BOX = "padding: 4px 8px; border-radius: 4px"
ALARM = f"background: {RED}; color: white; {_BOX}"
CAUTION = f"background: #ffe08a; color: {TEXT_COLOUR}; {_BOX}"


class Banner(QtWidgets.QLabel):
    """Every fault and warning of the controller's ends in its fix, so they are shown whole."""

    def __init__(self, remote: Remote) -> None:
        super().__init__()
        self._remote = remote
        self._refusal = ""
        self._refused_at = -inf
        self.setWordWrap(True)
        self.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)

    def refresh(self) -> None:
        """Show the latest news. A refusal comes on top of it, and never hides an alarm."""
        if self._remote.refusals:
            self._refusal = self._remote.refusals.pop()
            self._refused_at = monotonic()
            self._remote.refusals.clear()
        lines, style = self._news()
        if self._refusal and monotonic() < self._refused_at + REFUSAL_SHOWN_SECONDS:
            lines, style = (
                [("Refused:", self._refusal), *(lines if style else [])],
                style or CAUTION,
            )
        html = [f"<b>{heading}</b> {escape(text, quote=False)}." for heading, text in lines]
        hidden = f" There are {len(html) - MAX_WARNINGS} more." if len(html) > MAX_WARNINGS else ""
        self.setText("<br>".join(html[:MAX_WARNINGS]) + hidden)
        self.setToolTip("<br>".join(html) if hidden else "")
        if self.styleSheet() != style:  # to set even the same style is slow
            self.setStyleSheet(style)

    def _news(self) -> tuple[list[tuple[str, str]], str]:
        """Return (heading, text) for each line, and the style."""
        remote = self._remote
        if remote.loss:
            return [("CONTROLLER LOST.", _about(remote.loss))], ALARM
        if not remote.controller:
            return [("", "Looking for a pch_controller in any namespace")], ""
        report = remote.controller.report
        if report.is_holding:
            heading = f"{report.values['mode'].capitalize()}:"
            style = ALARM if report.level == ERROR else CAUTION
            return [(heading, f"{report.text}. Press Resume when it is safe")], style
        if (alarm := report.values.get("alarm", "none")) != "none":
            return [("NOT STOPPED:", alarm)], ALARM
        if report.level == ERROR:
            return [
                ("Fault:", f"{report.text}. The torque is zero. Press Start when it is safe")
            ], ALARM
        if report.warnings:
            return [("Warning:", text) for text in report.warnings], CAUTION
        if (problem := report.values.get("connection", "ok")) != "ok":
            return [("Not connected:", problem)], CAUTION
        details = [(key, report.values.get(key, "none")) for key in ("trajectory", "last fault")]
        more = "".join(f". {key.capitalize()}: {text}" for key, text in details if text != "none")
        return [("Status:", report.text + more)], ""


def _about(loss: Loss) -> str:
    torques = ", ".join(f"{torque:.3g} N·m on {joint}" for joint, torque in loss.torques.items())
    return (
        f"{loss.name} fell silent while it was active. The driver may still hold its torque, so "
        f"use the rig's own stop. The last torque was {torques or 'not seen'}"
    )
