"""Reading a URDF of version 1.0 to 1.2, by the rules of urdfdom. Shapes and meshes are passed over.

Pinocchio includes urdfdom, but hands back no links or mimics, and only prints its errors.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf, nan

import numpy as np

from pch_adaptive.core.rotations import rotation_about
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.urdf.bodies import nearest_real_inertia
from pch_adaptive.urdf.description import (
    FREE_TYPES,
    INERTIA_ATTRIBUTES,
    LOCKED,
    MOVING_TYPES,
    Description,
    Joint,
    Link,
    Mimic,
)
from pch_adaptive.urdf.reader import OPTIONAL_RATINGS_FROM, VERSIONS, Reader
from pch_adaptive.urdf.xml_tree import Element, parse_xml

TOKEN_MASS = 1e-9  # kg, which carries the inertia of a link that has no mass
INERTIA_ROUNDING = 1e-6  # of its size
_UNUSED_LIMITS = {"acceleration", "deceleration", "jerk"}


def parse_description(text: str) -> Description:
    """Read a URDF. The message of an `InputError` leaves it to the caller to name the file."""
    robot = robot_of(text)
    version = version_of(robot)
    links = {name: _link(element, name, version) for name, element in _named(robot, "link")}
    elements = dict(_named(robot, "joint"))
    joints = {name: _joint(each, name, version, links, elements) for name, each in elements.items()}
    warnings = []
    if macros := [each.tag for each in robot.subtree() if each.tag.startswith("xacro:")]:
        warnings.append(f"<{macros[0]}> has not been expanded, so its xacro tags are passed over")
    if robot.all("loop_joint"):
        warnings.append("its <loop_joint> is passed over, so the model has an open chain")
    return Description.of(text, links, joints, tuple(warnings))


def robot_of(text: str) -> Element:
    """Return the `<robot>` of a URDF."""
    document = parse_xml(text)
    if robot := document.first("robot"):
        return robot
    found = f"begins with <{document.children[0].tag}>" if document.children else "has no XML"
    raise InputError(f"it {found}, and a URDF begins with <robot>")


def version_of(robot: Element) -> str:
    """Return one of `VERSIONS`."""
    version = re.sub(r"\b0+(?=\d)", "", robot.attributes.get("version", VERSIONS[0]).strip())
    if version not in VERSIONS:
        raise InputError(f'it has <robot version="{version}">; use one of: {", ".join(VERSIONS)}')
    return version


def _named(robot: Element, tag: str) -> Iterator[tuple[str, Element]]:
    seen = set()
    for element in robot.all(tag):
        name = element.attributes.get("name")
        if not name:
            raise InputError(f"a <{tag}> has no name")
        if name in seen:
            raise InputError(f"there are two of the {tag} '{name}'; rename one")
        seen.add(name)
        yield name, element


def _link(element: Element, name: str, version: str) -> Link:
    """Like urdfdom, it goes on after a bad `<inertial>`, since the link may never move."""
    reader, massless = Reader(f"link '{name}'", version), Link(0.0, np.zeros(3), np.zeros((3, 3)))
    inertial = reader.child(reader.spell_checked(element), "inertial")
    try:
        link = _inertial(inertial, reader) if element.all("inertial") else massless
    except InputError as error:
        return massless._replace(problem=str(error))
    return link._replace(warnings=tuple(reader.warnings))


def _inertial(inertial: Element, reader: Reader) -> Link:
    mass = reader.number(reader.child(inertial, "mass", is_required=True), "value")
    if mass < 0.0:
        raise InputError(f"{reader.owner} has a mass of {mass:g}; it must be 0 or more")
    entries, stated = reader.child(inertial, "inertia", is_required=True), np.zeros((3, 3))
    for attribute, (row, column) in INERTIA_ATTRIBUTES.items():
        stated[row, column] = stated[column, row] = reader.number(entries, attribute)
    inertia = nearest_real_inertia(stated)
    if abs(inertia - stated).max() > INERTIA_ROUNDING * abs(stated).max():
        reader.warnings.append("no body can have this <inertia>, so the nearest real one is used")
    if not mass and inertia.any():
        mass = TOKEN_MASS
        reader.warnings.append("the <inertia> counts, though the mass is 0")
    origin = reader.origin(inertial)
    rotation = origin[:3, :3]
    return Link(mass, origin[:3, 3], rotation @ inertia @ rotation.T)


def _joint(
    element: Element,
    name: str,
    version: str,
    links: Mapping[str, Link],
    joints: Mapping[str, Element],
) -> Joint:
    reader = Reader(owner := f"joint '{name}'", version)
    kind = reader.spell_checked(element).attributes.get("type", "")
    if kind not in (types := (*MOVING_TYPES, "fixed", *FREE_TYPES)):
        raise InputError(f"{owner} has the type '{kind}'; {suggest(kind, types)}")

    def link(tag: str) -> str:
        link = reader.child(element, tag).attributes.get("link", "")
        if link not in links:
            raise InputError(f"the {tag} of {owner} is '{link}', no link; {suggest(link, links)}")
        return link

    joint = Joint(name, kind, link("parent"), link("child"), reader.origin(element))
    if kind in MOVING_TYPES:
        joint = _with_limits(_with_motion(joint, element, reader), element, reader)
    if joint.mimic and joint.mimic.leader not in joints:
        absent = f"it mimics '{joint.mimic.leader}', which is no joint"
        reader.warnings.append(f"{absent}; {suggest(joint.mimic.leader, joints)}")
    return replace(joint, warnings=tuple(reader.warnings))


def _with_motion(joint: Joint, element: Element, reader: Reader) -> Joint:
    """Add the axis, the friction and what it mimics."""
    default = [0.0] * 3 if element.all("axis") else [1.0, 0.0, 0.0]
    axis = np.array(reader.numbers(reader.child(element, "axis"), "xyz", default))
    dynamics = reader.child(element, "dynamics")
    if element.all("dynamics") and not {"damping", "friction"} & set(dynamics.attributes):
        raise InputError(f"{reader.owner} has no damping or friction in its <dynamics>; add one")
    damping, friction = (reader.number(dynamics, key, 0.0) for key in ("damping", "friction"))
    if min(damping, friction) < 0.0:
        reader.warnings.append("a negative damping or friction is taken as 0")
    mimic = None
    if element.all("mimic"):
        tag = reader.child(element, "mimic")
        multiplier, offset = (
            reader.number(tag, "multiplier", 1.0),
            reader.number(tag, "offset", 0.0),
        )
        mimic = Mimic(tag.attributes.get("joint", ""), multiplier, offset)
    return replace(
        joint,
        axis=axis / (np.linalg.norm(axis) or 1.0),
        damping=max(damping, 0.0),
        friction=max(friction, 0.0),
        mimic=mimic,
        problem="" if axis.any() else f"{reader.owner} has an axis of length zero",
    )


def _with_limits(joint: Joint, element: Element, reader: Reader) -> Joint:
    """Exporters write zeros where nobody has filled a limit in. Other equal limits lock a joint."""
    is_bounded = joint.type != "continuous"
    limit = reader.child(element, "limit", is_required=is_bounded)
    if not element.all("limit"):
        return joint
    is_old = reader.version < OPTIONAL_RATINGS_FROM
    effort, speed = (
        reader.number(limit, k, nan if is_old else inf) for k in ("effort", "velocity")
    )
    for key, rating in (("effort", effort), ("velocity", speed)):
        if rating < 0.0 and not is_old:
            raise InputError(f"{reader.owner} has a negative {key} in its <limit>; correct it")
        if rating <= 0.0 or key not in limit.attributes:
            reader.warnings.append(f"<limit> gives no {key} above 0; set {key}_limit in the config")
    if not is_old and _UNUSED_LIMITS & set(limit.attributes):
        reader.warnings.append("limits of acceleration and jerk are passed over")
    joint = replace(joint, effort=max(effort, 0.0) or inf, speed=max(speed, 0.0) or inf)
    if not is_bounded:
        return joint

    low, high = (reader.number(limit, key, 0.0 if is_old else nan) for key in ("lower", "upper"))
    if low > high:
        problem = f"{reader.owner} has its lower limit {low:g} above its upper limit {high:g}"
        return replace(joint, problem=problem)
    if low < high:
        return replace(joint, low=low, high=high)
    is_filled_in = low or (min(effort, speed) > 0.0 and {"lower", "upper"} & set(limit.attributes))
    if joint.mimic or not is_filled_in:
        reader.warnings.append("<limit> gives no range; set position_limit.* in the config")
        return joint
    reader.warnings.append("the lower and the upper limit are equal, so it is locked there")
    motion = np.eye(4)
    if joint.type == "prismatic":
        motion[:3, 3] = low * joint.axis
    else:
        motion[:3, :3] = rotation_about(joint.axis, low)
    return replace(joint, type=LOCKED, origin=joint.origin @ motion)
