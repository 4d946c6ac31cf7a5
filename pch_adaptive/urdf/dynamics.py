"""`Dynamics` for a URDF: an arm, or a rig that has a joint with no motor."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from operator import add, sub

import numpy as np

from pch_adaptive.control.computed_torque import computed_torque, error_energy
from pch_adaptive.control.law import Reference
from pch_adaptive.core.arrays import Array, Vector
from pch_adaptive.core.dynamics import Dynamics, NoInertia, Outline, OutlineInSpace, Tool
from pch_adaptive.core.limits import Ratings
from pch_adaptive.urdf.chain import Chain
from pch_adaptive.urdf.friction import friction, friction_and_slope
from pch_adaptive.urdf.masses import Masses
from pch_adaptive.urdf.outline import outline_of, side_view
from pch_adaptive.urdf.parameters import layout_of, with_rated_load
from pch_adaptive.urdf.regressor import UrdfRegressor

MIN_INERTIA_FRACTION = 1e-9  # of the heaviest joint's; less is rounding
STABLE_STEP = 2.0  # time constants


class UrdfDynamics(Dynamics):
    """M is the links' and the load's, with each rotor's inertia added to its diagonal.

    An arm's own law, for `gains.kp` and `gains.kv`, is computed torque.
    """

    stated_limits: Ratings

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.layout, self.places = layout_of(chain)
        joints = chain.controlled
        self.joints = tuple(joint.name for joint in joints)
        self.driven = tuple(j for j, joint in enumerate(joints) if joint not in chain.passive)
        self.revolute = tuple(joint.type != "prismatic" for joint in joints)
        self.encoders = np.eye(len(joints))
        self.frame = chain.description.root
        self.stated_limits = stated = Ratings(
            effort=tuple(inf if joint in chain.passive else joint.effort for joint in joints),
            typical_effort=tuple(map(chain.typical_effort, joints)),
            speed=tuple(joint.speed for joint in joints),
            low=tuple(joint.low for joint in joints),
            high=tuple(joint.high for joint in joints),
        )
        self.has_own_law = not chain.passive
        if not chain.passive:
            self.ratings, self.tool = stated, Tool(chain.payload_link, chain.candidate_ends)
        self._n = len(joints)
        self._masses = Masses(chain, self.places)
        self.gravity_vector = chain.gravity
        self.fixed_frames = {
            link: frame
            for link, (carrier, frame) in self._masses.any_tree.mounts.items()
            if carrier < 0 and all(each.type == "fixed" for each in chain.description.path_to(link))
        }
        self._tilted = {tuple(chain.gravity): self}
        self.layout = with_rated_load(self, stated)
        bare = self.inertia(stated.rest_pose, self.layout.values({}, setpoint=None))
        self._bare_inertias = (bare.diagonal() + MIN_INERTIA_FRACTION).tolist()
        self._regressors: dict[tuple[str, ...], UrdfRegressor] = {}

    def state_rate(self, state: Vector, torque: Vector, values: Vector) -> Vector:
        surplus = map(sub, torque, self.friction(state, values))
        return [*state[self._n :], *self._acceleration(state, surplus, values)]

    def predict(self, state: Vector, effort: Vector, dt: float, values: Vector) -> Vector:
        """On a light joint friction is very stiff, so its growth over the step is allowed for."""
        n, places, later = self._n, self.places, list(state)
        joints = state[n:], values[places.viscous], values[places.coulomb]
        torques, slopes = zip(*map(friction_and_slope, *joints), strict=True)
        inertias = list(map(add, self._bare_inertias, values[places.rotors]))
        accelerations = self._acceleration(state, map(sub, self.at_joints(effort), torques), values)
        for q in range(n):
            change = dt * accelerations[q] / (1.0 + 0.5 * dt * slopes[q] / inertias[q])
            later[q] += dt * (state[n + q] + 0.5 * change)
            later[n + q] += change
        return later

    def gravity(self, position: Vector, values: Vector) -> Vector:
        torque: Vector = self._masses.tree(values).gravity(position).tolist()
        return torque

    def inertia(self, position: Vector, values: Vector) -> Array:
        return self._masses.tree(values).inertia(position)

    def inverse_dynamics(self, state: Vector, acceleration: Vector, values: Vector) -> Vector:
        n, motion = self._n, np.array([*state, *acceleration], float)
        tree = self._masses.tree(values)
        torque: Vector = tree.torque(motion[:n], motion[n : 2 * n], motion[2 * n :]).tolist()
        return torque

    def bias(self, state: Vector, values: Vector) -> Vector:
        z = np.array(state)
        torque: Vector = self._masses.tree(values).bias(z[: self._n], z[self._n :]).tolist()
        return torque

    def friction(self, state: Vector, values: Vector) -> Vector:
        places = self.places
        return friction(state[self._n :], values[places.viscous], values[places.coulomb])

    def control_law(self, state: Vector, values: Vector) -> Vector:
        kp, kv, *target = values[self.places.coulomb.stop :]
        torque = computed_torque(self, state, Reference(target), kp, kv, values)
        return list(map(add, torque, self.friction(state, values)))

    def desired_energy(self, state: Vector, values: Vector) -> float:
        kp, _, *target = values[self.places.coulomb.stop :]
        return error_energy(self, state, Reference(target), kp, values)

    def regressor(self, unknown: tuple[str, ...]) -> UrdfRegressor:
        if unknown not in self._regressors:
            self._regressors[unknown] = UrdfRegressor(
                self.layout, self.places, self._masses, unknown, self.stated_limits, self.driven
            )
        return self._regressors[unknown]

    def longest_step(self, values: Vector) -> float:
        """Friction at rest is the fastest thing in an arm."""
        places = self.places
        joints = zip(values[places.viscous], values[places.coulomb], strict=True)
        slopes = [friction_and_slope(0.0, *joint)[1] for joint in joints]
        mobility = np.linalg.pinv(self.inertia(self.stated_limits.rest_pose, values))
        fastest = float(abs(np.linalg.eigvals(mobility * slopes)).max())
        return STABLE_STEP / (fastest + 1e-9)

    def outline(self, position: Vector, values: Vector) -> Outline:
        return side_view(self.chain, self.outline_in_space(position, values))

    def outline_in_space(self, position: Vector, values: Vector) -> OutlineInSpace:
        return outline_of(self.chain, self._masses, position, values)

    def under(self, gravity: Vector) -> "UrdfDynamics":
        if (key := tuple(gravity)) not in self._tilted:
            self._tilted[key] = UrdfDynamics(replace(self.chain, gravity=key))
        return self._tilted[key]

    def tool_pose(self, position: Vector) -> Array:
        return self._masses.any_tree.link_pose(position, self.chain.payload_link)

    def tool_jacobian(self, position: Vector) -> Array:
        return self._masses.any_tree.link_jacobian(position, self.chain.payload_link)

    def require_inertia(self, position: Vector, values: Vector) -> None:
        """Refuse a joint that moves nothing, since its acceleration would be infinite."""
        inertias = np.diagonal(self.inertia(position, values))
        for joint, inertia in zip(self.chain.controlled, inertias, strict=True):
            if inertia <= MIN_INERTIA_FRACTION * inertias.max():
                raise NoInertia(
                    f"joint '{joint.name}' moves no inertia; give link '{joint.child}' an "
                    f"<inertial> in the URDF, or set model.{joint.name}_rotor_inertia",
                    f"{joint.name}_rotor_inertia",
                    10 * MIN_INERTIA_FRACTION * float(inertias.max()),
                )

    def _acceleration(self, state: Vector, torque: Iterable[float], values: Vector) -> Vector:
        """`torque` is what friction leaves."""
        n, given = self._n, np.array([*state, *torque])
        tree = self._masses.tree(values)
        acceleration: Vector = tree.acceleration(
            given[:n], given[n : 2 * n], given[2 * n :]
        ).tolist()
        return acceleration
