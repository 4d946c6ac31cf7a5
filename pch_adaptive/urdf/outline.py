"""An arm or a rig as a stick figure. It needs no meshes."""

from math import cos, sin

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Outline, OutlineInSpace
from pch_adaptive.urdf.bodies import POINT_SIZE
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.masses import Masses

VIEW_AZIMUTH = 0.5  # rad, so that a motion along y shows too
RIG_VIEW = 1.1, 0.35  # rad of azimuth and of elevation
_CART = np.array([[-2, 0, -1], [2, 0, -1], [2, 0, 1], [-2, 0, 1], [-2, 0, -1]]) / 40  # of its rail
LOAD_DENSITY = 2700.0  # kg/m³; the load is drawn as large as a block of aluminium would be


def outline_of(chain: Chain, masses: Masses, position: Vector, values: Vector) -> OutlineInSpace:
    """Return a line from the base to the load's link, one for each other branch, and the load."""
    description, tree = chain.description, masses.tree(values)
    joint_frames = tree.joint_frames(position)
    frames = {name: joint_frames[carrier] @ mount for name, (carrier, mount) in tree.mounts.items()}
    trunk = description.path_to(chain.payload_link)
    branches = {joint for end in chain.moving for joint in description.path_to(end.child)}
    lines = [[description.root, *(joint.child for joint in trunk)]]
    lines += [
        [joint.parent, joint.child]
        for joint in description.joints.values()
        if joint in branches and joint not in trunk
    ]
    points = [np.array([frames[link][:3, 3] for link in line]) for line in lines]
    points += _rig_parts(chain, masses, frames, values) if chain.passive else []
    points.append(_load(frames[chain.payload_link], values[masses.payload.place]))
    return [[(x, y, z) for x, y, z in line.tolist()] for line in points]


def side_view(chain: Chain, outline: OutlineInSpace) -> Outline:
    """Return the lines as seen from the side, or askew if a rig leaves the x-z plane."""
    azimuth, elevation = VIEW_AZIMUTH, 0.0
    if chain.passive:
        is_flat = all(bool(j.axis[1]) != (j.type == "prismatic") for j in chain.moving)
        azimuth, elevation = (0.0, 0.0) if is_flat else RIG_VIEW
    across, along, tilt = cos(azimuth), sin(azimuth), sin(elevation)
    return [
        [
            (across * x + along * y, cos(elevation) * z + tilt * (across * y - along * x))
            for x, y, z in line
        ]
        for line in outline
    ]


def _rig_parts(
    chain: Chain, masses: Masses, frames: dict[str, Array], values: Vector
) -> list[Array]:
    """Return each last link as a rod with its centre in the middle, and each cart and rail."""
    links = [name for name in chain.moving_links if chain.description.links[name].mass]
    parts = []
    for name, body in zip(links, masses.links, strict=True):
        if not chain.description.joints_on(name):
            rod = np.outer([0.0, 2.0], values[body.place][1:POINT_SIZE])
            parts.append(frames[name][:3, 3] + rod @ frames[name][:3, :3].T)
    for joint in chain.moving:
        if joint.type == "prismatic" and joint.high - joint.low < np.inf:
            frame = frames[joint.parent] @ joint.origin
            box = (joint.high - joint.low) * _CART
            parts.append(frames[joint.child][:3, 3] + box)
            parts.append(
                frame[:3, 3] + np.outer([joint.low, joint.high], frame[:3, :3] @ joint.axis)
            )
    return parts


def _load(link_frame: Array, shape: Vector) -> Array:
    """Return an upright diamond round the load's centre."""
    mass, *centre = shape
    size = (max(mass, 0.0) / LOAD_DENSITY) ** (1 / 3)
    side, up = np.array([cos(VIEW_AZIMUTH), sin(VIEW_AZIMUTH), 0.0]), np.array([0.0, 0.0, 1.0])
    corners: Array = (link_frame @ [*centre, 1.0])[:3] + size * np.array([up, side, -up, -side, up])
    return corners
