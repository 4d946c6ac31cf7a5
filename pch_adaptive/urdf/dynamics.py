"""`Dynamics` for a URDF. Every controlled joint has a motor."""

import numpy as np

from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics, Outline, OutlineInSpace
from pch_adaptive.core.limits import Ratings
from pch_adaptive.errors import InputError
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.friction import CREEP_SPEED, direction
from pch_adaptive.urdf.masses import Masses
from pch_adaptive.urdf.outline import outline_of, side_view
from pch_adaptive.urdf.parameters import layout_of
from pch_adaptive.urdf.regressor import UrdfRegressor

MIN_INERTIA_SHARE = 1e-9  # of the heaviest joint's; less is rounding
UNMODELLED_SHARE = 0.01  # of a joint's typical effort


class UrdfDynamics(Dynamics):
    """M is the links' and the load's, with each rotor's inertia added to its diagonal.

    Its own target is that of `FullyActuatedLaw`, with `gains.kp` for ω² and `gains.kv` for 2 ζ ω.
    """

    ratings: Ratings

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.layout, self.places = layout_of(chain)
        joints = chain.controlled
        self.joints = tuple(joint.name for joint in joints)
        self.driven = tuple(range(len(joints)))
        self.revolute = tuple(joint.type != "prismatic" for joint in joints)
        self.encoders = np.eye(len(joints))
        self.frame = chain.description.root
        self.ratings = Ratings(
            effort=tuple(joint.effort for joint in joints),
            friction=tuple(UNMODELLED_SHARE * chain.typical_effort(joint) for joint in joints),
            speed=tuple(joint.speed for joint in joints),
            low=tuple(joint.low for joint in joints),
            high=tuple(joint.high for joint in joints),
        )
        self._n = len(joints)
        self._masses = Masses(chain, self.places)
        self._regressors: dict[tuple[str, ...], UrdfRegressor] = {}

    def state_rate(self, state: Vector, torque: Vector, values: Vector) -> Vector:
        z = np.array(state)
        acceleration = self._acceleration(z, torque, 0.0, values)
        return [*state[self._n :], *acceleration.tolist()]

    def predict(self, state: Vector, effort: Vector, dt: float, values: Vector) -> Vector:
        z = np.array(state)
        change = dt * self._acceleration(z, effort, dt, values)
        z[: self._n] += dt * (z[self._n :] + 0.5 * change)
        z[self._n :] += change
        later: Vector = z.tolist()
        return later

    def gravity(self, position: Vector, values: Vector) -> Vector:
        torque: Vector = self._masses.tree(values).gravity(position).tolist()
        return torque

    def inertia(self, position: Vector, values: Vector) -> Array:
        M = self._masses.tree(values).inertia(position)
        return M + self.encoders * values[self.places.rotors]

    def bias(self, state: Vector, values: Vector) -> Vector:
        z = np.array(state)
        torque: Vector = self._masses.tree(values).bias(z[: self._n], z[self._n :]).tolist()
        return torque

    def friction(self, state: Vector, values: Vector) -> Vector:
        torque: Vector = self._friction(np.array(state[self._n :]), values).tolist()
        return torque

    def control_law(self, state: Vector, values: Vector) -> Vector:
        kp, kv, error, velocity = self._gains_and_errors(state, values)
        feedback = self.inertia(state[: self._n], values) @ (kp * error + kv * velocity)
        torque: Vector = (
            self._friction(velocity, values) + self.bias(state, values) - feedback
        ).tolist()
        return torque

    def desired_energy(self, state: Vector, values: Vector) -> float:
        kp, _, error, velocity = self._gains_and_errors(state, values)
        mean_inertia = np.trace(self.inertia(values[-self._n :], values)) / self._n
        return float(mean_inertia * (velocity @ velocity + kp * error @ error) / 2)

    def regressor(self, unknown: tuple[str, ...]) -> UrdfRegressor:
        if unknown not in self._regressors:
            self._regressors[unknown] = UrdfRegressor(
                self.layout, self.places, self._masses, unknown, self.ratings.friction
            )
        return self._regressors[unknown]

    def outline(self, position: Vector, values: Vector) -> Outline:
        return side_view(self.outline_in_space(position, values))

    def outline_in_space(self, position: Vector, values: Vector) -> OutlineInSpace:
        return outline_of(self.chain, self._masses, position, values)

    def require_inertia(self, position: Vector, values: Vector) -> None:
        """Refuse a joint that moves nothing, since its acceleration would be infinite."""
        inertias = np.diagonal(self.inertia(position, values))
        for joint, inertia in zip(self.chain.controlled, inertias, strict=True):
            if inertia <= MIN_INERTIA_SHARE * inertias.max():
                raise InputError(
                    f"joint '{joint.name}' moves no inertia; give link '{joint.child}' an "
                    f"<inertial> in the URDF, or set model.{joint.name}_rotor_inertia"
                )

    def _acceleration(self, z: Array, torque: Vector, dt: float, values: Vector) -> Array:
        """Return the mean over `dt`. Friction is taken implicitly, for it can be very stiff."""
        places, tree = self.places, self._masses.tree(values)
        q, v = z[: self._n], z[self._n :]
        viscous, coulomb, rotors = np.array(
            values[places.viscous.start : places.rotors.stop]
        ).reshape(3, -1)
        sign = direction(v)
        friction_slope = viscous + coulomb / CREEP_SPEED * (1.0 - sign * sign)
        M = tree.inertia(q) + self.encoders * (rotors + 0.5 * dt * friction_slope)
        surplus = torque - tree.bias(q, v) - viscous * v - coulomb * sign
        acceleration: Array = np.linalg.solve(M, surplus)
        return acceleration

    def _friction(self, velocity: Array, values: Vector) -> Array:
        viscous, coulomb = values[self.places.viscous], values[self.places.coulomb]
        torque: Array = velocity * viscous + direction(velocity) * coulomb
        return torque

    def _gains_and_errors(self, state: Vector, values: Vector) -> tuple[float, float, Array, Array]:
        kp, kv, *target = values[self.places.rotors.stop :]
        return kp, kv, np.subtract(state[: self._n], target), np.array(state[self._n :])
