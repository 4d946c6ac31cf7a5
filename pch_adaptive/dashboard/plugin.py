"""The dashboard as an rqt plugin."""

from typing import Any

from rqt_gui_py.plugin import Plugin

from pch_adaptive.dashboard.widget import Dashboard
from pch_adaptive.ros.remote.connection import Remote


class DashboardPlugin(Plugin):
    """It has a node of its own, so that rqt's spinning thread never touches the widgets."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("PchAdaptive")
        self._remote = Remote(prefer=context.node.get_namespace())
        self._dashboard = Dashboard(self._remote)
        context.add_widget(self._dashboard)

    def shutdown_plugin(self) -> None:
        self._dashboard.timer.stop()
        self._remote.close()
