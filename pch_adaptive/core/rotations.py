"""Rotations in plain floats, which at this size is several times faster than SciPy."""

from math import atan2, cos, hypot, sin, sqrt

import numpy as np

from pch_adaptive.core.arrays import Array, Vector


def quaternion_of(rotation: Array) -> list[float]:
    """Return x, y, z and w of a matrix, with w ≥ 0."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    rows = (  # each is the quaternion times four times one of its own entries
        (1.0 + a - e - i, b + d, c + g, h - f),
        (b + d, 1.0 - a + e - i, f + h, c - g),
        (c + g, f + h, 1.0 - a - e + i, d - b),
        (h - f, c - g, d - b, 1.0 + a + e + i),
    )
    largest = 3 if a + e + i > 0.0 else max(range(3), key=lambda k: rows[k][k])
    row = rows[largest]
    scale = (0.5 if row[3] >= 0.0 else -0.5) / sqrt(row[largest])
    return [scale * entry for entry in row]


def rotation_of(quaternion: Vector) -> Array:
    """Return the matrix of x, y, z and w, whose length does not matter."""
    x, y, z, w = np.divide(quaternion, hypot(*quaternion)).tolist()
    cross = cross_matrix((x, y, z))
    rotation: Array = np.eye(3) + 2.0 * w * cross + 2.0 * cross @ cross
    return rotation


def rotation_about(axis: Array, angle: float) -> Array:
    """Return the rotation about a unit vector, by Rodrigues' formula."""
    along = np.outer(axis, axis)
    turn: Array = along + cos(angle) * (np.eye(3) - along) + sin(angle) * np.cross(np.eye(3), axis)
    return turn


def cross_matrix(vector: Vector) -> Array:
    """Return the matrix that takes its cross product with another vector."""
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def transform_of(shift: Vector, angles: Vector) -> Array:
    """Return the 4 by 4 frame of a shift, and of roll, pitch and yaw about the fixed axes."""
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    for axis, angle in zip(np.eye(3), angles, strict=True):
        matrix[:3, :3] = rotation_about(axis, angle) @ matrix[:3, :3]
    return matrix


def pose_error(pose: Array, target: Array) -> list[float]:
    """Return the way from one 4 by 4 frame to another `pose`: a shift and a rotation vector."""
    x, y, z, w = quaternion_of(pose[:3, :3] @ target[:3, :3].T)
    sine = hypot(x, y, z)
    scale = 2.0 * atan2(sine, w) / sine if sine else 0.0
    return [*(pose[:3, 3] - target[:3, 3]).tolist(), scale * x, scale * y, scale * z]
