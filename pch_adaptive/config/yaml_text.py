"""Reading YAML as plain text.

No YAML constructor runs, so nothing in a file is executed, and 5e-06 or 010 stay text until a
`Setting` reads them.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import yaml

from pch_adaptive.errors import InputError

MAX_KEYS = 10_000  # aliases can make a small file unfold without end
MERGE_KEY = "<<"
_ALLOWED_TAGS = {"str", "int", "float", "bool", "seq", "map", "python/tuple"}  # launch_ros: tuples


class Leaf(NamedTuple):
    """A value, with the keys that lead to it.

    A file may hold the values of other nodes too, so it is for the reader to refuse a leaf.

    Attributes:
        keys: From the top of the document down.
        value: As text.
        problem: Why the value is no parameter, or "".
        repeats: The place in `keys` and the line of each key that its mapping has had before.
        is_template: Whether it lies under an anchor, and so may be there only to be merged.
    """

    keys: tuple[str, ...] = ()
    value: str | list[str] = ""
    problem: str = ""
    repeats: tuple[tuple[int, int], ...] = ()
    is_template: bool = False


def read_leaves(text: str, source: str) -> list[Leaf]:
    """Return every value of a YAML text. Of two with the same keys, the later one counts.

    `source` names the text in a message.
    """
    walk = _Walk(text, source)
    try:
        roots = yaml.compose_all(text, yaml.BaseLoader)
        leaves = list(islice((leaf for root in roots for leaf in walk.leaves(root)), MAX_KEYS))
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{where}: {error.problem}; {_fix(text)}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not YAML text, or nested without end") from error
    if len(leaves) == MAX_KEYS:
        raise InputError(f"{source}: more than {MAX_KEYS} keys; give a parameter file")
    return leaves


def _fix(text: str) -> str:
    """Name a character that cannot be seen and that YAML forbids, if there is one."""
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip(" ").startswith("\t"):
            return f"line {number} is indented with a tab, and YAML takes only spaces"
        if "\xa0" in line.partition("#")[0]:
            return f"line {number} has a no-break space, so type it again"
        if line.startswith("```"):
            return "delete the lines of ```, which are Markdown"
    return "fix the YAML there"


class _Walk:
    """Goes down the nodes of one text. `above` is what all the leaves of a node have in common."""

    def __init__(self, text: str, source: str) -> None:
        self._text = text
        self._source = source

    def leaves(self, node: yaml.Node, above: Leaf = Leaf()) -> Iterator[Leaf]:  # noqa: B008
        """Yield the leaves under a node."""
        if self._text.startswith("&", node.start_mark.index):
            above = above._replace(is_template=True)
        above = above._replace(problem=above.problem or self._bad_tag(node))
        if isinstance(node, yaml.MappingNode):
            yield from self._of_mapping(node, above)
        elif isinstance(node, yaml.SequenceNode):
            problem = above.problem or next(filter(None, map(self._bad_item, node.value)), "")
            items = [] if problem else [item.value.strip() for item in node.value]
            yield above._replace(value=items, problem=problem)
        elif above.keys or node.value or node.end_mark.index > node.start_mark.index:
            yield above._replace(value=node.value.strip())  # unless the document is empty

    def _of_mapping(self, node: yaml.MappingNode, above: Leaf) -> Iterator[Leaf]:
        """Yield what is merged in first, so that the keys beside `<<` win wherever it stands."""
        own = []
        for key_node, value_node in node.value:
            if problem := self._bad_item(key_node):
                raise InputError(problem)
            if key_node.value != MERGE_KEY:
                own.append((key_node, value_node))
                continue
            is_list = isinstance(value_node, yaml.SequenceNode)
            for merged in reversed(value_node.value if is_list else [value_node]):
                for leaf in self.leaves(merged, above):
                    yield leaf._replace(is_template=above.is_template)
        seen = set()
        for key_node, value_node in own:
            key = key_node.value.strip()
            repeat = [(len(above.keys), key_node.start_mark.line + 1)] if key in seen else []
            seen.add(key)
            inner = above._replace(keys=(*above.keys, key), repeats=(*above.repeats, *repeat))
            yield from self.leaves(value_node, inner)

    def _bad_item(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            return self._at(node, "expected a plain value")
        return self._bad_tag(node)

    def _bad_tag(self, node: yaml.Node) -> str:
        if node.tag.removeprefix("tag:yaml.org,2002:") in _ALLOWED_TAGS:
            return ""
        return self._at(node, f"the tag {node.tag} is not allowed")

    def _at(self, node: yaml.Node, problem: str) -> str:
        return f"{self._source} line {node.start_mark.line + 1}: {problem}; fix the YAML there"
