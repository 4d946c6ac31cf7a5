"""`pch-adaptive demo`."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from subprocess import Popen
from time import monotonic, sleep
from typing import TYPE_CHECKING

import numpy as np

from pch_adaptive.cli.progress import progress
from pch_adaptive.cli.run_report import report
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.dashboard import require_display
from pch_adaptive.ros import require_ros
from pch_adaptive.ros.local_nodes import child_node, stay_on_this_machine
from pch_adaptive.simulation.closed_loop import Run
from pch_adaptive.simulation.scenario import Scenario, load_scenario

if TYPE_CHECKING:
    from pch_adaptive.ros.remote.connection import Remote

HANG_TIMEOUT = 30.0  # s without any sign of life


class _RunFailed(Exception):
    """The run cannot go on."""


def run(options: Namespace) -> int:
    """Start both nodes, and follow them from this third process."""
    require_ros()
    namespace = f"/demo_{os.getpid()}"  # so that no real driver on this machine hears the commands
    controller_overrides = dict(options.param, autostart=True)
    scenario = load_scenario(
        options.config, controller_overrides, dict(options.plant), options.namespace
    )
    stay_on_this_machine()
    if options.view:
        require_display()
    else:
        options.out.mkdir(parents=True, exist_ok=True)
    from pch_adaptive.ros.remote.connection import Remote

    try:
        with closing(Remote(namespace=namespace)) as remote, _Nodes(remote, scenario) as nodes:
            nodes.start(namespace)
            if options.view:
                from pch_adaptive.dashboard.window import show

                return show(remote)
            result = nodes.record(options.duration)
    except _RunFailed as error:
        print(f"pch-adaptive: {error}", file=sys.stderr)
        return 1
    name = options.config.stem
    report(result, scenario, f"{name}: two ROS 2 nodes over DDS", options.out, f"{name}_demo")
    return 0


class _Nodes(ExitStack):
    """The two child processes, which end with the `with` block."""

    def __init__(self, remote: "Remote", scenario: Scenario) -> None:
        super().__init__()
        self._remote = remote
        self._scenario = scenario
        self._processes: list[Popen[bytes]] = []

    def start(self, namespace: str) -> None:
        """Start the controller, and then, once it is being followed, the plant."""
        for name in (CONTROLLER, PLANT):
            domain = os.environ["ROS_DOMAIN_ID"]
            print(f"starting {namespace}/{name} on domain {domain}", flush=True)
            parameters = self._scenario.written[name] | self._scenario.overrides[name]
            node = child_node(name, namespace, parameters)
            self._processes.append(self.enter_context(node))
            self._wait_until(lambda: self._remote.ready)
        controller = self._processes[0]
        self.callback(controller.terminate)  # before its states stop, which would be a fault

    def record(self, duration: float) -> Run:
        """Return what the controller publishes over this many seconds of its stamps."""
        dynamics = self._scenario.controller.dynamics
        rows: list[list[float]] = []
        errors = []
        with progress("running") as advance:
            while not rows or rows[-1][0] - rows[0][0] < duration:
                self._wait_until(lambda: bool(self._remote.snapshots))
                shot = self._remote.snapshots.popleft()
                effort = [shot.effort[joint] for joint in dynamics.driven]
                estimate = shot.estimate.values()
                rows.append([shot.time, *shot.position, *shot.velocity, *effort, *estimate])
                errors.append(shot.error)
                advance((shot.time - rows[0][0]) / duration)
        table = np.array(rows)
        table[:, 0] -= rows[0][0]
        run = Run.from_table(table, len(dynamics.joints), dynamics.inputs)
        return replace(run, error=np.array(errors)) if self._scenario.is_tracking else run

    def _wait_until(self, done: Callable[[], bool]) -> None:
        deadline = monotonic() + HANG_TIMEOUT
        while not done():
            sleep(0.01)
            self._remote.poll()
            controller = self._remote.controller
            if controller and (fault := controller.report.values["last fault"]) != "none":
                raise _RunFailed(f"the controller stopped: {fault}")
            if any(process.poll() is not None for process in self._processes):
                raise _RunFailed("a node ended early, for the reason above")
            if monotonic() > deadline:
                raise _RunFailed("the nodes are silent; does a firewall block UDP on 127.0.0.1?")
