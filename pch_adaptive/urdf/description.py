"""The links and joints of a URDF, checked. Shapes, meshes and all other tags are passed over."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import cos, inf, isfinite, sin
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError, suggest

MOVING_TYPES = ("revolute", "continuous", "prismatic")
FREE_TYPES = ("floating", "planar")
INERTIA_ATTRIBUTES = {
    "ixx": (0, 0),
    "ixy": (0, 1),
    "ixz": (0, 2),
    "iyy": (1, 1),
    "iyz": (1, 2),
    "izz": (2, 2),
}
CLOSED_CHAIN = "which closes a chain; only a tree of links can be controlled"


class Link(NamedTuple):
    """A link's mass, its centre, and its inertia about that centre, all in the link's frame."""

    mass: float
    centre: Array
    inertia: Array


class Mimic(NamedTuple):
    """A joint's position as `multiplier` × that of the `leader`, plus `offset`."""

    leader: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    """`origin` is the child's frame in the parent's at zero, as a 4 × 4 matrix."""

    name: str
    type: str
    parent: str
    child: str
    origin: Array
    axis: Array
    low: float
    high: float
    effort: float
    speed: float
    damping: float
    friction: float
    mimic: Mimic | None


@dataclass(frozen=True)
class Description:
    """A tree of links. `joints` has each joint after the one that carries it."""

    text: str
    root: str
    links: Mapping[str, Link]
    joints: Mapping[str, Joint]

    def joints_on(self, link: str) -> list[Joint]:
        """Return the joints whose parent is this link."""
        return [joint for joint in self.joints.values() if joint.parent == link]

    def path_to(self, link: str) -> list[Joint]:
        """Return the joints from the root to this link."""
        path: list[Joint] = []
        for joint in reversed(list(self.joints.values())):
            if joint.child == link:
                path.insert(0, joint)
                link = joint.parent
        return path


def parse_description(text: str) -> Description:
    """Read a URDF. The message of an `InputError` leaves it to the caller to name the file."""
    try:
        robot = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from error
    if robot.tag != "robot":
        raise InputError(f"it begins with <{robot.tag}>, and a URDF begins with <robot>")
    if (loop := robot.find("loop_joint")) is not None:
        raise InputError(f"it has the loop_joint '{loop.get('name')}', {CLOSED_CHAIN}")
    links = {name: _link(element, f"link '{name}'") for name, element in _named(robot, "link")}
    joints = {name: _joint(element, name, links) for name, element in _named(robot, "joint")}
    for joint in joints.values():
        if joint.mimic and joint.mimic.leader not in joints:
            fix = suggest(joint.mimic.leader, joints)
            raise InputError(f"joint '{joint.name}' mimics '{joint.mimic.leader}'; {fix}")
    root = _root(links, joints)
    return Description(text, root, links, _from_root_down(root, joints))


def _named(robot: Element, tag: str) -> Iterator[tuple[str, Element]]:
    seen = set()
    for element in robot.findall(tag):
        name = element.get("name")
        if not name:
            raise InputError(f"a <{tag}> has no name")
        if name in seen:
            raise InputError(f"there are two of the {tag} '{name}'; rename one")
        seen.add(name)
        yield name, element


def _link(element: Element, owner: str) -> Link:
    (mass,) = _numbers(element.find("inertial/mass"), "value", [0.0], owner)
    if mass < 0.0:
        raise InputError(f"{owner} has a mass of {mass:g}; it must be 0 or more")
    inertia = np.zeros((3, 3))
    for attribute, (row, column) in INERTIA_ATTRIBUTES.items():
        (entry,) = _numbers(element.find("inertial/inertia"), attribute, [0.0], owner)
        inertia[row, column] = inertia[column, row] = entry
    origin = origin_of(element.find("inertial/origin"), owner)
    rotation = origin[:3, :3]
    return Link(mass, origin[:3, 3], rotation @ inertia @ rotation.T)


