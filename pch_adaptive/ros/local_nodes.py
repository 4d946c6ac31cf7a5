"""Running a scenario's two nodes as child processes, where there may be no `ros2 launch`."""

import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_PR_SET_PDEATHSIG = 1


def stay_on_this_machine() -> None:
    """Keep this process and its children off the network, and off the default domain."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))


@contextmanager
def child_node(
    name: str, namespace: str, parameters: Mapping[str, Any]
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a node for the length of a `with` block. It also ends if this process is killed."""
    command = [sys.executable, "-m", __package__, name, "--ros-args"]
    command += ["-r", f"__ns:={namespace}", "--log-level", "warn"]
    # Its driver is our other child, which may take longer to start than that check waits.
    command += ["--log-level", f"{namespace.strip('/')}.{name}.connection:=error"]
    for key, value in parameters.items():
        if not key.startswith("qos_overrides."):  # those name the topics of another namespace
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    with subprocess.Popen(command, preexec_fn=_end_with_parent) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5.0)
            except subprocess.TimeoutExpired:
                process.kill()


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
