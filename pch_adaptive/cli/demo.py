"""`pch-adaptive demo`."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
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
from pch_adaptive.simulation.scenario import load_scenario

if TYPE_CHECKING:
    from pch_adaptive.ros.monitor.remote import Remote

PATIENCE = 30.0  # s without any sign of life


class _Stalled(Exception):
    """The run cannot go on."""


def run(options: Namespace) -> int:
    """Start both nodes, and follow them from this third process."""
    namespace = f"/demo_{os.getpid()}"  # so that no real driver on this machine hears the commands
    changes = dict(options.param, autostart=True), dict(options.plant)
    scenario = load_scenario(options.config, *changes, f"{namespace}/")
    require_ros()
    stay_on_this_machine()
    if options.view:
        require_display()
    else:
        options.out.mkdir(parents=True, exist_ok=True)
    from pch_adaptive.ros.monitor.remote import Remote

    with ExitStack() as stack:
        remote, nodes = stack.enter_context(closing(Remote(namespace=namespace))), []
        try:
            for name in (CONTROLLER, PLANT):
                print(
                    f"starting {namespace}/{name} on domain {os.environ['ROS_DOMAIN_ID']}",
                    flush=True,
                )
                overrides = scenario.overrides[name]
                nodes.append(
                    stack.enter_context(child_node(name, options.config, namespace, overrides))
                )
                _wait(remote, nodes, lambda: remote.ready)
            stack.callback(nodes[0].terminate)  # before its states stop, which would be a fault
            if options.view:
                from pch_adaptive.dashboard.window import show

                return show(remote)
            result = _record(remote, nodes, options.duration, scenario.controller.mechanism.driven)
        except _Stalled as error:
            print(f"pch-adaptive: {error}", file=sys.stderr)
            return 1
    name = options.config.stem
    report(result, scenario, f"{name}: two ROS 2 nodes over DDS", options.out, f"{name}_demo")
    return 0


def _record(
    remote: "Remote", nodes: Sequence["Popen[bytes]"], duration: float, driven: Sequence[int]
) -> Run:
    rows: list[list[float]] = []
    with progress("running") as advance:
        while not rows or rows[-1][0] - rows[0][0] < duration:
            _wait(remote, nodes, lambda: bool(remote.samples))
            time, position, velocity, effort, estimate, _ = remote.samples.popleft()
            rows.append(
                [time, *position, *velocity, *(effort[j] for j in driven), *estimate.values()]
            )
            advance((time - rows[0][0]) / duration)
    table = np.array(rows)
    table[:, 0] -= rows[0][0]
    return Run.from_table(table, len(position), len(driven))


def _wait(remote: "Remote", nodes: Sequence["Popen[bytes]"], done: Callable[[], bool]) -> None:
    deadline = monotonic() + PATIENCE
    while not done():
        sleep(0.01)
        remote.poll()
        if remote.controller and (fault := remote.controller.report.values["last fault"]) != "none":
            raise _Stalled(f"the controller stopped: {fault}")
        if any(node.poll() is not None for node in nodes):
            raise _Stalled("a node ended early, for the reason above")
        if monotonic() > deadline:
            raise _Stalled("the nodes are silent; does a firewall block UDP on 127.0.0.1?")
