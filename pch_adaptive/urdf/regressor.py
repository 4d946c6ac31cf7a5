"""The momentum balance of a URDF arm, as y = A φ(θ).

The change of momentum over a step is taken at the step's midpoint, where it is dt × Y π with
Pinocchio's regressor Y. That agrees with the difference of M v up to terms in dt³.

φ holds the ten inertial parameters of each body that has an unknown, and then each unknown
rotor inertia and friction.
"""

from operator import itemgetter
from typing import Any

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.limits import Ratings
from pch_adaptive.core.parameters import ParameterLayout
from pch_adaptive.core.regressor import (
    A_COLUMNS,
    DRIVE_COLUMN,
    MOMENTUM_COLUMN,
    Y_COLUMN,
    JointRegressor,
    MeanStep,
)
from pch_adaptive.urdf.bodies import SIZE
from pch_adaptive.urdf.friction import direction
from pch_adaptive.urdf.masses import Masses
from pch_adaptive.urdf.parameters import Places, usual_sizes


class UrdfRegressor(JointRegressor):
    """The equations of one arm, for one choice of unknowns."""

    def __init__(
        self,
        layout: ParameterLayout,
        places: Places,
        masses: Masses,
        unknown: tuple[str, ...],
        ratings: Ratings,
        driven: tuple[int, ...],
    ) -> None:
        self.names = unknown
        self.indices = [layout.index(name) for name in unknown]
        self.equations = n = len(layout.setpoint)
        self.separable = True
        self.input_map = np.eye(n)[:, driven]
        self.scales = np.array(ratings.friction)
        sizes = np.full(places.coulomb.stop, np.inf)
        sizes[places.rotors.start :] = usual_sizes(ratings)
        stated = [layout.model[index].default for index in self.indices]
        self.usual_sizes = np.hypot(sizes[self.indices], stated)  # <dynamics> is often made up
        self._masses = masses

        # The bodies. A selection is the derivative of one's shape by θ.
        self._bodies, self._known_bodies, self._selections = [], [], []
        for body in (masses.payload, *masses.links):
            owners = _owners(body.place, self.indices)
            if owners:
                self._bodies.append(body)
                selection = np.zeros((body.place.stop - body.place.start, len(unknown)))
                selection[list(owners), list(owners.values())] = 1.0
                self._selections.append(selection)
            else:
                self._known_bodies.append(body)
        self._body_terms = SIZE * len(self._bodies)
        columns = [SIZE * body.carrier + entry for body in self._bodies for entry in range(SIZE)]
        self._columns_of_Y = np.array(columns, dtype=int)

        # The joints. Their parameters are n rotors, n viscous frictions and n Coulomb ones.
        self._joint_place = slice(places.rotors.start, places.coulomb.stop)
        owners = _owners(self._joint_place, self.indices)
        self._unknown_of_joints = np.array(list(owners), dtype=int)
        self._known_of_joints = np.array([entry not in owners for entry in range(3 * n)])
        self.terms = self._body_terms + len(owners)
        joint_terms = np.arange(self._body_terms, self.terms)
        self._joint_cells = (self._unknown_of_joints % n, A_COLUMNS.start + joint_terms)
        self._joint_slopes = np.zeros((self.terms, len(unknown)))
        self._joint_slopes[joint_terms, list(owners.values())] = 1.0

        known = sorted(set(range(places.coulomb.stop + 1)) - set(self.indices))
        self._pick_known = itemgetter(*known)
        self._known_values = None
        self._known_factors: tuple[Array, Array]

        self.has_local_minima = any(body is not masses.payload for body in self._bodies)
        self.load_terms = slice(0, SIZE if masses.payload in self._bodies else 0)
        self.friction_terms = np.zeros(self.terms, dtype=bool)
        self.friction_terms[joint_terms] = self._unknown_of_joints >= n
        self.coulomb_indices = places.coulomb

    def rows(
        self, before: Vector, after: Vector, effort: Vector, dt: float, values: Vector
    ) -> list[list[float]]:
        step = self._step(np.array(before), np.array(after), np.array(effort), dt)
        table = self.table(step, values)
        q, v = (0.5 * (step.before + step.after)).reshape(2, -1)
        momentum = self._masses.tree(values).inertia(q) @ v
        table[:, MOMENTUM_COLUMN] = dt * momentum
        rows: list[list[float]] = table.tolist()
        return rows

    def rows_of_log(
        self, before: Array, after: Array, effort: Array, dt: Array, values: Vector
    ) -> list[list[Any]]:
        steps = zip(before.T, after.T, effort.T, dt, strict=True)
        tables = np.stack([self.table(self._step(*step), values) for step in steps], axis=-1)
        return [list(row) for row in tables]

    def table(self, step: MeanStep, values: Vector) -> Array:
        before, after, _, sign, dt = step
        n, effort = self.equations, self.input_map @ step.effort
        middle = 0.5 * (before + after)
        velocity, acceleration = middle[n:], (after[n:] - before[n:]) / dt
        Y = self._masses.tree(values).regressor(middle[:n], velocity, acceleration)
        joint_columns = np.concatenate([acceleration, velocity, sign])
        of_bodies, of_joints = self._known(values)
        known_torque = Y @ of_bodies + of_joints @ joint_columns

        table = np.zeros((n, A_COLUMNS.start + self.terms))
        table[:, DRIVE_COLUMN] = effort
        table[:, Y_COLUMN] = effort - known_torque
        table[:, A_COLUMNS.start : A_COLUMNS.start + self._body_terms] = Y.take(
            self._columns_of_Y, axis=1
        )
        table[self._joint_cells] = joint_columns[self._unknown_of_joints]
        table *= dt
        return table

    def directions(self, velocity: Array) -> Array:
        return direction(velocity)

    def linearised(self, values: Vector) -> tuple[Array, Array]:
        phi, slopes = np.empty(self.terms), self._joint_slopes.copy()
        for number, body in enumerate(self._bodies):
            terms = slice(SIZE * number, SIZE * (number + 1))
            phi[terms], by_shape = body.parameters_and_slopes(values)
            slopes[terms] = by_shape @ self._selections[number]
        phi[self._body_terms :] = np.array(values[self._joint_place])[self._unknown_of_joints]
        return phi, slopes

    def phi(self, values: Vector) -> Vector:
        of_joints = values[self._joint_place]
        phi = [entry for body in self._bodies for entry in body.parameters(values).tolist()]
        return phi + [of_joints[entry] for entry in self._unknown_of_joints.tolist()]

    def slopes(self, values: Vector) -> list[list[float]]:
        slopes: list[list[float]] = self.linearised(values)[1].tolist()
        return slopes

    def _step(self, before: Array, after: Array, effort: Array, dt: float) -> MeanStep:
        n = self.equations
        return MeanStep(before, after, effort, direction(0.5 * (before[n:] + after[n:])), dt)

    def _known(self, values: Vector) -> tuple[Array, Array]:
        """Return π of the known bodies, and the matrix from the joints' columns to their torque.

        Both are kept, since only a change of config changes them.
        """
        known_values = self._pick_known(values)
        if known_values != self._known_values:
            self._known_values = known_values
            of_joints = (self._known_of_joints * values[self._joint_place]).reshape(3, -1)
            of_bodies = self._masses.parameters(self._known_bodies, values).ravel()
            self._known_factors = (of_bodies, np.hstack(list(map(np.diag, of_joints))))
        return self._known_factors


def _owners(place: slice, indices: list[int]) -> dict[int, int]:
    """Return the place in θ of each unknown entry of `values[place]`."""
    entries = range(place.start, place.stop)
    return {index - place.start: at for at, index in enumerate(indices) if index in entries}
