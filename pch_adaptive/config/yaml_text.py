"""Reading YAML as plain text.

No YAML constructor runs, so nothing in a file is executed, and 5e-06 or 010 stay text until a
`Setting` reads them.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import yaml

from pch_adaptive.errors import InputError

MAX_KEYS = 10_000  # aliases can make a small file unfold without end
_ALLOWED_TAGS = {"str", "int", "float", "bool", "seq", "map", "python/tuple"}  # launch_ros: tuples


class Leaf(NamedTuple):
    """A value, with the keys that lead to it."""

    keys: tuple[str, ...]
    value: str | list[str]


def read_leaves(text: str, source: str) -> list[Leaf]:
    """Return every value of a YAML document. `source` names the document in a message."""
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        leaves = [] if root is None else list(islice(_leaves(root, ()), MAX_KEYS))
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{where}: {error.problem}; mend the YAML there") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not YAML text, or nested without end") from error
    if len(leaves) == MAX_KEYS:
        raise InputError(f"{source}: more than {MAX_KEYS} keys; give a parameter file")
    return leaves


def _leaves(node: yaml.Node, keys: tuple[str, ...]) -> Iterator[Leaf]:
    _check_tag(node)
    if isinstance(node, yaml.SequenceNode):
        yield Leaf(keys, [_scalar(item) for item in node.value])
    elif isinstance(node, yaml.MappingNode):
        seen: set[str] = set()
        for key_node, value_node in node.value:
            key = _scalar(key_node)
            if key in seen:
                raise _problem(f"'{key}' appears twice", key_node)
            seen.add(key)
            yield from _leaves(value_node, keys if key == "<<" else (*keys, key))
    else:
        yield Leaf(keys, _scalar(node))


def _scalar(node: yaml.Node) -> str:
    _check_tag(node)
    if not isinstance(node, yaml.ScalarNode):
        raise _problem("expected a plain value", node)
    return str(node.value).strip()


def _check_tag(node: yaml.Node) -> None:
    if node.tag.removeprefix("tag:yaml.org,2002:") not in _ALLOWED_TAGS:
        raise _problem(f"the tag {node.tag} is not allowed", node)


def _problem(problem: str, node: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
