"""A node's process, from its arguments to its exit status. Nothing slow is imported at the top."""

import signal
import sys
from functools import partial
from importlib import import_module
from typing import Protocol

from pch_adaptive.errors import InputError
from pch_adaptive.ros import require_ros
from pch_adaptive.ros.signals import STOP_SIGNALS, StopRequest
from pch_adaptive.startup import frozen_after

USAGE = "usage: {} --ros-args --params-file FILE [-p key:=value ...]"


class PolledNode(Protocol):
    """What this module asks of a node. None of ours is spun by an executor."""

    def spin_once(self) -> None:
        """Do one round of work, and return within a second."""

    def close(self, cause: str) -> None:
        """Finish, while ROS is still up."""

    def destroy_node(self) -> None:
        """As in rclpy."""


def run(name: str, arguments: list[str] | None = None) -> int:
    """Run `pch_controller`, `pch_plant` or `pch_markers` until a signal comes."""
    stop = StopRequest()
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        if {"-h", "--help"} & set(arguments):
            print(USAGE.format(name))
        elif arguments and "--ros-args" not in arguments:
            raise InputError(f"'{arguments[0]}' is not an argument; {USAGE.format(name)}")
        else:
            require_ros()
            _serve(name, arguments, stop)
    except InterruptedError:  # by a signal, while the node was waiting to start
        return 0
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        for number in STOP_SIGNALS:  # as it exits, Python resets a handler, but not SIG_IGN
            signal.signal(number, signal.SIG_IGN)
    return 0


def _serve(name: str, arguments: list[str], stop: StopRequest) -> None:
    with frozen_after(partial(_create_node, name, arguments, stop)) as node:
        import rclpy

        try:
            while not stop.signal_name:
                node.spin_once()
        finally:
            node.close(f"stopped by {stop.signal_name or repr(sys.exc_info()[1])}")
            node.destroy_node()
            rclpy.shutdown()


def _create_node(name: str, arguments: list[str], stop: StopRequest) -> PolledNode:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from pch_adaptive.config.command_line import CommandLine

    command_line = CommandLine(arguments)
    try:
        rclpy.init(
            args=[name, *command_line.for_rcl], signal_handler_options=SignalHandlerOptions.NO
        )
    except RuntimeError as error:
        raise InputError(f"ROS refused {' '.join(command_line.for_rcl)}: {error}") from error
    module = import_module(f"{__package__}.nodes.{name.removeprefix('pch_')}")
    node: PolledNode = module.NODE(command_line, lambda: bool(stop.signal_name))
    return node


# The entry points in setup.py.
controller = partial(run, "pch_controller")
plant = partial(run, "pch_plant")
markers = partial(run, "pch_markers")
