"""Writing new numbers into a URDF. Every other character stays, and so does each comment."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element
from xml.parsers import expat

from pch_adaptive.urdf.description import INERTIA_ATTRIBUTES, Link, origin_of

_START_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


@dataclass
class _Tag:
    """Where an element's start tag stands, and the first child of each kind."""

    start: int
    attributes: dict[str, str]
    children: dict[str, "_Tag"] = field(default_factory=dict)


def with_numbers(
    text: str, links: Mapping[str, Link], frictions: Mapping[str, Mapping[str, float]]
) -> str:
    """Return the URDF with these links, and with these attributes in each joint's `<dynamics>`."""
    margin = text[: len(text) - len(text.lstrip())]
    data = text.lstrip().encode()
    parts = _links_and_joints(data)
    edits = []
    for name, link in links.items():
        inertial = parts["link", name].children["inertial"]
        origin = inertial.children.get("origin", _Tag(0, {}))
        rotation = origin_of(Element("origin", origin.attributes), name)[:3, :3]
        inertia = rotation.T @ link.inertia @ rotation
        entries = {key: _number(inertia[place]) for key, place in INERTIA_ATTRIBUTES.items()}
        edits.append(_edit(data, inertial, "mass", {"value": _number(link.mass)}))
        edits.append(_edit(data, inertial, "origin", {"xyz": " ".join(map(_number, link.centre))}))
        edits.append(_edit(data, inertial, "inertia", entries))
    for name, numbers in frictions.items():
        entries = {key: _number(value) for key, value in numbers.items()}
        edits.append(_edit(data, parts["joint", name], "dynamics", entries))
    for start, end, replacement in sorted(edits, reverse=True):
        data = data[:start] + replacement + data[end:]
    return margin + data.decode()


def _links_and_joints(data: bytes) -> dict[tuple[str, str], _Tag]:
    """Return the robot's own children by kind and name. A `<transmission>` has joints too."""
    parser, parts = expat.ParserCreate("utf-8"), {}
    open_tags: list[_Tag] = []

    def start(kind: str, attributes: dict[str, str]) -> None:
        tag = _Tag(parser.CurrentByteIndex, attributes)
        if len(open_tags) == 1:
            parts[kind, attributes.get("name", "")] = tag
        elif open_tags:
            open_tags[-1].children.setdefault(kind, tag)
        open_tags.append(tag)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.Parse(data, True)
    return parts


def _edit(
    data: bytes, parent: _Tag, kind: str, attributes: Mapping[str, str]
) -> tuple[int, int, bytes]:
    """Return the stretch to replace, and its new text. A child that is absent becomes the first."""
    if kind in parent.children:
        found = _START_TAG.match(data, parent.children[kind].start)
        assert found
        (start, end), tag, indent = found.span(), found[0].decode(), ""
    else:
        start = end = min(child.start for child in parent.children.values())
        before = data[:start].decode()
        tag, indent = f"<{kind}/>", before[len(before.rstrip()) :]
    for key, value in attributes.items():
        tag, count = re.subn(
            rf"""(\s{key}\s*=\s*)(["']).*?\2""", rf"\g<1>\g<2>{value}\2", tag, flags=re.DOTALL
        )
        if not count:
            tag = re.sub(r"(\s*/?>)$", rf' {key}="{value}"\1', tag)
    return start, end, (tag + indent).encode()


def _number(value: float) -> str:
    return f"{value:.8g}"
