"""`pch-adaptive view`."""

from argparse import Namespace
from contextlib import closing

from pch_adaptive.dashboard import require_display
from pch_adaptive.ros import require_ros


def run(_: Namespace) -> int:
    """Show the dashboard until it is closed."""
    require_ros()
    require_display()
    from pch_adaptive.dashboard.window import show
    from pch_adaptive.ros.remote.connection import Remote

    with closing(Remote()) as remote:
        return show(remote)
