"""A rigid body in two forms: numbers that always make a real body, and numbers that act linearly.

Its *shape* is [m, c, S]: the mass, the centre, and the six entries of a lower triangle S. The mass
spreads round the centre with the second moment m S Sᵀ. Any S gives a body that could exist, and a
point has S = 0.

Its *inertial parameters* are π = [m, m c, Ixx, Ixy, Iyy, Ixz, Iyz, Izz], about the origin of the
joint that carries it. Every torque is linear in them, and those of two bodies add.
"""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.urdf.description import Link

SIZE = 10  # of either form
POINT_SIZE = 4  # of a point's shape, which leaves S out
SHAPE_NAMES = ("mass", "x", "y", "z", "sxx", "syx", "syy", "szx", "szy", "szz")
_TRIANGLE = np.tril_indices(3)
_LEAST_SPREAD = 1e-12  # m², so that a rod or a point has a Cholesky factor too


class Body:
    """A link or a load on one joint.

    Args:
        place: Of its shape in `values`.
        carrier: The index of that joint among the moving ones.
        placement: The frame in which its shape is given, in that of the joint.
    """

    def __init__(self, place: slice, carrier: int, placement: Array) -> None:
        self.place = place
        self.carrier = carrier
        self.placement = placement
        # With u = [1, c, S], the pseudo-inertia is m U Uᵀ, where U = [[S, c], [0, 1]] is linear
        # in u. So each inertial parameter is m uᵀ Q u, and this is Q for all ten.
        factors = placement @ _factor_basis()[: place.stop - place.start]
        products = np.einsum("aij,bkj->ikab", factors, factors)
        self._forms = _parameters_of((products + products.swapaxes(2, 3)) / 2)

    def parameters(self, values: Vector) -> Array:
        """Return π."""
        mass, *rest = values[self.place]
        u = np.array([1.0, *rest])
        parameters: Array = self._forms.dot(u).dot(u) * mass
        return parameters

    def parameters_and_slopes(self, values: Vector) -> tuple[Array, Array]:
        """Return π, and its derivative by the shape."""
        mass, *rest = values[self.place]
        u = np.array([1.0, *rest])
        half_slopes = self._forms @ u
        per_kilogram = half_slopes @ u
        slopes = 2.0 * mass * half_slopes
        slopes[:, 0] = per_kilogram
        return mass * per_kilogram, slopes


def nearest_real_inertia(inertia: Array) -> Array:
    """Return the nearest, in the Frobenius norm, whose moments meet the triangle inequality."""
    moments, axes = np.linalg.eigh(inertia)
    if moments[2] <= moments[0] + moments[1]:
        return inertia
    # The nearest is that of a flat plate, or of a rod, or of a point.
    plate = moments + (moments[2] - moments[0] - moments[1]) / 3 * np.array([1.0, 1.0, -1.0])
    rod = max(moments[1] + moments[2], 0.0) / 2 * np.array([0.0, 1.0, 1.0])
    nearest: Array = axes * (plate if plate[0] >= 0.0 else rod) @ axes.T
    return nearest


def shape_of(link: Link) -> list[float]:
    """Return a link's shape."""
    second_moment = np.trace(link.inertia) / 2 * np.eye(3) - link.inertia
    sizes, axes = np.linalg.eigh(second_moment / link.mass)
    least = _LEAST_SPREAD * max(sizes[-1], 1.0)
    spread = np.linalg.cholesky(axes * np.maximum(sizes, least) @ axes.T)
    return [link.mass, *link.centre.tolist(), *spread[_TRIANGLE].tolist()]


def link_of(shape: Vector) -> Link:
    """Return the link with this shape."""
    spread = np.zeros((3, 3))
    spread[_TRIANGLE] = shape[POINT_SIZE:]
    second_moment = shape[0] * spread @ spread.T
    inertia = np.trace(second_moment) * np.eye(3) - second_moment
    return Link(shape[0], np.array(shape[1:POINT_SIZE]), inertia)


def _factor_basis() -> Array:
    """Return ∂U/∂u."""
    rows, columns = np.r_[3, 0, 1, 2, _TRIANGLE[0]], np.r_[3, 3, 3, 3, _TRIANGLE[1]]
    basis = np.zeros((SIZE, 4, 4))
    basis[np.arange(SIZE), rows, columns] = 1.0
    return basis


def _parameters_of(J: Array) -> Array:
    """Return π, given the pseudo-inertia J = ∫ [r, 1] [r, 1]ᵀ dm in the first two axes."""
    xx, yy, zz = J[0, 0], J[1, 1], J[2, 2]
    return np.array([J[3, 3], *J[:3, 3], yy + zz, -J[0, 1], xx + zz, -J[0, 2], -J[1, 2], xx + yy])
