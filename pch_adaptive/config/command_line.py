"""The parameter files and assignments on a node's command line.

We read them in rcl's place. It would drop a misspelt key in silence, and refuse [0, 0.5].
"""

from collections.abc import Iterable

from pch_adaptive.config.parameter_file import Entry, assigned_entry, read_entries
from pch_adaptive.errors import InputError

START_FLAG = "--ros-args"
END_FLAG = "--"
FILE_FLAG = "--params-file"
PARAMETER_FLAGS = (FILE_FLAG, "-p", "--param")


class CommandLine:
    """Separates the parameters from the other arguments.

    Attributes:
        entries: The parameters of all nodes, in the order given. The later one wins.
        for_rcl: The other arguments.
        ignored: Those that stand outside `--ros-args` and `--`, and mean nothing there.
    """

    def __init__(self, arguments: Iterable[str]) -> None:
        self.for_rcl: list[str] = []
        self.ignored: list[str] = []
        sources = []
        is_for_ros = False
        remaining = iter(arguments)
        for argument in remaining:
            if argument in PARAMETER_FLAGS:
                value = next(remaining, "")
                if is_for_ros:
                    sources.append((argument, value))
                else:
                    self.ignored += [argument, value]
                continue
            if argument in (START_FLAG, END_FLAG):
                is_for_ros = argument == START_FLAG
            elif not is_for_ros and ":=" not in argument:  # rcl still takes a bare remapping
                self.ignored.append(argument)
            self.for_rcl.append(argument)
        self.entries = _read(sources)


def _read(sources: list[tuple[str, str]]) -> list[Entry]:
    """A parent launch file puts its `SetParameter` before the files. A later `-p` is typed."""
    entries: list[Entry] = []
    for place, (flag, value) in enumerate(sources):
        if not value:
            raise InputError(f"{flag} has no value; give one after it")
        if flag == FILE_FLAG:
            entries += read_entries(value)
        else:
            precedes_file = any(later == FILE_FLAG for later, _ in sources[place:])
            entries.append(assigned_entry(value)._replace(is_typed=not precedes_file))
    return entries
