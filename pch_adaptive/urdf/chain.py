"""The part of a URDF that we control: which joints move, and which link carries the load."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import GRAVITY, UPRIGHT
from pch_adaptive.errors import InputError, suggest
from pch_adaptive.urdf.description import (
    FREE_TYPES,
    LOCKED,
    MOVING_TYPES,
    Description,
    Joint,
    Link,
    Mimic,
)

MAX_TIMES_GRAVITY = 3.0  # no motor has more than this many times the torque of the arm's weight
MAX_JOINTS = (
    128  # the model's memory grows with the cube of their number, and is 0.8 GB at this one
)


@dataclass(frozen=True)
class Chain:
    """The controlled joints, and those that mimic them. All others are welded at zero.

    Attributes:
        controlled: In the user's order.
        moving: Those and their mimics, from the root down.
        coupling: C in "moving positions = C × controlled positions + offset".
        payload_link: It is a guess if `candidate_ends` has any.
        candidate_ends: The ends of several arms, if the user has not said which one holds the load.
        passive: Those of `controlled` that have no motor.
        gravity: Along the root's axes.
    """

    description: Description
    controlled: tuple[Joint, ...]
    moving: tuple[Joint, ...]
    coupling: Array
    offset: Array
    payload_link: str
    candidate_ends: tuple[str, ...]
    passive: tuple[Joint, ...] = ()
    gravity: Vector = UPRIGHT

    @cached_property
    def moving_links(self) -> list[str]:
        """The names of the links that these joints move."""
        description, moving = self.description, set(self.moving)
        return [name for name in description.links if moving & set(description.path_to(name))]

    @cached_property
    def mass(self) -> float:
        """Theirs in kilograms, or 1 if they have none."""
        return sum(self.description.links[name].mass for name in self.moving_links) or 1.0

    @cached_property
    def reach(self) -> float:
        """The length in metres from the first moving joint to the furthest link, or else 1."""
        return max(self._levers(self.moving).values()) or 1.0

    @property
    def warnings(self) -> list[str]:
        """Those of the description that bear on this chain, each with the parts that have it."""
        description, owners = self.description, defaultdict(list)
        for name in self.moving_links:
            for warning in description.links[name].warnings:
                owners[warning].append(f"link '{name}'")
        carriers = {joint for end in self.moving for joint in description.path_to(end.child)}
        for joint in description.joints.values():
            is_near = joint in carriers or joint.child in self.moving_links
            for warning in joint.warnings if is_near else ():
                if not (joint in self.passive and "effort_limit" in warning):
                    owners[warning].append(f"joint '{joint.name}'")
        of_parts = (f"{', '.join(names)}: {warning}" for warning, names in owners.items())
        return [*description.warnings, *of_parts]

    def typical_effort(self, joint: Joint) -> float:
        """Return a joint's effort limit, unless that is missing or only stands for "plenty".

        One with no motor feels the weight that hangs on it.
        """
        slides, links = joint.type == "prismatic", self.description.links
        if joint in self.passive:
            levers = self._levers([joint]).items()
            if moment := sum(links[name].mass * (slides or lever) for name, lever in levers):
                return GRAVITY * moment
        lever = 1.0 if slides else self.reach
        return min(joint.effort, MAX_TIMES_GRAVITY * self.mass * GRAVITY * lever)

    def _levers(self, joints: Sequence[Joint]) -> dict[str, float]:
        """Return the length from the first of these joints to the centre of each link beyond."""
        levers = {}
        for name in self.moving_links:
            path = self.description.path_to(name)
            if places := [place for place, joint in enumerate(path) if joint in joints]:
                offsets = [joint.origin[:3, 3] for joint in path[places[0] + 1 :]]
                offsets.append(self.description.links[name].centre)
                levers[name] = float(np.linalg.norm(offsets, axis=1).sum())
        return levers


def choose_chain(
    description: Description, names: Sequence[str], payload_link: str, passive: Sequence[str] = ()
) -> Chain:
    """With no `names`, every joint is controlled that can move and mimics none."""
    movable = [joint for joint in description.joints.values() if joint.type in MOVING_TYPES]
    names = names or [joint.name for joint in movable if not joint.mimic]
    if not names:
        locked = [
            f"; '{j.name}' is {LOCKED}" for j in description.joints.values() if j.type == LOCKED
        ]
        raise InputError("it has no joint that can move" + "".join(locked[:1]))
    controlled = tuple(_controlled_joint(description, name, movable) for name in names)
    for name in passive:
        if name not in names:
            raise InputError(
                f"urdf.passive_joints: '{name}' is not among joints; {suggest(name, names)}"
            )
    if set(passive) == set(names):
        raise InputError("urdf.passive_joints names every joint; leave out those that have a motor")
    follows = {joint.name: _as_mimic(description, joint, names) for joint in movable}
    moving = tuple(joint for joint in movable if follows[joint.name].leader in names)
    if len(moving) > MAX_JOINTS:
        raise InputError(
            f"{len(moving)} of its joints would move, and the most is {MAX_JOINTS}; list those "
            "that are to be controlled under joints"
        )
    mimics = [follows[joint.name] for joint in moving]
    coupling = [[each.multiplier * (each.leader == name) for name in names] for each in mimics]

    candidate_ends: tuple[str, ...] = ()
    if not payload_link:
        payload_link, candidate_ends = _end_of_chain(description, moving, controlled)
    elif payload_link not in description.links:
        fix = suggest(payload_link, description.links)
        raise InputError(f"urdf.payload_link '{payload_link}' is none of its links; {fix}")
    elif not set(description.path_to(payload_link)) & set(moving):
        raise InputError(f"no controlled joint moves urdf.payload_link '{payload_link}'")
    offset = np.array([each.offset for each in mimics])
    undriven = tuple(joint for joint in controlled if joint.name in passive)
    chain = Chain(
        description,
        controlled,
        moving,
        np.array(coupling),
        offset,
        payload_link,
        candidate_ends,
        undriven,
    )
    parts: list[Joint | Link] = [*moving, *(description.links[n] for n in chain.moving_links)]
    if problems := [part.problem for part in parts if part.problem]:
        raise InputError(problems[0])
    return chain


def _controlled_joint(description: Description, name: str, movable: list[Joint]) -> Joint:
    if name not in description.joints:
        fix = suggest(name, [joint.name for joint in movable])
        raise InputError(
            f"it has no joint '{name}' (if the driver has other names, set urdf.joints); {fix}"
        )
    joint = description.joints[name]
    for carrier in description.path_to(joint.child):
        if carrier.type in FREE_TYPES:
            raise InputError(
                f"joint '{carrier.name}' is {carrier.type}, and a floating base cannot be "
                "controlled; make it fixed if the base stands still"
            )
    if joint.type not in MOVING_TYPES:
        raise InputError(f"joint '{name}' is {joint.type}; take it out of joints")
    return joint


def _as_mimic(description: Description, joint: Joint, names: Sequence[str]) -> Mimic:
    """Trace a joint back to the one that it follows. A controlled joint follows itself."""
    follows = Mimic(joint.name, 1.0, 0.0)
    for _ in description.joints:
        step = description.joints[follows.leader].mimic
        if follows.leader in names or step is None or step.leader not in description.joints:
            return follows
        offset = follows.offset + follows.multiplier * step.offset
        follows = Mimic(step.leader, follows.multiplier * step.multiplier, offset)
    raise InputError(f"joint '{joint.name}' mimics itself, through the joints that it follows")


def _end_of_chain(
    description: Description, moving: Sequence[Joint], controlled: Sequence[Joint]
) -> tuple[str, tuple[str, ...]]:
    """Return the last link before any fork, such as the palm of a gripper, and other candidates."""
    paths = [description.path_to(joint.child) for joint in moving]
    tips = [path for path in paths if sum(path[-1] in other for other in paths) == 1]
    trunk = [joint for joint in tips[0] if all(joint in path for path in tips)]
    arms = [path for path in tips if len(set(path[len(trunk) :]) & set(controlled)) > 1]
    if len(tips) > 1 and (arms or not set(trunk) & set(moving)):
        return max(tips, key=len)[-1].child, tuple(path[-1].child for path in tips)
    end = trunk[-1].child
    while len(beyond := description.joints_on(end)) == 1 and beyond[0].type == "fixed":
        end = beyond[0].child
    return end, ()
