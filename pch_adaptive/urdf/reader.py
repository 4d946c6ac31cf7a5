"""The numbers in a link or a joint, and what is wrong with them."""

import re
from difflib import get_close_matches
from math import isfinite, nan

import numpy as np

from pch_adaptive.core.arrays import Array
from pch_adaptive.core.rotations import rotation_of, transform_of
from pch_adaptive.errors import InputError
from pch_adaptive.urdf.xml_tree import Element

QUATERNIONS_FROM, OPTIONAL_RATINGS_FROM = "1.1", "1.2"
VERSIONS = ("1.0", QUATERNIONS_FROM, OPTIONAL_RATINGS_FROM)
MISSPELLING_SIMILARITY = 0.75  # by difflib
_KNOWN_NAMES = {  # the attributes and the children of each element that bears on the dynamics
    "link": "name inertial visual collision",
    "inertial": "origin mass inertia",
    "joint": "name type parent child origin axis limit dynamics mimic",
    "origin": "xyz rpy quat_xyzw",
    "limit": "lower upper effort velocity",
    "dynamics": "damping friction",
    "mimic": "joint multiplier offset",
}


class Reader:
    """Reads the numbers of one link or joint.

    Attributes:
        warnings: What it has passed over or replaced, in words that name no link or joint.
    """

    def __init__(self, owner: str, version: str) -> None:
        self.owner = owner
        self.version = version
        self.warnings: list[str] = []

    def child(self, parent: Element, tag: str, is_required: bool = False) -> Element:
        """Return the first child of this kind, or an empty one."""
        found = parent.all(tag)
        if is_required and not found:
            raise InputError(f"{self.owner} has no <{tag}> in its <{parent.tag}>; add one")
        if len(found) > 1:
            self.warnings.append(f"only the first <{tag}> counts")
        return self.spell_checked(found[0]) if found else Element(tag)

    def spell_checked(self, element: Element) -> Element:
        """Return the element, and warn of any name in it that is nearly one that counts."""
        known = _KNOWN_NAMES.get(element.tag, "").split()
        for name in (*element.attributes, *(child.tag for child in element.children)):
            if name in known:
                continue
            if name.startswith("xacro:"):
                self.warnings.append(f"whatever <{name}> stands for is missing")
            meant = get_close_matches(name.lower(), known, n=1, cutoff=MISSPELLING_SIMILARITY)
            if meant:
                passed = f"'{name}' in <{element.tag}> is passed over"
                self.warnings.append(f"{passed}; did you mean '{meant[0]}'?")
        return element

    def number(self, element: Element, attribute: str, default: float = nan) -> float:
        """Return an attribute that is one number. With no default, it is required."""
        if attribute not in element.attributes and np.isnan(default):
            raise InputError(
                f'{self.owner} has no {attribute}="..." in its <{element.tag}>; add it'
            )
        return self.numbers(element, attribute, [default])[0]

    def numbers(self, element: Element, attribute: str, default: list[float]) -> list[float]:
        """Return an attribute that has as many numbers as its default."""
        if (text := element.attributes.get(attribute)) is None:
            return default
        numbers = [_as_number(word) for word in text.split()]
        if len(numbers) != len(default) or not all(map(isfinite, numbers)):
            wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
            raise InputError(
                f'{self.owner} has <{element.tag} {attribute}="{text}">; give {wanted}'
            )
        return numbers

    def origin(self, parent: Element) -> Array:
        """Return the 4 × 4 matrix of its `<origin>`."""
        origin = self.child(parent, "origin")
        matrix = transform_of(*(self.numbers(origin, key, [0.0] * 3) for key in ("xyz", "rpy")))
        if "quat_xyzw" not in origin.attributes:
            return matrix
        if self.version < QUATERNIONS_FROM:
            self.warnings.append('quat_xyzw is passed over, since it needs <robot version="1.1">')
        elif "rpy" in origin.attributes:
            raise InputError(f"{self.owner} has both rpy and quat_xyzw in its <origin>; keep one")
        elif any(quaternion := self.numbers(origin, "quat_xyzw", [0.0] * 4)):
            matrix[:3, :3] = rotation_of(quaternion)
        else:
            self.warnings.append("a quat_xyzw of zeros is taken as no rotation")
        return matrix


def _as_number(word: str) -> float:
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word)
    return float(word) if is_number else nan
