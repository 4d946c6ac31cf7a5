"""Finding and reading ROS parameter files. The nodes and the offline commands share this reader."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pch_adaptive.errors import InputError, suggest

LARGEST_FILE = 1_000_000  # bytes
_MOST_KEYS = 10_000  # aliases can make a small file unfold without end
_TAGS = {"str", "int", "float", "bool", "seq", "map", "python/tuple"}  # launch_ros writes tuples


def encoding_of(start: bytes) -> str:
    """Return the encoding of a text file that begins with these bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def find_config(name: str) -> Path:
    """Return the file at this path, or the shipped config of this name."""
    if Path(name).is_file() or not re.fullmatch(r"\w+", name):
        return Path(name)
    package = Path(__file__).parents[1]
    folders = [package.parent / "config"] if (package.parent / "package.xml").exists() else []
    folders += [parent / "share" / package.name / "config" for parent in package.parents]
    shipped = {path.stem: path for folder in reversed(folders) for path in folder.glob("*.yaml")}
    if name not in shipped:
        raise InputError(f"'{name}' is no file or shipped config; {suggest(name, sorted(shipped))}")
    return shipped[name]


def read_parameters(path: str | Path, node: str) -> dict[str, Any]:
    """Return {dotted key: text or list of texts} from the sections that apply to this node.

    A name such as /lab/pch_plant is matched in full; a bare one, in any namespace. Later sections
    win. No YAML constructor runs, so nothing in the file is executed, and 5e-06 or 010 stay text
    until a `Setting` reads them.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a parameter file") from error
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path}: over {LARGEST_FILE} bytes; give the path of a parameter file")
    parameters = {}
    for keys, value in _read(data.decode(encoding_of(data), "replace"), str(path)):
        if "ros__parameters" not in keys[1:-1]:
            raise InputError(
                f"{path}: '{'.'.join(keys)}' is outside a section; "
                f"put it under '/**/{node.rpartition('/')[2]}:' and then 'ros__parameters:'"
            )
        place = keys.index("ros__parameters", 1)
        if _applies("/".join(keys[:place]), node):
            parameters[".".join(keys[place + 1 :])] = value
    return parameters


def read_assignment(text: str) -> tuple[str, Any]:
    """Return the key and value of `key:=value`, whose value is YAML."""
    key, found, value = text.partition(":=")
    if not found or not value.strip():
        raise InputError(f"'{text}' sets nothing; write key:=value")
    leaves = _read(value, key)
    if len(leaves) != 1 or leaves[0][0]:
        raise InputError(f"{key}: '{value}' must be one value or a list")
    return key, leaves[0][1]


def _read(text: str, source: str) -> list[tuple[tuple[str, ...], Any]]:
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        leaves = [] if root is None else _leaves(root, ())
        found = [leaf for _, leaf in zip(range(_MOST_KEYS), leaves, strict=False)]
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{where}: {error.problem}; mend the YAML there") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not YAML text, or nested without end") from error
    if len(found) == _MOST_KEYS:
        raise InputError(f"{source}: more than {_MOST_KEYS} keys; give a parameter file")
    return found


def _leaves(node: yaml.Node, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(node, yaml.MappingNode):
        is_list = isinstance(node, yaml.SequenceNode) and _checked(node)
        yield keys, [_text(item) for item in node.value] if is_list else _text(node)
        return
    seen: set[str] = set()
    for key_node, value in _checked(node).value:
        if (key := _text(key_node)) in seen:
            raise _problem(f"'{key}' appears twice", key_node)
        seen.add(key)
        yield from _leaves(value, keys if key == "<<" else (*keys, key))


def _text(node: yaml.Node) -> str:
    if not isinstance(_checked(node), yaml.ScalarNode):
        raise _problem("expected a plain value", node)
    return str(node.value).strip()


def _checked(node: yaml.Node) -> yaml.Node:
    if node.tag.removeprefix("tag:yaml.org,2002:") not in _TAGS:
        raise _problem(f"the tag {node.tag} is not allowed", node)
    return node


def _problem(problem: str, node: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _applies(section: str, node: str) -> bool:
    parts = [part for part in section.split("/") if part]
    if "/" not in node:
        return bool(parts) and parts[-1] in (node, "*", "**")
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    pattern = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
    return re.fullmatch(pattern, node) is not None
