"""Writing new numbers into a URDF. Every other character stays, and so does each comment."""

import re
from collections.abc import Mapping

from pch_adaptive.urdf.description import INERTIA_ATTRIBUTES, Link
from pch_adaptive.urdf.parser import robot_of, version_of
from pch_adaptive.urdf.reader import Reader
from pch_adaptive.urdf.xml_tree import Element


def with_numbers(
    text: str, links: Mapping[str, Link], frictions: Mapping[str, Mapping[str, float]]
) -> str:
    """Return the URDF with these links, and with these attributes in each joint's `<dynamics>`."""
    robot = robot_of(text)
    parts = {(part.tag, part.attributes.get("name")): part for part in robot.children}
    edits = []
    for name, link in links.items():
        inertial = parts["link", name].all("inertial")[0]
        rotation = Reader(name, version_of(robot)).origin(inertial)[:3, :3]
        inertia = rotation.T @ link.inertia @ rotation
        entries = {key: _number(inertia[place]) for key, place in INERTIA_ATTRIBUTES.items()}
        edits.append(_edit(text, inertial, "mass", {"value": _number(link.mass)}))
        edits.append(_edit(text, inertial, "origin", {"xyz": " ".join(map(_number, link.centre))}))
        edits.append(_edit(text, inertial, "inertia", entries))
    for name, numbers in frictions.items():
        entries = {key: _number(value) for key, value in numbers.items()}
        edits.append(_edit(text, parts["joint", name], "dynamics", entries))
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    return text


def _edit(
    text: str, parent: Element, kind: str, attributes: Mapping[str, str]
) -> tuple[int, int, str]:
    """Return the span to replace, and its new text. A child that is absent becomes the first."""
    if child := parent.first(kind):
        start, end = child.span
        tag, indent = text[start:end], ""
    else:
        start = end = parent.children[0].span[0]
        tag, indent = f"<{kind}/>", text[len(text[:start].rstrip()) : start]
    for key, value in attributes.items():
        tag, count = re.subn(
            rf"""(\b{key}\s*=\s*)(["']).*?\2""", rf"\g<1>\g<2>{value}\2", tag, flags=re.DOTALL
        )
        if not count:
            tag = re.sub(r"(\s*/?>)$", rf' {key}="{value}"\1', tag)
    return start, end, tag + indent


def _number(value: float) -> str:
    return f"{value:.8g}"
