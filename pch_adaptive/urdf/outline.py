"""An arm as a stick figure. It needs no meshes."""

from math import cos, sin

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Outline, OutlineInSpace
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.masses import Masses

VIEW_AZIMUTH = 0.5  # rad, so that a motion along y shows too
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
    points.append(_load(frames[chain.payload_link], values[masses.payload.place]))
    return [[(x, y, z) for x, y, z in line.tolist()] for line in points]


def side_view(outline: OutlineInSpace) -> Outline:
    """Return the lines as they look from the side."""
    across, along = cos(VIEW_AZIMUTH), sin(VIEW_AZIMUTH)
    return [[(across * x + along * y, z) for x, y, z in line] for line in outline]


def _load(link_frame: Array, shape: Vector) -> Array:
    """Return an upright diamond round the load's centre."""
    mass, *centre = shape
    size = (max(mass, 0.0) / LOAD_DENSITY) ** (1 / 3)
    side, up = np.array([cos(VIEW_AZIMUTH), sin(VIEW_AZIMUTH), 0.0]), np.array([0.0, 0.0, 1.0])
    corners: Array = (link_frame @ [*centre, 1.0])[:3] + size * np.array([up, side, -up, -side, up])
    return corners
