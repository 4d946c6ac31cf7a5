"""The dashboard. Only this folder needs Qt."""

import os
import subprocess
import sys

from pch_adaptive.errors import InputError

_OPEN_QT = "import pyqtgraph; pyqtgraph.mkQApp()"


def require_display() -> None:
    """Say in one line why no window can open. Qt itself would abort, so a child tries first."""
    trial = subprocess.run([sys.executable, "-c", _OPEN_QT], capture_output=True, text=True)
    if trial.returncode > 0:  # Python raised; an abort gives a negative code
        raise InputError("the dashboard needs Qt and pyqtgraph: pip install '.[gui]' in the clone")
    if trial.returncode and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(f"Qt cannot open the display: {trial.stderr.strip().splitlines()[0]}")
    if trial.returncode:
        raise InputError("the dashboard needs a display, and DISPLAY is not set")
