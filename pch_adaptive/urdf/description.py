"""The links and joints of a URDF, as a tree.

A link or a joint has a `problem` if it cannot be used, which matters only if it is to move. Its
`warnings` say what the parser has passed over or replaced.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.errors import InputError

MOVING_TYPES = ("revolute", "continuous", "prismatic")
FREE_TYPES = ("floating", "planar")
LOCKED = "locked by its equal limits"  # the type of a joint that is then as good as fixed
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
    problem: str = ""
    warnings: tuple[str, ...] = ()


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
    axis: Array = field(default_factory=lambda: np.zeros(3))
    low: float = -inf
    high: float = inf
    effort: float = inf
    speed: float = inf
    damping: float = 0.0
    friction: float = 0.0
    mimic: Mimic | None = None
    problem: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Description:
    """A tree of links. `joints` has each joint after the one that carries it."""

    text: str
    root: str
    links: Mapping[str, Link]
    joints: Mapping[str, Joint]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        text: str,
        links: Mapping[str, Link],
        joints: Mapping[str, Joint],
        warnings: tuple[str, ...],
    ) -> "Description":
        """Put the joints in order, or refuse them if they make no tree."""
        root = _root(links, joints)
        return cls(text, root, links, _from_root_down(root, joints), warnings)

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
