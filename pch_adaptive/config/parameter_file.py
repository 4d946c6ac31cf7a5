"""Finding and reading ROS parameter files. The nodes and the offline commands share this reader."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pch_adaptive.config.yaml_text import read_leaves
from pch_adaptive.encoding import encoding_of
from pch_adaptive.errors import InputError, suggest

MAX_FILE_BYTES = 1_000_000
SECTION_KEY = "ros__parameters"


def find_config(name: str) -> Path:
    """Return the file at this path, or the shipped config of this name."""
    if Path(name).is_file() or not re.fullmatch(r"\w+", name):
        return Path(name)
    shipped = _shipped_configs()
    if name not in shipped:
        raise InputError(f"'{name}' is no file or shipped config; {suggest(name, sorted(shipped))}")
    return shipped[name]


def read_section(
    path: str | Path, node: str, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return what a file, and then `overrides`, give this node. The file must give something."""
    given = read_parameters(path, node)
    if not given:
        raise InputError(f"{path}: no parameters for {node}; add a section '{_section_for(node)}'")
    return {**given, **(overrides or {})}


def read_parameters(path: str | Path, node: str) -> dict[str, Any]:
    """Return {dotted key: text or list of texts} from the sections that apply to this node.

    A name such as /lab/pch_plant is matched in full. A bare name is matched in any namespace.
    Later sections win.
    """
    parameters = {}
    for keys, value in read_leaves(_read_text(path), str(path)):
        if SECTION_KEY not in keys[1:-1]:
            raise InputError(
                f"{path}: '{'.'.join(keys)}' is outside a section; "
                f"put it under '{_section_for(node)}:' and then '{SECTION_KEY}:'"
            )
        place = keys.index(SECTION_KEY, 1)
        if _section_applies("/".join(keys[:place]), node):
            parameters[".".join(keys[place + 1 :])] = value
    return parameters


def read_assignment(text: str) -> tuple[str, Any]:
    """Return the key and value of `key:=value`, whose value is YAML."""
    key, separator, value = text.partition(":=")
    if not separator or not value.strip():
        raise InputError(f"'{text}' sets nothing; write key:=value")
    leaves = read_leaves(value, key)
    if len(leaves) != 1 or leaves[0].keys:
        raise InputError(f"{key}: '{value}' must be one value or a list")
    return key, leaves[0].value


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


def _section_for(node: str) -> str:
    return f"/**/{node.rpartition('/')[2]}"


def _section_applies(section: str, node: str) -> bool:
    parts = [part for part in section.split("/") if part]
    if "/" not in node:
        return bool(parts) and parts[-1] in (node, "*", "**")
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    pattern = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
    return re.fullmatch(pattern, node) is not None
