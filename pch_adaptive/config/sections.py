"""The headings of a parameter file's sections, such as /left/pch_plant or /**, as rcl reads them.

`*` stands for one part of a name, and `**` for any number of parts.
"""

import re

EVERY_NODE = "/**"
_WILDCARDS = {"*": "/[^/]+", "**": "(/[^/]+)*"}


def full_name(namespace: str, node: str) -> str:
    """Return a node's name with its namespace, however that is written."""
    return "/" + "/".join([*_parts(namespace), node])


def applies_to(section: str, node: str) -> bool:
    """Return whether a section is for the node with this full name."""
    pattern = "".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in _parts(section))
    return re.fullmatch(pattern, node) is not None


def node_named_by(section: str) -> str | None:
    """Return the bare name that a heading ends in, or None if it ends in a wildcard."""
    last = (_parts(section) or [""])[-1]
    return None if last in _WILDCARDS else last


def namespace_named_by(section: str) -> str | None:
    """Return the shortest namespace that a section is for, or None if it names none."""
    *outer, _ = _parts(section) or [""]
    is_open = "**" in _parts(section) or "*" in outer
    if is_open and all(part in _WILDCARDS for part in outer):
        return None
    return "/" + "/".join(part for part in outer if part != "**")


def _parts(name: str) -> list[str]:
    return [part for part in name.split("/") if part]
