"""The commands of `pch-adaptive`, and their arguments."""

from argparse import ArgumentParser
from math import inf, nan
from pathlib import Path
from typing import NoReturn

from pch_adaptive.config.parameter_file import find_config, read_assignment
from pch_adaptive.errors import InputError

CONFIG_HELP = "a parameter file, or a shipped one such as pendulum, desk_wheel or arm"


class _OneLineParser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def parser() -> ArgumentParser:
    """Return the parser. It puts the command's name in `command`."""
    top = _OneLineParser(prog="pch-adaptive", description="Adaptive energy-shaping control.")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    _demo(command("demo", "Run the controller and the plant as two ROS nodes on this machine."))
    _simulate(command("simulate", "Run the same controller and plant with no ROS."))
    _out(command("reproduce", "Run the paper's two examples as published, and draw its figures."))
    _check(command("check", "Judge a config's conditions for stability and learning."))
    _commission(command("commission", "Measure the hardware, and write a config tuned to it."))
    _excite(command("excite", "Design a motion to record, which reveals the unknowns."))
    _identify(command("identify", "Fit a system's parameters to a recording."))
    _diagnose(command("diagnose", "Find the fault that explains a recording best."))
    _save(command("save", "Write a running controller's estimate and gains as a parameter file."))
    command("view", "Open the dashboard of a running controller.")
    return top


def _demo(command: ArgumentParser) -> None:
    _scenario(command)
    command.add_argument(
        "--view", action="store_true", help="open the dashboard, and run until it is closed"
    )


def _simulate(command: ArgumentParser) -> None:
    _scenario(command)
    command.add_argument("--animate", action="store_true", help="also draw the run as a GIF")


def _scenario(command: ArgumentParser) -> None:
    add = command.add_argument
    add("config", nargs="?", default="pendulum", type=find_config, help=CONFIG_HELP)
    add(
        "--duration",
        type=_positive,
        default=10.0,
        metavar="SECONDS",
        help="of simulated time (default: 10)",
    )
    _assignments(command, "plant", "--plant")
    _out(command)
    _controller_options(command)


def _check(command: ArgumentParser) -> None:
    _controller_options(command)
    command.add_argument("config", type=find_config, help=CONFIG_HELP)
    command.add_argument(
        "--rate",
        type=_positive,
        metavar="HZ",
        help="of the joint states (default: hardware.rate, the plant's rate, or 100)",
    )


def _commission(command: ArgumentParser) -> None:
    add = command.add_argument
    _controller_options(command)
    add("config", type=find_config, help=f"that of the running controller: {CONFIG_HELP}")
    add("--simulate", action="store_true", help="measure the config's plant, with no ROS")
    _assignments(command, "simulated plant", "--plant")
    add("--yes", action="store_true", help="begin to move without asking")
    add("--force", action="store_true", help="overwrite the config, the report and the plot")
    _out(command)


def _excite(command: ArgumentParser) -> None:
    add = command.add_argument
    _controller_options(command)
    add("config", type=find_config, help=f"{CONFIG_HELP}; the motion starts at its setpoint")
    add(
        "--unknown",
        metavar="A,B",
        help="what to reveal (default for a URDF: links,friction,rotors)",
    )
    add(
        "--range",
        metavar="A[,B...]",
        help="how far each joint may go from the start (default: 0.8 rad or 0.15 m)",
    )
    add(
        "--speed",
        type=_positive,
        default=0.5,
        metavar="FRACTION",
        help="of the speed limits (default: 0.5)",
    )
    add("--duration", type=_positive, default=20.0, metavar="SECONDS", help="(default: 20)")
    add(
        "--publish", action="store_true", help="also send it to the running controller, which moves"
    )
    _out(command)


def _identify(command: ArgumentParser) -> None:
    add = command.add_argument
    _controller_options(command)
    _log(command)
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument("--system", help="a built-in name, or module:attribute")
    source.add_argument("--config", type=find_config, help=CONFIG_HELP)
    add(
        "--unknown",
        metavar="A,B",
        help="the parameters to fit, or a URDF's groups links, friction, rotors and payload",
    )
    add("--json", action="store_true", help="print JSON, not a table")
    add("--plot", type=Path, metavar="FILE", help="draw the fit and the replay")
    add("--output", type=Path, metavar="FILE", help="write a parameter file")
    add("--output-urdf", type=Path, metavar="FILE", help="write an arm's URDF with the fit")
    add("--force", action="store_true", help="overwrite those files, unless one is an input")


def _diagnose(command: ArgumentParser) -> None:
    _controller_options(command)
    _log(command)
    command.add_argument("--config", type=find_config, required=True, help=CONFIG_HELP)
    _out(command)


def _log(command: ArgumentParser) -> None:
    add = command.add_argument
    add("log", type=Path, help="a CSV file, or a bag of ROS 1 or 2")
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME[,NAME]",
        help="name the CSV's time, position, velocity or effort columns",
    )
    add("--units", default="", metavar="A,B", help="of the log: s, ms, us or ns, and rad or deg")
    add("--topic", help="of the joint states in a bag")
    add("--command-topic", help="of the efforts in a bag")


def _save(command: ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="to write")
    add("--namespace", metavar="NAME", help="of the controller, if several are running")
    add("--force", action="store_true", help="overwrite that file")


def _out(command: ArgumentParser) -> None:
    command.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="where to write files and plots (default: out)",
    )


def _controller_options(command: ArgumentParser) -> None:
    _assignments(command, "controller", "-p", "--param")
    command.add_argument(
        "--namespace", metavar="NAME", help="which controller to read, if the config has several"
    )


def _assignments(command: ArgumentParser, owner: str, *flags: str) -> None:
    command.add_argument(
        *flags,
        action="append",
        default=[],
        type=read_assignment,
        metavar="KEY:=VALUE",
        help=f"set a parameter of the {owner}",
    )


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = nan
    if not 0 < number < inf:
        raise InputError(f"'{text}' must be a number above 0")
    return number
