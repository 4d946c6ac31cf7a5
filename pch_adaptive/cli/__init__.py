"""`pch-adaptive`: its arguments. Each command is a module here, imported only when it runs."""

import gc
import sys
from argparse import ArgumentParser
from importlib import import_module
from math import inf, nan
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from pch_adaptive.config.parameter_file import find_config, read_assignment
from pch_adaptive.errors import InputError

CONFIG = "a parameter file, or pendulum, inertia_wheel, two_link_arm or small_pendulum"


def main(arguments: list[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if a check or a run failed, or 2 for bad input."""
    try:
        options = _parser().parse_args(arguments)
        status: int = _load(options.command).run(options)
    except InputError as error:
        print(f"pch-adaptive: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"pch-adaptive: {error.filename or 'error'}: {error.strerror}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status


def _load(command: str) -> ModuleType:
    gc.disable()  # SymPy and SciPy import many objects, and none is garbage
    try:
        return import_module(f"{__name__}.{command}")
    finally:
        gc.freeze()
        gc.enable()


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = nan
    if not 0 < number < inf:
        raise InputError(f"'{text}' must be a number above 0")
    return number


# fmt: off
def _parser() -> ArgumentParser:
    parser = _Parser(prog="pch-adaptive", description="Adaptive energy-shaping control.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    demo, simulate, reproduce, check, identify, _ = (
        commands.add_parser(name, help=summary, description=summary) for name, summary in (
            ("demo", "Run the controller and the plant as two ROS nodes on this machine."),
            ("simulate", "Run the same controller and plant with no ROS."),
            ("reproduce", "Run the paper's two examples as published, and draw its figures."),
            ("check", "Judge a config's conditions for stability and learning."),
            ("identify", "Fit a system's parameters to a recording."),
            ("view", "Open the dashboard of a running controller."),
        )
    )
    assignments: dict[str, Any] = {"action": "append", "default": [], "type": read_assignment,
                   "metavar": "KEY:=VALUE"}
    for command in (demo, simulate):
        command.add_argument("config", nargs="?", default="pendulum", type=find_config, help=CONFIG)
        command.add_argument("--duration", type=_positive, default=10.0, metavar="SECONDS",
                             help="of simulated time (default: 10)")
        command.add_argument("--plant", help="set a parameter of the plant", **assignments)
    for command in (demo, simulate, reproduce):
        command.add_argument("--out", type=Path, default=Path("out"), metavar="DIR",
                             help="where to write CSV files and plots (default: out)")
    for command in (demo, simulate, check, identify):
        command.add_argument("-p", "--param", help="set a parameter of the controller",
                             **assignments)
    demo.add_argument("--view", action="store_true",
                      help="open the dashboard, and run until it is closed")

    check.add_argument("config", type=find_config, help=CONFIG)
    check.add_argument("--rate", type=_positive, metavar="HZ",
                       help="of the joint states (default: the plant's rate, or 100)")

    identify.add_argument("log", type=Path, help="a CSV file or a ROS 2 bag")
    source = identify.add_mutually_exclusive_group(required=True)
    source.add_argument("--system", help="a built-in name, or module:attribute")
    source.add_argument("--config", type=find_config, help=CONFIG)
    identify.add_argument("--unknown", metavar="A,B", help="the parameters to fit")
    identify.add_argument("--column", action="append", default=[], metavar="ROLE=NAME[,NAME]",
                          help="name the CSV's time, position, velocity or effort columns")
    identify.add_argument("--units", default="", metavar="A,B",
                          help="of the log: s, ms, us or ns, and rad or deg")
    identify.add_argument("--topic", help="of the joint states in a bag")
    identify.add_argument("--command-topic", help="of the efforts in a bag")
    identify.add_argument("--json", action="store_true", help="print JSON, not a table")
    identify.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit and the replay")
    identify.add_argument("--output", type=Path, metavar="FILE", help="write a parameter file")
    identify.add_argument("--force", action="store_true", help="overwrite those two files")
    return parser
# fmt: on
