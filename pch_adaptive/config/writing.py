"""Writing a parameter file."""

from collections.abc import Mapping
from typing import Any

import yaml

from pch_adaptive.config.parameter_file import SECTION_KEY


def parameter_file(
    nodes: Mapping[str, Mapping[str, Any]], comments: Mapping[str, str] | None = None
) -> str:
    """Return the text for these nodes' parameters. They and the first one's comments are by key."""
    sections = {f"/**/{node}": {SECTION_KEY: _nested(entries)} for node, entries in nodes.items()}
    text = yaml.dump(sections, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    lines = text.split("\n")
    root: Any = yaml.compose(text)
    for key, comment in (comments or {}).items():
        node = root.value[0][1]
        for name in (SECTION_KEY, *key.split(".")):
            node = next(value for each, value in node.value if each.value == name)
        lines[node.end_mark.line] += f"  # {comment}"
    return "\n".join(lines)


def rounded(number: float) -> float:
    """Return a number with as many digits as a fit can have."""
    return float(f"{number:.5g}")


class _Dumper(yaml.SafeDumper):
    """It writes each list on one line, and no aliases, which rcl does not take."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def _nested(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested mappings."""
    tree: dict[str, Any] = {}
    for key, value in entries.items():
        *groups, last = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = list(value) if isinstance(value, tuple) else value
    return tree
