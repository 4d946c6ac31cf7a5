"""The parameter files and assignments on a node's command line.

We read them in rcl's place. It would drop a misspelt key in silence, and refuse [0, 0.5].
"""

from typing import Any

from rclpy.node import Node

from pch_adaptive.config.parameter_file import read_assignment, read_parameters
from pch_adaptive.errors import InputError


class CommandLine:
    """Separates the parameters from the other arguments.

    Attributes:
        for_rcl: The other arguments.
    """

    def __init__(self, arguments: list[str]) -> None:
        self.for_rcl: list[str] = []
        self._files: list[str] = []
        self._assignments: list[str] = []
        ours = {"--params-file": self._files, "-p": self._assignments, "--param": self._assignments}
        remaining = iter(arguments)
        for argument in remaining:
            if argument not in ours:
                self.for_rcl.append(argument)
            elif value := next(remaining, ""):
                ours[argument].append(value)
            else:
                raise InputError(f"{argument} has no value; give one after it")

    def parameters_for(self, node: Node) -> dict[str, Any]:
        """Return what applies to this node. Later files win, and assignments over any file."""
        given: dict[str, Any] = {}
        for path in self._files:
            given |= read_parameters(path, node.get_fully_qualified_name())
        for assignment in self._assignments:
            scoped_key, value = read_assignment(assignment)
            node_name, _, key = scoped_key.rpartition(":")
            if node_name in ("", node.get_name()):
                given[key] = value
        return given
