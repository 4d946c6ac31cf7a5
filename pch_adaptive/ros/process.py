"""A node's process, from its arguments to its exit status. Nothing slow is imported at the top."""

import gc
import signal
import sys
from functools import partial
from importlib import import_module

from pch_adaptive.errors import InputError
from pch_adaptive.ros import require_ros

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
USAGE = "usage: {} --ros-args --params-file FILE [-p key:=value ...]"


def run(name: str, arguments: list[str] | None = None) -> int:
    """Run `pch_controller`, `pch_plant` or `pch_markers` until a signal comes.

    rclpy's own handler would close the context before the last zero is out. Ours only takes note,
    so a second signal cannot interrupt the stop either.
    """
    received: list[str] = []
    for number in SIGNALS:
        signal.signal(number, lambda number, _: received.append(signal.Signals(number).name))
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        if {"-h", "--help"} & set(arguments):
            print(USAGE.format(name))
        elif arguments and arguments[0] != "--ros-args":
            raise InputError(f"'{arguments[0]}' is not an argument; {USAGE.format(name)}")
        else:
            require_ros()
            _serve(name, arguments, received)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        for number in SIGNALS:  # Python puts the fatal default back as it exits, but not this
            signal.signal(number, signal.SIG_IGN)
    return 0


def _serve(name: str, arguments: list[str], received: list[str]) -> None:
    gc.disable()  # start-up makes many objects and little garbage
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from pch_adaptive.ros.transport.parameters import Sources

    sources = Sources(arguments)
    try:
        rclpy.init(args=[name, *sources.others], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refused {' '.join(sources.others)}: {error}") from error
    module = import_module(f"{__package__}.nodes.{name.removeprefix('pch_')}")
    node = module.NODE(sources)
    gc.freeze()  # a full collection over SymPy's objects would take several sample periods
    gc.enable()
    try:
        while not received:
            node.turn()
    finally:
        node.close(f"stopped by {received[0]}" if received else f"stopped by {sys.exc_info()[1]!r}")
        node.destroy_node()
        rclpy.shutdown()
        gc.unfreeze()  # or a lifecycle node outlives Python, and leaves its files in /dev/shm


controller, plant, markers = (partial(run, f"pch_{n}") for n in ("controller", "plant", "markers"))
