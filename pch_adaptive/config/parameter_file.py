"""Finding and reading ROS parameter files. The nodes and the offline commands share this reader."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from pch_adaptive.config.sections import EVERY_NODE, node_named_by
from pch_adaptive.config.yaml_text import Leaf, read_leaves
from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError, suggest

MAX_FILE_BYTES = 1_000_000
SECTION_KEY = "ros__parameters"


class Entry(NamedTuple):
    """One parameter, as a file or a command line gives it.

    Attributes:
        section: The nodes that it is for, such as /**/pch_plant.
        key: With dots.
        value: Text, or a list of texts.
        source: Where it stands, for a message.
        problem: Why the value cannot be used, or "". It matters only if the key is ours.
        is_typed: Whether it is a `-p` for this process, and not one that a launch file shares out.
    """

    section: str
    key: str
    value: Any
    source: str
    problem: str = ""
    is_typed: bool = False

    @property
    def is_shared(self) -> bool:
        """Whether other nodes read it too, so that it may well be none of ours."""
        return node_named_by(self.section) is None


def find_config(name: str) -> Path:
    """Return the file at this path, or the shipped config of this name."""
    if Path(name).is_file() or not re.fullmatch(r"[\w-]+", name):
        return Path(name)
    shipped = _shipped_configs()
    if name not in shipped:
        raise InputError(f"'{name}' is no file or shipped config; {suggest(name, sorted(shipped))}")
    return shipped[name]


def read_entries(path: str | Path) -> list[Entry]:
    """Return the parameters of every node in a file, in their order."""
    entries = []
    for leaf in read_leaves(_read_text(path), str(path)):
        if SECTION_KEY in leaf.keys[1:-1]:
            entries.append(_entry(leaf, str(path)))
        elif not (leaf.is_template or (leaf.keys[-1:] == (SECTION_KEY,) and not leaf.value)):
            raise InputError(
                f"{path}: '{'.'.join(leaf.keys)}' is outside a section; "
                f"put it under '/**/pch_controller:' and then '{SECTION_KEY}:'"
            )
    return entries


def read_assignment(text: str) -> tuple[str, Any]:
    """Return the key and value of `key:=value`, whose value is YAML."""
    key, separator, value = text.partition(":=")
    if not separator or not value.strip():
        raise InputError(f"'{text}' sets nothing; write key:=value")
    if value.startswith("[") and "]" not in value:
        raise InputError(f"{key}: '{value}' has no ']'; put quotes around a list that has spaces")
    leaves = read_leaves(value, key)
    if len(leaves) != 1 or leaves[0].keys:
        raise InputError(f"{key}: '{value}' must be one value or a list")
    if leaves[0].problem:
        raise InputError(leaves[0].problem)
    return key, leaves[0].value


def assigned_entry(text: str) -> Entry:
    """Return what `-p [node:]key:=value` sets."""
    scoped_key, separator, _ = text.partition(":=")
    node, _, key = scoped_key.rpartition(":")
    entry = Entry(node or EVERY_NODE, key, "", "-p")
    try:
        return entry._replace(value=read_assignment(text)[1])
    except InputError as error:
        if not separator:
            raise
        return entry._replace(problem=str(error))


def _entry(leaf: Leaf, source: str) -> Entry:
    """A section may come twice, as in rcl. So may a key, unless its section is one node's own."""
    place = leaf.keys.index(SECTION_KEY, 1)
    section, key = "/".join(leaf.keys[:place]), ".".join(leaf.keys[place + 1 :])
    entry = Entry(section, key, leaf.value, source, leaf.problem)
    for depth, line in leaf.repeats:
        if depth > place and not entry.is_shared:
            problem = f"{source} line {line}: '{leaf.keys[depth]}' appears twice; keep one"
            return entry._replace(problem=problem)
    return entry


def _shipped_configs() -> dict[str, Path]:
    """Return those of the checkout if this is one, and those of the nearest installation."""
    package = Path(__file__).parents[1]
    folders = [package.parent / "config"] if (package.parent / "package.xml").exists() else []
    folders += [parent / "share" / package.name / "config" for parent in package.parents]
    return {path.stem: path for folder in reversed(folders) for path in folder.glob("*.yaml")}


def _read_text(path: str | Path) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a parameter file") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over {MAX_FILE_BYTES} bytes; give the path of a parameter file")
    return data.decode(encoding_of(data), "replace")
