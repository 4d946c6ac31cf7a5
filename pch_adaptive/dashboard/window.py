"""The dashboard as a window of its own."""

import signal

import pyqtgraph as pg

from pch_adaptive.dashboard.widget import Dashboard
from pch_adaptive.ros.remote.connection import Remote


def show(remote: Remote) -> int:
    """Run until the window is closed, or a signal comes."""
    application = pg.mkQApp("pch_adaptive")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: application.quit())
    dashboard = Dashboard(remote)
    dashboard.show()
    return int(application.exec())