def _joint(element: Element, name: str, links: Mapping[str, Link]) -> Joint:
    owner = f"joint '{name}'"
    kind = element.get("type", "")
    if kind not in (types := (*MOVING_TYPES, "fixed", *FREE_TYPES)):
        raise InputError(f"{owner} has the type '{kind}'; {suggest(kind, types)}")

    def link(tag: str) -> str:
        found = element.find(tag)
        link = "" if found is None else found.get("link", "")
        if link not in links:
            raise InputError(f"the {tag} of {owner} is '{link}', no link; {suggest(link, links)}")
        return link

    def number(tag: str, attribute: str, default: float) -> float:
        return _numbers(element.find(tag), attribute, [default], owner)[0]

    axis = np.array(_numbers(element.find("axis"), "xyz", [1.0, 0.0, 0.0], owner))
    if kind in MOVING_TYPES and not axis.any():
        raise InputError(f"{owner} has an axis of length zero")
    # Exporters write zeros for a limit that nobody has filled in.
    low, high = number("limit", "lower", 0.0), number("limit", "upper", 0.0)
    if kind == "continuous" or low == high:
        low, high = -inf, inf
    if kind in MOVING_TYPES and low > high:
        raise InputError(f"{owner} has its lower limit {low:g} above its upper limit {high:g}")
    mimic = None
    if (tag := element.find("mimic")) is not None:
        multiplier, offset = number("mimic", "multiplier", 1.0), number("mimic", "offset", 0.0)
        mimic = Mimic(tag.get("joint", ""), multiplier, offset)
    return Joint(
        name=name,
        type=kind,
        parent=link("parent"),
        child=link("child"),
        origin=origin_of(element.find("origin"), owner),
        axis=axis / (np.linalg.norm(axis) or 1.0),
        low=low,
        high=high,
        effort=max(number("limit", "effort", 0.0), 0.0) or inf,
        speed=max(number("limit", "velocity", 0.0), 0.0) or inf,
        damping=max(number("dynamics", "damping", 0.0), 0.0),
        friction=max(number("dynamics", "friction", 0.0), 0.0),
        mimic=mimic,
    )


def origin_of(element: Element | None, owner: str) -> Array:
    """Return the 4 × 4 matrix of an `<origin>`."""
    matrix = np.eye(4)
    matrix[:3, 3] = _numbers(element, "xyz", [0.0] * 3, owner)
    for axis, angle in enumerate(_numbers(element, "rpy", [0.0] * 3, owner)):
        plane = np.ix_(*[[(axis + 1) % 3, (axis + 2) % 3]] * 2)
        turn = np.eye(3)
        turn[plane] = [[cos(angle), -sin(angle)], [sin(angle), cos(angle)]]
        matrix[:3, :3] = turn @ matrix[:3, :3]
    return matrix


def _numbers(
    element: Element | None, attribute: str, default: list[float], owner: str
) -> list[float]:
    if element is None or (text := element.get(attribute)) is None:
        return default
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    is_limit = element.tag == "limit"
    if len(numbers) != len(default) or not all(
        isfinite(each) or (is_limit and abs(each) == inf) for each in numbers
    ):
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
        raise InputError(f'{owner} has <{element.tag} {attribute}="{text}">; give {wanted}')
    return numbers


def _root(links: Mapping[str, Link], joints: Mapping[str, Joint]) -> str:
    carriers: dict[str, str] = {}
    for joint in joints.values():
        if joint.child in carriers:
            both = f"'{carriers[joint.child]}' and '{joint.name}'"
            raise InputError(f"link '{joint.child}' hangs on both {both}, {CLOSED_CHAIN}")
        carriers[joint.child] = joint.name
    roots = [name for name in links if name not in carriers]
    if not joints:
        raise InputError("it has no joint")
    if not roots:
        raise InputError(f"joint '{list(joints)[-1]}' leads back to the base, {CLOSED_CHAIN}")
    if len(roots) > 1:
        raise InputError(f"no joint connects the links '{roots[0]}' and '{roots[1]}'")
    return roots[0]


def _from_root_down(root: str, joints: Mapping[str, Joint]) -> dict[str, Joint]:
    """Go through one branch before the next."""
    ordered = {}
    waiting = [joint for joint in joints.values() if joint.parent == root]
    while waiting:
        joint = waiting.pop(0)
        ordered[joint.name] = joint
        waiting[:0] = [each for each in joints.values() if each.parent == joint.child]
    for name in joints:
        if name not in ordered:
            raise InputError(f"joint '{name}' is part of a ring, {CLOSED_CHAIN}")
    return ordered
